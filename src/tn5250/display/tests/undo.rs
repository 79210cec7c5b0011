use super::*;

#[test]
fn undo_takes_back_a_run_of_typing_and_the_field_is_not_sent() {
    let mut station = live(&form("4000", 4));
    station.keys("AB[tab]XY[backspace][backspace]").row(5, "");
    station.keys("[undo]").row(5, "XY").cursor(5, 12);
    station.keys("[undo]").row(5, "").row(3, "AB");
    assert!(station.view().unsent);
    station.keys("[undo]").row(3, "").cursor(3, 10);
    assert!(!station.view().unsent);
    station.keys("[undo]").noticed("nothing to undo");
    station.keys("[enter]").sent(&["030AF1"]);
}

#[test]
fn undo_takes_back_a_paste_an_exit_key_and_erase_input() {
    let mut station = live(&form("4700", 4));
    station.keys("12[field-]").row(3, "12-");
    station.paste("HELLO").keys("[eraseinput]").row(5, "");
    station.keys("[undo]").row(3, "12-").row(5, "HELLO");
    station.keys("[undo][undo]").holds("'12' 0000").row(5, "");
    station.keys("[enter]").error(20);
}

#[test]
fn undo_ends_with_the_screen() {
    let mut station = live(&form("4000", 4));
    station.keys("AB[enter]");
    assert!(!station.view().unsent);
    station.host("04520000 04110008").keys("[undo]");
    station
        .row(3, "AB")
        .keys("C")
        .host("04110000 11030A 'HOST'");
    station.keys("[undo]").row(3, "HOST");
}

#[test]
fn a_non_display_field_is_neither_cut_nor_undone() {
    let mut station = live("110309 1D4000 27 0008");
    station.keys("SECRET[erase@1,1-24,80]").holds("'SECRET'");
    station.keys("[@3,10][eraseeof][undo]").holds("00000000");
    assert!(station.view().unsent);
}

#[test]
fn erase_blanks_the_input_in_a_rectangle_and_moves_nothing() {
    let mut station = live(&format!("{} 11040A 'TEXT'", form("4080", 6)));
    station.keys("ABCDE[tab]XYZ[erase@3,11-5,12]");
    station.holds("'A  DE' 00").row(4, "TEXT").row(5, "X");
    station.cursor(5, 13).keys("[erase@3,13-3,80]");
    station.holds("'A' 0000000000").sent(&[]);
    station.keys("[undo][undo]").row(3, "ABCDE").row(5, "XYZ");

    let mut station = live(&form("4700", 4));
    station.keys("12[field-][erase@3,1-3,80]").holds("00000000");
}

#[test]
fn erase_takes_whole_double_byte_characters() {
    let mut station = Station::new(1399, Behaviour::Forgiving).showing(&form("4000 8280", 12));
    station.keys("A日本B[erase@3,12-3,12]");
    station.holds("'A' 0E 4040 4566 0F 'B'");
    station.keys("[erase@3,1-3,80]").holds("0000000000000000");
}
