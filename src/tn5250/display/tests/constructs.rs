use super::*;

fn structure(place: &str, kind: &str, body: &str) -> String {
    let length = strict("").bytes(body).len() + 4;
    format!("11{place} 15 {length:04X} D9 {kind} {body}")
}

fn minor(kind: &str, body: &str) -> String {
    format!("{:02X} {kind} {body}", strict("").bytes(body).len() + 2)
}

/// Three rows of ten cells at 5,10, so that the inside begins at 6,13.
fn window(flags: &str, minors: &str) -> String {
    structure("050A", "51", &format!("{flags} 0000 03 0A {minors}"))
}

/// One, Two and an unavailable Six in a column at 8,10, with their first letters as mnemonics.
fn selection(flags: &str, kind: &str, extent: &str) -> String {
    let choices = [("08", "", "One"), ("0C", "35", "Two"), ("88", "", "Six")]
        .map(|(state, aid, text)| minor("10", &format!("{state} 00 E0 00 {aid} '{text}'")));
    let text_only = minor("10", "00 00 60 'Text'");
    let body = format!(
        "{flags} {kind} 010000 0000 05 03 01 00 00 00 3C {extent} {} {text_only}",
        choices.join(" ")
    );
    structure("080A", "50", &body)
}

#[test]
fn a_window_is_framed_titled_and_cleared() {
    let titles = minor("10", "00 0022 00 'Top'") + &minor("10", "60 0000 00 'End'");
    let mut station = live(&format!("110601 0206 50 'x' {}", window("00", &titles)));
    station.row(5, "┌────Top─────┐").row(9, "└─────────End┘");
    station.row(
        6,
        &format!("{} │            │ {}", "x".repeat(9), "x".repeat(55)),
    );
    let view = station.view();
    assert_eq!(
        view.windows,
        [Rectangle {
            position: Position::new(5, 11),
            rows: 5,
            columns: 14
        }]
    );
    assert_eq!(
        [view.row(5)[10], view.row(5)[15]].map(Cell::colour),
        [Colour::Blue, Colour::White]
    );
    assert!(view.row(10).iter().all(|&cell| cell == Cell::BLANK));
}

#[test]
fn a_border_may_be_the_hosts_own() {
    live(&window("00", &minor("01", "80 2828 '+-+||+=+'")))
        .row(5, "+------------+")
        .row(9, "+============+");
}

#[test]
fn arrows_wrap_inside_a_window_until_the_cursor_is_freed() {
    let mut station = live(&(window("80", "") + "13060D"));
    station
        .keys("[up]")
        .cursor(8, 13)
        .keys("[left]")
        .cursor(7, 22)
        .keys("[down][right]")
        .cursor(6, 13);
    station
        .host(&format!("04110000 {}", structure("0101", "52", "0000")))
        .keys("[up]")
        .cursor(5, 13);
}

#[test]
fn removing_a_window_removes_what_it_holds() {
    let mut station = live(&format!(
        "{} 11060D 1D4000240002 110A0A 1D4000240002",
        window("40", "")
    ));
    let counts = |station: &Station| (station.view().windows.len(), station.view().fields.len());
    assert_eq!(
        counts(station.host(&format!("04110000 {}", structure("050A", "59", "000000")))),
        (1, 2)
    );
    assert_eq!(
        counts(station.host(&format!("04110000 {}", structure("050A", "59", "400000")))),
        (0, 1)
    );
    station
        .row(5, "")
        .host(&format!("04110000 {} 010100", window("00", "")));
    assert_eq!(counts(&station), (1, 0));
    assert_eq!(
        counts(station.host(&format!("04110000 {}", structure("0101", "5F", "000000")))),
        (0, 0)
    );
}

#[test]
fn a_single_choice_is_sent_as_its_number() {
    let mut station = live(&selection("000000", "11", ""));
    station
        .cursor(8, 11)
        .row(8, "○ One")
        .row(11, "")
        .keys("[enter]")
        .sent(&["080BF1"]);
    station
        .host("04520000")
        .keys(" [down]/")
        .row(8, "○ One")
        .row(9, "● Two");
    station.keys("[enter]").sent(&["090BF1 11080B 0021"]);
    station
        .host("04520000")
        .keys(" [enter]")
        .sent(&["090BF1 11080B 0000"]);
}

