use super::*;

fn japanese(words: &str, length: u8) -> Station {
    Station::new(1399, Behaviour::Strict).showing(&form(&format!("4000 {words}"), length))
}

#[test]
fn an_only_field_keeps_its_shifts_at_the_ends() {
    let mut station = japanese("8200", 8);
    station
        .keys("[tab][tab]")
        .cursor(3, 11)
        .keys("日 ")
        .holds("0E 4562 4040 0000 0F")
        .cursor(3, 15);
    station
        .keys("A")
        .error(60)
        .keys("[reset][backspace][@3,10][delete]")
        .error(65);
    station
        .keys("[reset][enter]")
        .sent(&["030AF1 11030A 0E 4562 40404040 0F"]);
    station.host("0411A008").holds("0E 000000000000 0F");
    japanese("8200", 6).keys("日本").cursor(5, 10);
}

#[test]
fn a_graphic_field_has_no_shifts_in_either_direction() {
    japanese("8220", 6)
        .keys("日本[enter]")
        .row(3, "日本")
        .sent(&["030EF1 11030A 45624566"]);
    japanese("8220", 6).keys("A").error(60);
    let mut station = japanese("8220", 6);
    station
        .host("04110000 110902 120581 45624566 120580 'A'")
        .row(9, "日本A");
    station.host("04110000 110902 03 0903 02 FF").row(9, "本A");
}

#[test]
fn an_either_field_takes_its_mode_from_its_first_character() {
    let mut station = japanese("8240", 8);
    station
        .keys("AB日")
        .error(61)
        .keys("[reset][@3,10]日")
        .holds("0E 4562 00000000 0F");
    station
        .keys("A")
        .error(60)
        .keys("[reset][tab][tab]")
        .cursor(3, 11);
    station.keys("C").holds("'C' 00000000000000");
}

#[test]
fn an_open_field_gets_shifts_as_it_needs_them() {
    japanese("8280", 12)
        .keys("A日本B[enter]")
        .sent(&["0312F1 11030A 'A日本B'"]);
    japanese("8280", 4).keys("A日").error(12);
    japanese("8280", 4).keys("日").cursor(5, 10);
    japanese("8280", 12)
        .keys("日本語[@3,13]x")
        .holds("'日x語'")
        .cursor(3, 15);
    japanese("8280", 12).keys("日本[@3,11]x").holds("'x本' 00");
    japanese("8280", 12).keys("ABCDE[@3,10]日").holds("'日E'");
    japanese("8280", 12)
        .keys("AB[@3,11][insert]日本")
        .holds("'A日本B'");
    japanese("", 12).keys("日").error(61);
}

#[test]
fn deleting_takes_whole_characters_and_whole_shift_pairs() {
    let mut station = japanese("8280", 12);
    station
        .keys("日本A[@3,11][delete]")
        .holds("'本A'")
        .keys("[@3,13][delete]")
        .error(65);
    station
        .keys("[reset][backspace]")
        .holds("0E0F 'A'")
        .keys("[delete]")
        .holds("'A' 00");
    japanese("8280", 12)
        .keys("日A[backspace][backspace]")
        .error(65)
        .keys("[reset][left][backspace][enter]")
        .sent(&["030BF1 11030A 0E0F"]);
    japanese("8280", 12)
        .keys("日本語[@3,13][eraseeof]")
        .holds("'日' 000000");
}

#[test]
fn the_cursor_never_rests_on_a_second_byte() {
    let mut station = japanese("8280", 12);
    station
        .keys("日本[left]")
        .cursor(3, 13)
        .keys("[left][right]")
        .cursor(3, 13);
    station
        .keys("[@3,12]")
        .cursor(3, 11)
        .keys("[@2,14][down]")
        .cursor(3, 13);
}

#[test]
fn a_continued_field_closes_its_shifts_on_each_segment() {
    let segments = "110309 1D4000 8280 8601 240007 110409 1D4000 8280 8602 240008";
    let mut station = Station::new(939, Behaviour::Strict).showing(segments);
    station.keys("日本語学").holds("'日本' 00").row(4, "語学");
    station.keys("[@3,11][delete]").row(3, "本語").row(4, "学");
}

