use super::*;

const NEXT_SCREEN: &str = "0440 04110008 110309 1D4000240005";

fn waiting() -> Station {
    let mut station = live(&form("4500", 4));
    station.keys("[enter]").sent(&["030AF1"]);
    station
}

#[test]
fn keys_typed_ahead_wait_for_the_read_and_span_screens() {
    let mut station = waiting();
    station.keys("AB[enter]").paste("CD").keys("E");
    assert_eq!(
        station
            .host(NEXT_SCREEN)
            .keyboard(Keyboard::Waiting)
            .view()
            .queued_keys,
        5
    );
    station.host("04520000").sent(&["030CF1 11030A 'AB'"]);
    station
        .host(NEXT_SCREEN)
        .host("04520000")
        .row(3, "CDE")
        .keyboard(Keyboard::Ready);
}

#[test]
fn reset_discards_keys_typed_ahead_and_lifts_no_lock() {
    let mut station = waiting();
    station
        .keys("12[reset]")
        .keyboard(Keyboard::Waiting)
        .host("04520000")
        .row(3, "");
}

#[test]
fn an_error_stops_the_keys_that_were_typed_ahead() {
    let mut station = waiting();
    station
        .keys("1x2[enter]")
        .host("04520000")
        .error(10)
        .sent(&[]);
    station
        .keys("[tab]")
        .noticed("discarded")
        .sent(&[])
        .cursor(5, 10)
        .row(3, "1");
}

#[test]
fn too_many_keys_ahead_are_an_error_that_only_reset_ends() {
    let mut station = waiting();
    station
        .keys(&"1".repeat(5000))
        .error(1)
        .keys("[enter]")
        .error(1);
    station
        .keys("[reset]")
        .keyboard(Keyboard::Waiting)
        .host("04520000")
        .row(3, "");
}

#[test]
fn cursor_keys_and_aids_end_an_error_but_data_keys_do_not() {
    let failed = || {
        let mut station = live(&form("4500", 4));
        station.keys("1[insert]x").error(10);
        station
    };
    assert!(!failed().view().insert);
    failed()
        .keys("2[backspace][delete][fieldexit]")
        .error(10)
        .row(3, "1");
    failed()
        .keys("[right]")
        .keyboard(Keyboard::Ready)
        .cursor(3, 12)
        .row(24, "");
    failed().keys("[enter]").sent(&["030BF1 11030A '1'"]);
    assert!(!field("4000", 4).keys("[insert][reset]").view().insert);
}

#[test]
fn a_script_stops_at_an_error_and_the_next_begins_by_resetting_it() {
    let mut station = live(&form("4500", 4));
    station
        .terminal
        .run_script(&parse_keys("1x[enter]").unwrap());
    station.drain().error(10).sent(&[]);
    station
        .terminal
        .run_script(&parse_keys("2[enter]").unwrap());
    station.drain().sent(&["030CF1 11030A '12'"]);
}

#[test]
fn help_in_an_error_sends_its_code_once() {
    field("4500", 4)
        .keys("x[help][help]")
        .sent(&["01:0010"])
        .error(10);
    field("4000", 4)
        .host("0421 22 '1234 text'")
        .keys("[help]")
        .sent(&["01:1234"]);
    field("4500", 4).keys("x[attn]").sent(&["40:"]).error(10);
}

#[test]
fn writes_wait_for_an_error_to_end_and_a_clear_ends_it() {
    let mut station = field("4500", 4);
    station
        .keys("x")
        .host("04110000 110902 'LATE'")
        .row(9, "")
        .keys("[reset]")
        .row(9, "LATE");
    station
        .keys("x")
        .host("0440 04110008 'NEW'")
        .row(1, "NEW")
        .keyboard(Keyboard::Ready);
}

#[test]
fn reset_after_the_hosts_error_frees_the_keyboard_and_an_aid_waits_for_the_read() {
    let mut station = waiting();
    station.host("0421 13050A 22 'No' 20").cursor(5, 10);
    station.keyboard(Keyboard::Error {
        code: None,
        text: "No".into(),
    });
    station.keys("[reset]X[enter]").row(5, "X").sent(&[]);
    station.host("04520000").sent(&["050BF1 11050A 'X'"]);
}

#[test]
fn an_aid_that_waits_keeps_its_cursor_and_is_dropped_by_a_message_or_a_restore() {
    let early = || {
        let mut station = waiting();
        station.host("0421 22 'No'").keys("[reset]12[enter]");
        station
    };
    early()
        .host("04110008")
        .host("04110008 04520000")
        .sent(&["030CF1 11030A '12'"]);
    early()
        .host("0421 22 'Again'")
        .keys("[reset]")
        .host("04520000")
        .sent(&[]);
    let image = live("").host("0402").take_records().remove(0);
    early().record(&image).sent(&[]);
}

