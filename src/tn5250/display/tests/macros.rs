//! What a recorded macro holds, and where a prompt's secret answer may go.

use super::*;

/// Five visible cells at 3,10, six hidden ones at 5,10, and five visible ones at 7,10.
const FORM: &str = "110102 '12/21/26' 110120 'Approve Order' 110140 'System: S1'
    110309 1D4000240005 110502 'PIN . .' 110509 1D4000270006 110709 1D4000240005";
const START: &str = "[expect@1,32 Approve Order][@3,10]";

fn recorded(work: impl FnOnce(&mut Station)) -> String {
    let mut station = live(FORM);
    station.terminal.start_recording();
    work(&mut station);
    station.terminal.stop_recording().unwrap().to_string()
}

#[test]
fn hidden_typing_becomes_one_prompt_however_it_arrives() {
    let typed = |keys| recorded(|station| _ = station.keys(keys)).replace(START, "");
    assert_eq!(
        typed("ab[tab]SS[backspace][left]S[fieldexit]c[enter]"),
        "ab[tab][secret PIN][fieldexit]c[enter]"
    );
    // Full fields move the cursor on, into the hidden one and out of it.
    assert_eq!(typed("abcdeSSSSSSf"), "abcde[secret PIN][@7,10]f");
    assert_eq!(
        typed("[tab]S[tab][backtab]SS[enter]"),
        "[tab][@5,10][tab][backtab][secret PIN][enter]"
    );
    let pasted = |text| recorded(|station| _ = station.paste(text).keys("[enter]"));
    assert_eq!(
        pasted("ab\tSSS\tc").replace(START, ""),
        "ab[@5,10][secret PIN][@7,10]c[@7,11][enter]"
    );
    assert!(!pasted("abcdeSSS").contains("SS"));
}

#[test]
fn keys_typed_ahead_are_judged_by_the_screen_that_they_land_on() {
    let steps = recorded(|station| {
        station.keys("[enter]SS").paste("SS");
        station.host("0440 04110008 110120 'Sign Here' 110309 1D4000270006 04520000");
        station.keys("[enter]");
    });
    let second = "[expect@1,32 Sign Here][secret Password][enter]";
    assert_eq!(steps, format!("{START}[enter]\n{second}"));
}

#[test]
fn a_password_that_misses_its_field_is_not_recorded() {
    let steps = recorded(|station| {
        station.keys("[down]SSS[reset]").paste("SSS");
        station.keys("[reset][enter]");
    });
    assert_eq!(steps, format!("{START}[down][@4,10][enter]"));
}

#[test]
fn a_secret_goes_into_a_hidden_field_whole_or_nowhere() {
    for (keys, secret) in [("", "SSS"), ("[tab]", "SSSSSSS"), ("[down]", "S")] {
        let mut station = live(FORM);
        station.keys(keys).terminal.type_secret(secret);
        let view = station.view();
        assert!(matches!(view.keyboard, Keyboard::Error { .. }));
        assert!(view.fields.iter().all(|field| !field.modified));
    }
    let mut station = live(FORM);
    station.keys("[tab]").terminal.type_secret("SSSSSS");
    station.keys("[tab]").cursor(7, 10);
    assert!(station.view().fields[1].modified);
}