#[test]
fn a_multiple_choice_is_sent_as_a_byte_for_each() {
    let mut station = live(&selection("000000", "12", ""));
    station
        .keys("t[click@8,9]")
        .row(8, "☑ One")
        .keys("[enter]")
        .sent(&["080BF1 11080B F1F100"]);
}

#[test]
fn choices_refuse_what_makes_no_sense() {
    for (keys, code) in [
        ("[delete]", 82),
        ("q", 83),
        ("s", 84),
        ("[down][down] ", 84),
    ] {
        strict(&selection("000000", "11", ""))
            .keys(keys)
            .error(code);
    }
    strict(&selection("002000", "11", "")).row(10, "○ *ix");
}

#[test]
fn automatic_enter_sends_the_choices_own_aid() {
    live(&selection("040000", "11", ""))
        .keys("T")
        .sent(&["090B35 11080B 0021"]);
    live(&selection("020000", "11", ""))
        .keys("[enter]")
        .sent(&["080BF1 11080B 0020"]);
    live(&selection("060000", "41", ""))
        .row(8, "[One  ]")
        .keys("[click@9,12]")
        .sent(&["090B35 11080B 0021"]);
}

#[test]
fn arrows_and_tab_follow_the_fields_flags() {
    live(&selection("000000", "11", ""))
        .keys("[up]")
        .cursor(7, 11);
    live(&selection("000000", "11", ""))
        .keys("[right]")
        .cursor(8, 16);
    live(&selection("000400", "11", ""))
        .keys("[up]")
        .cursor(10, 11);
    live(&selection("000000", "31", ""))
        .keys("[left]")
        .sent(&["080B3C"]);
    let with_field = |flags| live(&(selection(flags, "11", "") + "110C09 1D4000240002"));
    with_field("000000")
        .keys("[tab]")
        .cursor(12, 10)
        .keys("[backtab]")
        .cursor(8, 11);
    with_field("000800")
        .keys("[tab]")
        .cursor(9, 11)
        .keys("[backtab][backtab]")
        .cursor(12, 10);
}

#[test]
fn a_menu_bar_flows_along_its_row_above_a_separator() {
    let choices = ["File", "Options"]
        .map(|text| minor("10", &format!("00 00 E0 '{text}'")))
        .join("");
    let body = format!(
        "060080 01 F10000 0000 07 01 02 01 000000 {choices} {}",
        minor("09", "00 01 0C 0000 00")
    );
    let mut station = live(&structure("0101", "50", &body));
    station
        .row(1, "File   Options")
        .row(2, "──────────")
        .keys("[right][enter]")
        .sent(&["0109F1 110102 0021"]);
    assert!(!station.host("04520000").view().choices[1].selected);
}

#[test]
fn numbered_choices_are_chosen_by_one_digit_or_two() {
    let choices = [" 1", "12"]
        .map(|number| minor("10", &format!("02 00 E0 '{number}' 'Item'")))
        .join("");
    let mut station = live(&structure(
        "080A",
        "50",
        &format!("004000 11 850000 0000 04 02 01 00 4B0000 {choices}"),
    ));
    station
        .row(9, "12. Item")
        .keys("12[enter]")
        .sent(&["090BF1 11080B 0021"]);
}

#[test]
fn a_scroll_bar_asks_for_a_row_or_a_page() {
    let bar = structure("0214", "53", "00 00 00000064 00000032 08");
    live(&bar)
        .row(2, "▲")
        .row(5, "█")
        .row(9, "▼")
        .keys("[click@9,21]")
        .sent(&["0101F5 110215 00000001"]);
    live(&bar)
        .keys("[click@3,21]")
        .sent(&["0101F4 110215 00000008"]);
    live(&structure("0214", "53", "C0 00 00000064 00000000 08"))
        .keys("[click@2,28]")
        .sent(&["021CDA 110215 00000001"]);
    live(&(bar + &structure("0214", "5B", "0000"))).row(2, "");
    let list = selection("008000", "21", "00000009 00000000");
    live(&list)
        .keys("[click@10,17]")
        .sent(&["080BF5 11080B 0000 00000001"]);
}

