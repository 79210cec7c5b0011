//! Non-display data goes to the host and nowhere else.

use super::*;
use crate::tn5250::display::stream::record::flag;
use crate::tn5250::trace::Trace;

/// A visible field at 3,10, and a hidden one at 5,10 that asks to be highlighted.
const SIGN_ON: &str = "110309 1D4000240005 110509 1D4000 8921 270014";

fn submitted(station: &Station) -> Vec<String> {
    let describe = |output: &Output| match output {
        Output::Submitted(input) => {
            let texts = input
                .fields
                .iter()
                .map(|field| format!(" {}={}", field.position, field.text));
            Some(input.key.clone() + &texts.collect::<String>())
        }
        _ => None,
    };
    station.outputs.iter().filter_map(describe).collect()
}

#[test]
fn a_hidden_field_stays_hidden_whatever_is_drawn_over_its_attribute() {
    for commands in [
        "04110040",
        "04110000 110509 'x'",
        "04110000 110405 15 0009 D951 000000 0201",
        "04110000 110504 1D4000240004",
        "04110000 0104 00000005 0422 0109 22 'No' 20",
    ] {
        let mut station = live(SIGN_ON);
        station.keys("ANN[tab]SSSSSSSSSSSS").host(commands);
        assert!(!station.text().contains('S'), "{commands}");
    }
}

#[test]
fn what_was_submitted_leaves_out_hidden_fields() {
    let mut station = live(SIGN_ON);
    station
        .keys("ANN[tab]SECRET[enter][attn]")
        .sent(&["0510F1 11030A 'ANN' 11050A 'SECRET'", "40:"]);
    assert_eq!(submitted(&station), ["enter 3,10=ANN", "attn"]);
    station.terminal.forget_input();
    station.host("04520000").keys("[enter]").sent(&["0510F1"]);
}

#[test]
fn a_trace_has_no_secrets_and_replays_to_the_same_screen() {
    let mut station = live(&format!("{SIGN_ON} 110902 27 'SSSS' 20 'before'"));
    station.terminal.start_trace();
    station.keys("A[@9,9]x[tab][tab]SS").paste("SS");
    let image = station.host("0402").take_records().remove(0);
    station
        .host("0440 04110008 27 'SSSS' 20 'gone' 110101 20 'SSSS' 110102 'over'")
        .record(&image);
    station.host(
        "04110000 11050A 15 0008 D954 8000 'SS' 110A01 27 100002 'SS' 20 'after' 119999 'SS'",
    );
    station
        .keys("[enter]B")
        .host("04110008 04520000")
        .host("0421 22 'No' 27 'SS'");

    let text = station.terminal.take_trace().unwrap();
    assert!(!text.contains("E2E2") && !text.contains("keys S"), "{text}");
    let trace = Trace::parse(&text).unwrap();
    let mut replayed = trace.terminal();
    trace
        .steps
        .iter()
        .for_each(|step| step.apply(&mut replayed));
    let (view, live) = (replayed.view(), station.row(10, "after").row(3, "B").view());
    assert_eq!(
        (view.cells, view.cursor, view.keyboard),
        (live.cells, live.cursor, live.keyboard)
    );
}

fn follow(station: &mut Station, data: &str) {
    station
        .terminal
        .follow_reply(&frame(0, 0, &station.bytes(data)));
    station.drain();
}

#[test]
fn a_follower_tracks_another_emulators_input() {
    let mut station = live(SIGN_ON);
    follow(&mut station, "0510F1 11030A 'ANN' 11050A 'SECRET'");
    station
        .row(3, "ANN")
        .row(5, "")
        .cursor(5, 16)
        .keyboard(Keyboard::Waiting)
        .host("04420000");
    follow(&mut station, &format!("051033 'BOB  {}'", "S".repeat(20)));
    follow(station.host("04420000"), "051034 'SSSSSSS'");
    assert_eq!(
        submitted(&station),
        ["enter 3,10=ANN", "f3 3,10=BOB", "f4 3,10=BOB"]
    );

    let mut station = live(&form("4700", 4));
    follow(&mut station, "030AF1 11030A 40F1D2");
    station.row(3, "12-");
}

#[test]
fn a_follower_takes_no_screen_for_a_key_and_restores_a_foreign_image() {
    let mut station = live(&format!("{SIGN_ON} 110202 'first'"));
    follow(station.host("0462"), "0101F1 11030A 'SSS'");
    follow(station.host("0402"), "0412 'their own format'");
    station.host("0440 04110008 110202 'second'").take_records();
    station
        .host("0412 'their own format' 04520000")
        .sent(&[])
        .row(2, "first")
        .keyboard(Keyboard::Ready);
    assert!(submitted(&station).is_empty());
}

#[test]
fn a_follower_unwinds_images_that_are_all_alike() {
    let mut station = live("'outer'");
    follow(station.host("0402"), "0412");
    follow(station.host("04110000 'inner' 0402"), "0412");
    station
        .host("0440")
        .host("0412")
        .row(1, "inner")
        .host("0412")
        .row(1, "outer");
}

#[test]
fn a_follower_still_awaits_a_key_after_help_in_an_error() {
    let mut station = live(SIGN_ON);
    let help = frame(flag::HELP, 0, &station.bytes("'0005'"));
    station.terminal.follow_reply(&help);
    assert!(station.terminal.screen.read.is_some());
}
