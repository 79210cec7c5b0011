use super::*;
use crate::tn5250::display::keyboard::paste::FillError;

/// Two rows of an item of four cells and a signed quantity of three digits.
fn order_lines() -> Station {
    live("110309 1D4080240004 110313 1D4700240004 110409 1D4080240004 110413 1D4700240004")
}

#[test]
fn long_text_flows_on_and_never_sends_enter() {
    live(&form("4080", 4))
        .paste("ABCDEFG\n")
        .row(3, "ABCD")
        .row(5, "EFG")
        .cursor(5, 13)
        .sent(&[]);
    live(&form("4000", 4)).paste("ABCD").cursor(5, 10);
    live(&form("4000", 4))
        .keys("[insert]")
        .paste("ABCD")
        .row(3, "ABCD");
    live(&form("4080", 4))
        .paste("ABCD")
        .sent(&[])
        .keys("[enter]")
        .sent(&["030DF1 11030A 'ABCD'"]);
}

#[test]
fn cells_from_a_spreadsheet_go_to_their_own_fields() {
    let mut station = order_lines();
    station
        .paste("BOLT\t12\r\nNUT\t-7\r\n")
        .row(3, "BOLT       12")
        .row(4, "NUT         7-");
    order_lines()
        .keys("[tab]")
        .paste("1\n2\n")
        .row(3, "1")
        .row(4, "2")
        .cursor(4, 21);
    order_lines()
        .paste("WASHER\t1")
        .noticed("too long")
        .row(3, "");
}

#[test]
fn a_paste_does_not_wrap_round_to_its_own_beginning() {
    live(&form("4000", 2))
        .paste("ABCDEFGHIJ")
        .row(3, "AB")
        .row(5, "CDEFG")
        .noticed("character 8");
}

#[test]
fn typography_is_made_plain() {
    live(&form("4000", 20))
        .paste("\u{FEFF}“it’s”\u{A0}–…")
        .holds("7F 'it' 7D 's' 7F ' -...'");
}

#[test]
fn a_refused_paste_changes_nothing_and_says_where() {
    let mut station = live(&form("4000", 4));
    station
        .paste("AB\n5 €")
        .error(27)
        .noticed("line 2, character 3, '€'")
        .row(3, "")
        .cursor(3, 10);
    assert!(!station.view().fields[0].modified);
    live(&form("4500", 4)).paste("1x").error(10).row(3, "");
    live("").paste("x").error(5);
    live("1D4000270009").paste("pa€").noticed("character 3.");
}

#[test]
fn fill_replaces_a_field_by_its_rules_or_not_at_all() {
    let mut station = order_lines();
    let mut fill = |row, column, text| station.terminal.fill(Position::new(row, column), text);
    assert_eq!(
        (fill(3, 10, "BOLT"), fill(3, 12, "NUT"), fill(3, 20, "-12")),
        (Ok(()), Ok(()), Ok(()))
    );
    assert_eq!(
        fill(3, 10, "WASHER"),
        Err(FillError::TooLong(Position::new(3, 10)))
    );
    assert_eq!(
        fill(9, 9, "x"),
        Err(FillError::NoField(Position::new(9, 9)))
    );
    assert!(matches!(
        fill(3, 20, "x"),
        Err(FillError::Refused { code: 10, .. })
    ));
    station
        .sent(&[])
        .keys("[enter]")
        .sent(&["0314F1 11030A 'NUT' 110314 40F1D2"]);
    assert_eq!(
        station.terminal.fill(Position::new(3, 10), "x"),
        Err(FillError::NotReady)
    );
}

#[test]
fn a_sign_between_digits_is_refused() {
    for text in ["1-2", "1+2", "1−2"] {
        order_lines().keys("[tab]").paste(text).error(10).row(3, "");
    }
    order_lines().keys("[tab]").paste("12-").row(3, "12-");
}

#[test]
fn a_paste_that_misses_the_fields_is_not_quoted() {
    live("").paste("secret").noticed("character 1.");
}

#[test]
fn a_fill_takes_one_sign_at_either_end() {
    for (text, shown) in [
        ("+12", Some("12")),
        ("12+", Some("12")),
        ("12-", Some("12-")),
        ("+12-", None),
    ] {
        let mut station = order_lines();
        let filled = station.terminal.fill(Position::new(3, 20), text);
        assert_eq!(filled.is_ok(), shown.is_some(), "{text}");
        station.row(3, shown.unwrap_or(""));
    }
}

#[test]
fn a_letter_and_its_accent_take_one_cell_however_the_text_comes() {
    let (text, cells) = ("Zoe\u{308}", "'ZO\u{CB}'");
    let screen = || live(&form("4020", 3));
    screen().paste(text).holds(cells).row(5, "");

    let mut station = screen();
    station.terminal.fill(Position::new(3, 10), text).unwrap();
    station.holds(cells);

    let mut station = screen();
    let script = parse_keys(&format!("{text}[right]{text}")).unwrap();
    station.terminal.run_script(&script);
    station.holds(cells).row(5, "Zo\u{EB}");

    screen()
        .keys("[sysreqline]")
        .paste(text)
        .row(24, "Zo\u{EB}");
    screen().paste("s\u{30C}").error(27).noticed("'\u{161}'");
}