#[test]
fn write_data_fills_a_field_across_segments_without_modifying_it() {
    let segments = "110309 1D4000 8601 240002 'XX' 1D4000 8602 240002 'XX'";
    let station = live(&(segments.to_owned() + &structure("030A", "54", "8000 'ABC'")))
        .row(3, "AB C")
        .view();
    assert!(!station.fields[0].modified);
    live(&(segments.to_owned() + &structure("030A", "54", "8000 'ABCDE'"))).sent(&["80:10050141"]);
}

#[test]
fn the_mouse_does_what_the_host_has_programmed() {
    live("")
        .keys("[click@7,7][right-press@9,9]")
        .cursor(7, 7)
        .sent(&[]);
    live(&form("4000 8A34", 4))
        .keys("[click@3,12]")
        .sent(&["030C34"]);
    let buttons = structure("0101", "55", "000000 60 0C 00 31 80 04 05 32");
    assert!(live(&buttons).view().takes_right_button);
    let with_shift = structure("0101", "55", "000000 60 0D 00 31");
    assert!(!live(&with_shift).view().takes_right_button);
    live(&buttons)
        .keys("[right-press@2,3][right-release@4,5]")
        .sent(&["0405 80 0203 32"]);
    let mut station = live(&buttons);
    station
        .keys("[enter][click@9,9][shift-left-double@7,7]")
        .host("04520000")
        .sent(&["0101F1", "070731"]);
}

#[test]
fn grid_lines_survive_a_clear_and_give_way_to_a_window() {
    let draw = |figure: &str| structure("0101", "60", &format!("01 00 00 00 00 04 03 {figure}"));
    let mut station = live(&draw(&minor("05", "00 060D 04 02 FF FF 01 01")));
    let lines = station.host("0440").view().grid_lines;
    let places: Vec<_> = lines
        .iter()
        .map(|line| (line.position.to_string(), line.vertical, line.length))
        .collect();
    let expected = [
        ("6,13", false, 4),
        ("7,13", false, 4),
        ("8,13", false, 4),
        ("6,13", true, 2),
        ("6,17", true, 2),
    ];
    assert_eq!(
        places,
        expected.map(|(place, vertical, length)| (place.to_owned(), vertical, length))
    );
    assert_eq!(
        (lines[0].colour, lines[0].style),
        (Colour::Red, LineStyle::Dotted)
    );
    assert_eq!(
        station
            .host(&format!("04110000 {}", window("00", "")))
            .view()
            .grid_lines,
        []
    );

    let rules = draw(&minor("01", "00 0202 05 01 01 00 03 02"));
    assert_eq!(
        live(&rules).view().grid_lines[2].position,
        Position::new(7, 2)
    );
    assert_eq!(
        live(&(rules.clone() + &draw(&minor("01", "80 0202 05 01"))))
            .view()
            .grid_lines
            .len(),
        2
    );
    assert_eq!(
        live(&(rules + &structure("0101", "61", "010000 0101 50 18")))
            .view()
            .grid_lines,
        []
    );
}

#[test]
fn constructs_and_their_state_are_saved() {
    let mut station = live(&format!(
        "{} {}",
        window("80", ""),
        selection("000000", "12", "")
    ));
    let before = station.keys("t").view();
    let image = station.host("0402").take_records().remove(0);
    assert_eq!(station.host("0440").record(&image).view(), before);
    station.keys("[enter]").sent(&["090BF1 11080B 00F100"]);
}

#[test]
fn constructs_that_stick_out_are_cut_rather_than_refused() {
    let list = selection("008000", "21", "00000009 00000000").replace("11080A", "11084A");
    live(&list)
        .sent(&[])
        .row(8, "○ One ▲")
        .keys("t[enter]")
        .sent(&["094BF1 11084B 0021 00000000"]);
    live(&structure("1750", "53", "00 00 00000064 00000000 08"))
        .sent(&[])
        .row(24, "▼");
    live(&structure("174A", "51", "00 0000 05 20"))
        .sent(&[])
        .row(23, "┌────");
}
