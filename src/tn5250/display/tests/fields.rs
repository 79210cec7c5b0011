use super::*;

#[test]
fn each_refused_key_has_its_operator_error() {
    for (words, keys, code) in [
        ("4600", "A", 4),
        ("4600", "[fieldexit]", 4),
        ("4000", "[@9,9]A", 5),
        ("6000", "[@3,10][eraseeof]", 5),
        ("4000", "[backspace]", 5),
        ("4100", "1", 8),
        ("4300", "A", 9),
        ("4500", " ", 10),
        ("4700", "-", 10),
        ("4700", "[@3,13]1", 11),
        ("4000", "ABCD[@3,10][insert]X", 12),
        ("4000", "[@3,13][insert]X", 12),
        ("5000", "[@3,13][insert][fieldmark]", 12),
        ("4007", "AB[tab]", 14),
        ("4007", "AB[newline]", 14),
        ("4007", "AB[fieldexit]", 14),
        ("4007", "AB[enter]", 14),
        ("4007", "AB[@3,10][backtab]", 14),
        ("4000", "1[field-]", 16),
        ("4040", "ABCDE", 18),
        ("4005", "12345", 18),
        ("4700", "1234", 18),
        ("4000", "[dup]", 19),
        ("4000", "[fieldmark]", 19),
        ("4006", "1[enter]", 20),
        ("4700", "1[f3]", 20),
        ("4008", "[fieldexit]", 21),
        ("4008", "[field-]", 21),
        ("4008", "[right][fieldexit]", 21),
        ("4008", "A[left][fieldexit]", 21),
        ("4305", "1.[field-]", 26),
        ("4000", "€", 27),
    ] {
        println!("{words} {keys}");
        field(words, 4)
            .keys(keys)
            .error(code)
            .row(24, &format!("{code:04}"))
            .sent(&[]);
    }
}

#[test]
fn mandatory_enter_binds_only_a_modified_screen_and_an_unmasked_key() {
    field("4008", 4).keys("[enter]").sent(&["030AF1"]);
    field("4008", 4)
        .keys("[tab]X[enter]")
        .error(7)
        .cursor(3, 10)
        .sent(&[]);
    let masked = format!("01 07 00000000000004 {}", form("4008", 4));
    strict(&masked).keys("[tab]X[f3]").sent(&["050B33"]);
}

#[test]
fn a_failed_check_returns_to_the_start_of_the_field() {
    field("4007", 4)
        .keys("AB[tab]")
        .cursor(3, 10)
        .keys("[reset][eraseeof][tab]")
        .cursor(5, 10);
    for key in ["[fieldexit]", "[enter]", "[f7]"] {
        let mut station = field("4007", 4);
        station
            .keys("AB")
            .keys(key)
            .holds("'AB' 0000")
            .cursor(3, 10);
    }
    field("4300 B1A0", 4)
        .keys("11[enter]")
        .error(15)
        .cursor(3, 10);
    strict(&format!("{} 13050A", form("4007", 4)))
        .keys("[@3,10]AB[home]")
        .error(14)
        .cursor(3, 10);
}

#[test]
fn a_field_is_not_checked_while_the_cursor_stays_in_it() {
    for key in ["[backtab]", "[home]"] {
        let mut station = field("4007", 4);
        station
            .keys("AB")
            .keys(key)
            .keyboard(Keyboard::Ready)
            .cursor(3, 10);
    }
}

#[test]
fn mandatory_fill_spares_what_the_host_wrote() {
    strict("110309 1D4007240004 'AB'")
        .keys("[enter]")
        .sent(&["030AF1"]);
}

#[test]
fn help_clear_and_record_backspace_pass_every_check() {
    for (words, typed) in [
        ("4008", "[tab]X[@3,10]"),
        ("4007", "1[left]"),
        ("4300 B1A0", "11[backtab]"),
        ("4005", "1[left]"),
    ] {
        for (key, aid) in [("[help]", "F3"), ("[clear]", "BD"), ("[home]", "F8")] {
            field(words, 4)
                .keys(typed)
                .keys(key)
                .sent(&[&format!("030A{aid}")]);
        }
        field(words, 4).keys(typed).keys("[enter]").sent(&[]);
    }
}

#[test]
fn left_only_steps_back_onto_a_last_cell_that_was_just_typed() {
    let mut station = field("4040", 3);
    station
        .keys("ABC[left]")
        .cursor(3, 12)
        .keys("D")
        .holds("'ABD'");
    station.keys("[left][left]").cursor(3, 11);
}

#[test]
fn delete_word_takes_the_blanks_only_with_a_whole_word() {
    for (column, left) in [
        (10, "cd,e f"),
        (11, "a  cd,e f"),
        (12, "ab cd,e f"),
        (14, "ab  f"),
        (16, "ab  cd f"),
    ] {
        field("4000", 12)
            .keys(&format!("ab  cd,e f[@3,{column}][deleteword]"))
            .row(3, left)
            .cursor(3, column);
    }
}