#[test]
fn a_run_that_crosses_segments_is_sent_without_the_shifts_at_the_join() {
    for (script, rest) in [("8280", "0F"), ("8200", "4040 0F")] {
        let segments =
            format!("110309 1D4000 {script} 8601 240006 110409 1D4000 {script} 8602 240006");
        let screen = || Station::new(939, Behaviour::Strict).showing(&segments);
        let (mut station, mut follower) = (screen(), screen());
        let reply = station.keys("日本語[enter]").take_records().remove(0);
        assert_eq!(
            reply[16..],
            station.bytes(&format!("0E 4562 4566 48E7 {rest}"))
        );
        follower.terminal.follow_reply(&reply);
        follower.row(3, "日本").holds("'日本'");
        assert!(follower.view().row_text(4).contains('語'));
        let all = station.host("0472").take_records().remove(0);
        assert_eq!((all.len(), &all[13..20]), (13 + 12, &reply[16..23]));
    }
}

#[test]
fn an_either_field_keeps_an_early_shift_in_until_it_is_erased() {
    let written = || {
        let mut station = japanese("8240", 10);
        station.host("04110000 11030A '日本'");
        station
    };
    written().keys("[@3,11][delete]").holds("'本' 000000000000");
    written().keys("[@3,11][insert]語").holds("'語日本' 0000");
    written()
        .keys("[end]語")
        .holds("'日本語' 0000")
        .keys("日")
        .holds("'日本語日'");
    written()
        .keys("[@3,18]本")
        .holds("0E 4562 4566 0000 4566 0F");
    written()
        .keys("[@3,13][eraseeof]")
        .holds("0E 4562 00000000000000");
    written()
        .keys("[@3,11][delete][eraseinput]")
        .holds("0E 000000000000000000");
    let mut station = written();
    station.terminal.fill(Position::new(3, 10), "本").unwrap();
    station.holds("0E 4566 000000000000 0F");
}

#[test]
fn home_rests_after_a_fixed_shift_out_and_sends_nothing() {
    japanese("8200", 8)
        .keys("[home][home]")
        .cursor(3, 11)
        .sent(&[]);
}

#[test]
fn each_double_byte_character_is_a_word() {
    let typed = || {
        let mut station = japanese("8280", 16);
        station.keys("A日本BC D");
        station
    };
    typed().keys("[@3,12][wordright]").cursor(3, 14);
    typed().keys("[@3,12][deleteword]").holds("'A本BC D'");
    typed().keys("[@3,10][deleteword]").holds("'日本BC D'");
    typed().keys("[@3,17][deleteword]").holds("'A日本D'");
}

#[test]
fn a_combining_mark_joins_the_character_before_it() {
    japanese("8280", 8)
        .keys("か\u{309A}")
        .holds("'か\u{309A}'")
        .row(3, "か\u{309A}")
        .cursor(3, 13);
}

#[test]
fn a_window_does_not_garble_the_text_that_it_cuts() {
    for (width, right) in [(1, "語語"), (2, "語")] {
        let orders = format!("110201 '日本本本本語語' 110204 15 0009 D951 000000 01 0{width}");
        let row = Station::new(939, Behaviour::Strict)
            .showing(&orders)
            .view()
            .row_text(2);
        assert!(
            row.starts_with(" 日") && row.trim_end().ends_with(right),
            "{row}"
        );
    }
}

#[test]
fn the_host_cannot_put_the_cursor_on_a_second_byte() {
    for order in ["04110008 13030C", "04110008 14030C", "0421 13030C"] {
        japanese("8280", 8).keys("日本").host(order).cursor(3, 11);
    }
    japanese("8280", 8)
        .keys("日本")
        .host("04110008 13030C")
        .keys("[home]")
        .sent(&["030BF8"]);
}

#[test]
fn the_form_reads_back_what_was_typed_without_its_shifts() {
    let form = japanese("8280", 8).keys("A棟B").view().form();
    assert_eq!((&*form[0].text, form[0].length), ("A棟B", 8));
}