#[test]
fn a_save_ends_an_error_so_that_the_window_of_attention_shows() {
    for save in ["0402", "0403 0000000000"] {
        for by_host in [false, true] {
            let mut station = live(&form("4500", 4));
            match by_host {
                true => station.host("0421 22 'No'"),
                false => station.keys("x").error(10),
            };
            station.keys("[attn]").record(&frame(0, 0x0A, &[]));
            let image = station.host(save).take_records().pop().unwrap();
            station
                .keys("7")
                .host("04110008 010100 110909 1D4000240005 04520000")
                .row(9, "7")
                .keyboard(Keyboard::Ready);
            station.record(&image).host("04520000");
            station.row(3, "").row(24, "").keyboard(Keyboard::Ready);
        }
    }
}

#[test]
fn cancel_invite_drops_the_read_and_an_invite_renews_it() {
    let mut station = live("");
    station
        .record(&frame(0, 0x0A, &[]))
        .sent(&[""])
        .keys("[enter]")
        .sent(&[]);
    station.record(&frame(0, 0x01, &[])).sent(&["0101F1"]);
}

#[test]
fn attention_and_system_request_work_while_locked_and_do_not_lock() {
    waiting().keys("[attn][sysreq]").sent(&["40:", "04:"]);
    live("")
        .keys("[attn][sysreq][testrequest]")
        .sent(&["40:", "04:", "02:"])
        .keyboard(Keyboard::Ready);
}

#[test]
fn the_system_request_line_takes_an_option_and_holds_back_writes() {
    let mut station = live("111802 'FOOTER'");
    station
        .keys("[sysreqline]91[backspace]0")
        .keyboard(Keyboard::SystemRequest)
        .row(24, "90")
        .cursor(24, 4);
    station
        .host("04110000 110902 'LATE'")
        .row(9, "")
        .keys("[f3]")
        .error(6);
    station
        .keys("[reset][enter]")
        .sent(&["04:'90'"])
        .row(24, "FOOTER")
        .row(9, "LATE");
    station
        .keys("[sysreqline]2[reset]")
        .sent(&[])
        .keyboard(Keyboard::Ready);
}

#[test]
fn reset_is_a_way_out_of_a_record_that_lost_its_read() {
    let mut station = waiting();
    station
        .host("04112000 119999 04520000")
        .sent(&["80:10050122"])
        .noticed("press Reset");
    station.keys("[reset][f3]").sent(&["030A33"]);
    station
        .record(b"nonsense")
        .noticed("not 5250")
        .keys("[reset]")
        .keyboard(Keyboard::Ready);
}

#[test]
fn keys_that_an_error_stopped_do_not_run_on_the_next_screen() {
    let mut station = waiting();
    station.keys("1x2[enter]").host("04520000").error(10);
    station
        .host(NEXT_SCREEN)
        .host("04520000")
        .noticed("discarded")
        .row(3, "")
        .sent(&[]);
}

#[test]
fn an_unlock_that_waited_for_the_system_request_line_still_unlocks() {
    live(&form("4000", 4))
        .host("04112000")
        .keys("[sysreqline]")
        .host("04110008")
        .keys("[reset]")
        .keyboard(Keyboard::Ready);
}

#[test]
fn keys_wait_after_cancel_invite_even_if_reset_freed_the_keyboard() {
    let mut station = waiting();
    station.host("0421 22 'No' 04520000").keys("[reset]");
    station.record(&frame(0, 0x0A, &[])).keys("12");
    station.host(NEXT_SCREEN).host("04520000").row(3, "12");
}

#[test]
fn a_sign_typed_in_a_signed_field_is_its_exit_key() {
    let signed = || live(&form("4700", 4));
    signed().keys("12-").holds("' 12-'").cursor(5, 10);
    signed().keys("123-").holds("'123-'").cursor(5, 10);
    signed()
        .keys("12-[@3,10]7+")
        .holds("'  7' 00")
        .cursor(5, 10);
    signed().keys("+").keyboard(Keyboard::Ready).cursor(5, 10);
    signed().keys("-12").error(10).row(3, "").row(5, "");
    live(&form("4300", 4))
        .keys("+1-")
        .holds("'+1-'")
        .cursor(3, 13);
    field("4700", 4).keys("12-").error(10);
}

#[test]
fn a_sign_typed_ahead_is_judged_by_the_field_that_it_reaches() {
    let mut station = waiting();
    station
        .keys("12-a-b[enter]")
        .host(&format!("0440 04110008 {} 04520000", form("4700", 4)))
        .sent(&["050DF1 11030A 40F1D2 11050A 'a-b'"]);
}

#[test]
fn a_sign_in_a_script_is_a_character_even_if_it_waits() {
    let script = parse_keys("12-[tab]3[enter]").unwrap();
    let mut station = live(&form("4700", 4));
    station.terminal.run_script(&script);
    station.drain().error(10).sent(&[]);
    station.keys("[reset][eraseinput][enter]").take_records();
    station.terminal.run_script(&script);
    station.host("04520000").error(10).sent(&[]);
}

#[test]
fn a_trace_has_the_exit_key_for_a_typed_sign() {
    let mut station = live(&form("4700", 4));
    station.terminal.start_trace();
    let trace = station.keys("1-").terminal.take_trace().unwrap();
    assert!(trace.ends_with("keys 1\nkeys [field-]\n"), "{trace}");
}