#[test]
fn check_digits_are_checked_however_the_field_is_left() {
    for (rule, good, bad) in [
        ("B1A0", "79927398713", "79927398710"),
        ("B140", "2615339", "2615330"),
    ] {
        let words = format!("4300 {rule}");
        for exit in ["[enter]", "[tab]", "[@3,10][backtab]", "[fieldexit]"] {
            field(&words, 12).keys(bad).keys(exit).error(15).sent(&[]);
            let left = field(&words, 12).keys(good).keys(exit).view();
            assert!(
                !matches!(left.keyboard, Keyboard::Error { .. }),
                "{good}{exit}"
            );
        }
        field(&words, bad.len() as u8)
            .keys(bad)
            .error(15)
            .cursor(3, 10);
        field(&words, 12).keys("[tab]").cursor(5, 10);
    }
    // The weights leave 10, which no digit can be.
    field("4300 B140", 4).keys("60[tab]").error(15);
}

#[test]
fn an_unfinished_number_may_be_left_or_filled() {
    field("4005", 4)
        .keys("12[tab][enter]")
        .sent(&["050AF1 11030A '12'"]);
    field("4005", 4)
        .keys("1234[enter]")
        .sent(&["030DF1 11030A '1234'"]);
    field("4005", 4)
        .keys("1234[fieldexit]")
        .holds("'1234'")
        .cursor(5, 10);
    field("4085", 4)
        .keys("12[enter]")
        .sent(&["030CF1 11030A '12'"]);
    field("4005", 4).keys("12[left][enter]").error(20);
}

#[test]
fn right_adjust_moves_typed_blanks_and_fills_an_empty_field() {
    field("4005", 4).keys("1 [fieldexit]").holds("'001 '");
    field("4005", 4).keys("[fieldexit]").holds("'0000'");
    field("4700", 4).keys("123[field-]").holds("'123-'");
    field("4300", 4).keys("1[field-]").holds("F1 0000 D0");
}

#[test]
fn the_sign_stays_in_its_cell() {
    field("4700", 4)
        .keys("12[field-][@3,10][delete]")
        .holds("'12' 00 '-'");
    field("4700", 4)
        .keys("12[field-][@3,10][delete][insert]9")
        .holds("'912-'");
}

#[test]
fn automatic_enter_leaves_the_cursor_where_it_is() {
    field("4080", 3).keys("ABC").sent(&["030CF1 11030A 'ABC'"]);
    field("4000 8501", 3)
        .keys("ABC")
        .sent(&["030C50 11030A 'ABC'"]);
    field("40C0", 3)
        .keys("ABC")
        .sent(&[])
        .keys("[fieldexit]")
        .sent(&["030CF1 11030A 'ABC'"]);
    field("5080", 3)
        .keys("[dup]")
        .sent(&["030AF1 11030A 1C1C1C"]);
}

#[test]
fn upper_case_spares_letters_without_a_capital_of_their_own() {
    field("4020", 6).keys("éßµÿ").row(3, "Éßµÿ");
}

#[test]
fn deleting_keys_close_up_the_field() {
    field("4000", 9)
        .keys("ABC[left][backspace]")
        .holds("'AC' 00")
        .cursor(3, 11);
    field("4040", 3).keys("ABC[backspace]D").holds("'ABD'");
    field("5000", 3)
        .keys("[fieldmark]")
        .holds("1E")
        .cursor(3, 11);
}

#[test]
fn erase_input_spares_fields_that_are_not_modified() {
    let mut station = strict("110309 1D4000240003 'OLD' 110509 1D4000240005");
    station
        .keys("[tab]NEW[eraseinput]")
        .row(3, "OLD")
        .row(5, "")
        .cursor(3, 10);
}

#[test]
fn a_continued_field_edits_as_one_string() {
    let segments = "110309 1D4000 8601 240002 11030D 1D4000 8603 240002 110311 1D4000 8602 240003";
    let mut station = strict(segments);
    station
        .keys("ABC[backspace][backspace]")
        .cursor(3, 11)
        .keys("XYZ[backtab]")
        .cursor(3, 10);
    station
        .keys("[insert]12")
        .row(3, "12  AX  YZ")
        .keys("[end]")
        .cursor(3, 20);
    station.keys("[enter]").sent(&["0314F1 11030A '12AXYZ'"]);
}

#[test]
fn a_continued_field_stays_whole_with_other_fields_beside_it() {
    let [left, left_end, plain, right, right_end] = [
        "110309 1D4000 8601 240002",
        "110409 1D4000 8602 240002",
        "11030E 'Qty' 1D4000 240001",
        "11031D 1D4000 8601 240002",
        "11041D 1D4000 8602 240002",
    ];
    let reply = "041FF1 11030A 'ABCD' 110312 '1' 11031E 'XYZ'";
    for orders in [
        [left, left_end, plain, right, right_end],
        [left, plain, right, left_end, right_end],
    ] {
        let orders = orders.concat();
        let mut station = live(&orders);
        let image = station
            .keys("ABCD1XYZ")
            .host("0402")
            .take_records()
            .remove(0);
        station
            .host("0440")
            .record(&image)
            .keys("[enter]")
            .sent(&[reply]);
        live(&orders)
            .paste("ABCD1XYZ")
            .keys("[enter]")
            .sent(&[reply]);
        live(&orders)
            .keys("[@3,11][newline]")
            .cursor(4, 10)
            .keys("[tab]")
            .cursor(3, 18);
        assert_eq!(station.view().form()[1].label, "Qty");
    }
}

#[test]
fn a_word_that_reaches_the_last_cell_moves_whole_and_comes_back() {
    let mut station = strict("110309 1D4000 8601 8680 240008 110409 1D4000 8602 240008");
    station
        .keys("one three")
        .row(3, "one")
        .row(4, "three")
        .cursor(4, 15);
    station.keys("[backspace]").row(3, "one").row(4, "thre");
    station.keys("[backspace]").row(3, "one thr").row(4, "");
    station
        .keys("ee x[enter]")
        .sent(&["0411F1 11030A 'one     three x'"]);
    strict("110349 1D4000 8680 240014")
        .keys("the quick")
        .row(3, "the")
        .row(4, "quick");
}

#[test]
fn cursor_keys_find_their_places() {
    field("4000", 4).keys("[home]").sent(&["030AF8"]);
    field("4000", 4).keys("ABCD[@3,10][end]").cursor(3, 13);
    field("4000", 4).keys("[tab]AB[@4,1][end]").cursor(5, 12);
    field("4000", 4)
        .keys("[newline]")
        .cursor(5, 10)
        .keys("[newline]")
        .cursor(3, 10);
    field("4000", 90).keys("[newline]").cursor(4, 1);
    field("4000 8802", 4).keys("[tab][backtab]").cursor(3, 10);
    strict("110202 'one  two'")
        .keys("[wordright][wordright]")
        .cursor(2, 7)
        .keys("[wordleft]")
        .cursor(2, 2);
}

#[test]
fn a_header_can_keep_the_cursor_on_input_cells() {
    let mut station = strict(&format!("010110 {}", form("4000", 2)));
    station
        .keys("[right][right]")
        .cursor(5, 10)
        .keys("[end][right][right][right][up]")
        .cursor(3, 11);
}

#[test]
fn between_two_fields_up_leans_right_and_down_left_unless_they_are_in_the_next_row() {
    let screen = || strict("010110 110A09 1D4000240002 110A1D 1D4000240002");
    screen().keys("[@9,13][down]").cursor(10, 11);
    screen().keys("[@9,28][down]").cursor(10, 30);
    screen().keys("[@11,13][up]").cursor(10, 11);
    screen().keys("[@5,28][down]").cursor(10, 11);
    screen().keys("[@15,13][up]").cursor(10, 30);
}

#[test]
fn a_highlight_that_is_no_attribute_gives_its_low_half() {
    for (word, attribute) in [
        ("8988", 0x28),
        ("898C", 0x2C),
        ("893A", 0x3A),
        ("8900", 0x24),
    ] {
        let view = live(&form(&format!("4000 {word}"), 4)).view();
        assert_eq!(view.row(3)[9].attribute(), attribute, "{word}");
    }
}

#[test]
fn a_field_is_highlighted_while_the_cursor_is_in_it() {
    let mut station = live(&form("4000 8921", 4));
    assert!(station.view().row(3)[9].reverse());
    assert!(!station.keys("[tab]").view().row(3)[9].reverse());
}

#[test]
fn hints_predict_what_the_keys_then_do() {
    for words in [
        "4000",
        "4040",
        "4080",
        "4700",
        "4007",
        "4020",
        "4000 8801",
        "4300 B1A0",
    ] {
        let hints = field(words, 4).view().fields[0].hints;
        let mut station = field(words, 4);
        for column in 11..11 + hints.plain_cells as u8 {
            station
                .keys("1")
                .cursor(3, column)
                .keyboard(Keyboard::Ready);
        }
        if let Some(Position { row, column }) = hints.when_full {
            station
                .keys("1")
                .cursor(row, column)
                .keyboard(Keyboard::Ready);
        }
        if let Some(Position { row, column }) = hints.tab {
            field(words, 4)
                .keys("1[tab]")
                .cursor(row, column)
                .keyboard(Keyboard::Ready);
        }
    }
    let hints = field("4000", 4).view().fields[0].hints;
    assert_eq!(
        (hints.plain_cells, hints.when_full),
        (3, Some(Position::new(5, 10)))
    );
    let inserting = field("4000", 4).keys("[insert]").view();
    assert_eq!(inserting.fields[0].hints.when_full, None);
}

#[test]
fn the_form_joins_segments_and_finds_labels() {
    let orders = "110302 'Date . . :' 1D4000 8601 240002 '12' 20 '/' 1D4000 8602 240002 '31' \
                  20 'PIN' 1D4000270004 '1234'";
    let form = strict(orders).view().form();
    let described: Vec<_> = form
        .iter()
        .map(|field| (&*field.label, &*field.text, field.length))
        .collect();
    assert_eq!(described, [("Date", "1231", 4), ("PIN", "", 4)]);
}
