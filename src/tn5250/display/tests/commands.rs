use super::*;

#[test]
fn each_fault_gets_its_negative_response_and_drops_the_rest_of_the_record() {
    for (commands, code) in [
        ("0499", "10030101"),
        ("042001", "10030105"),
        ("04F3 00FF D970", "10050110"),
        ("04F3 0005 D930 00", "10050111"),
        ("04110000 15 0009 D951 000000 0000", "10050112"),
        ("04110000 15 000B D951 000000 0505 0901", "10050113"),
        ("04110000 10FFFF", "10050121"),
        ("04110000 111901", "10050122"),
        ("04110000 110100 'A'", "10050122"),
        ("04110000 110505 03 0504 02 00", "10050123"),
        ("04110000 1D4000240000", "10050125"),
        ("0412 C7F501 0001 00", "10050127"),
        ("04110000 11184F 1D4000240002", "10050128"),
        ("04110000 111850 'AB'", "1005012A"),
        ("04110000 0100", "1005012B"),
        ("0423 010505", "1005012C"),
        ("0423 030507", "1005012C"),
        ("04110000 03 1850 02 09", "1005012D"),
        ("04110000 1D4000 00 0005", "10050130"),
        ("04520000 C1", "10050131"),
        ("0422 0905 22", "10050132"),
        ("04110000 15 0007 D954 8000 C1", "10050140"),
        (
            "04110000 15 0012 D960 01000000000000 07 09 00 0101 0101",
            "10050150",
        ),
        (
            "04110000 15 0012 D960 01000000000000 07 04 00 0001 0101",
            "10050151",
        ),
    ] {
        println!("{commands}");
        let mut station = strict("110202 'KEPT'");
        station
            .host(&format!("{commands} 0440"))
            .sent(&[&format!("80:{code}")]);
        station.row(2, "KEPT").noticed(code);
    }
    strict("")
        .host("04110000 110202 'BEFORE' 1103")
        .row(2, "BEFORE")
        .keyboard(Keyboard::Ready);
}

#[test]
fn a_narrow_terminal_refuses_the_wide_screen() {
    let mut station = Station::new(37, Behaviour::Strict);
    assert_eq!(station.host("042000 042080").view().columns, 132);
    station.terminal = Terminal::new("IBM-3179-2", station.ccsid, Behaviour::Strict);
    station
        .host("042080")
        .sent(&[])
        .host("042000")
        .sent(&["80:10030101"]);
}

#[test]
fn the_field_table_holds_what_the_query_reply_offers() {
    let fields = |count| "1D4000240001 00".repeat(count);
    strict(&fields(500)).sent(&[]);
    strict(&fields(501)).sent(&["80:10050129"]);
}

#[test]
fn odd_but_harmless_data_does_not_cost_the_read() {
    let mut station = strict("110202 1F FF 07 1C 120384 'A' 15 0005 D97F 00");
    station.host("04F4 0005 D900 00 0416 0142 0413 0000 0412 04520000");
    station.sent(&[]).row(2, "█  *A").keyboard(Keyboard::Ready);
    let skipping = frame(0x04, 2, &station.bytes("0000 04110000 110302 'B'"));
    station.record(&skipping).row(3, "B");
}

#[test]
fn a_field_can_begin_in_the_first_cell() {
    let mut station = strict("110100 1D4000240003");
    assert!(station.view().cells[0].underline());
    station.keys("AB[enter]").sent(&["0103F1 110101 'AB'"]);
}

#[test]
fn writing_goes_on_at_the_first_cell_after_the_last() {
    strict("111850 'A' 120100 'B'").row(24, "A").row(1, "B");
}

#[test]
fn a_field_defined_again_keeps_its_control_words() {
    let mut station = field("4000 8401", 2);
    station
        .host("04110008 110309 1D4800 8802 200005")
        .keys("[enter]");
    station.sent(&["030AF1 11030A 100002 0000"]);
}

#[test]
fn the_cursor_goes_home_after_a_write_unless_told_otherwise() {
    let mut station = field("4000", 4);
    station
        .keys("[tab]")
        .host("04110048")
        .cursor(5, 10)
        .host("04110000")
        .cursor(3, 10);
    station
        .host("04110040 130909")
        .cursor(3, 10)
        .host("04110000")
        .cursor(9, 9);
    station
        .host("04110040 140A0A")
        .cursor(10, 10)
        .host("04110000 140A0A 130808")
        .cursor(8, 8);
    station.host("04110000 010100").cursor(1, 1);
}

#[test]
fn control_characters_null_before_they_reset_and_on_wins() {
    let mut station =
        strict("110309 1D4800240001 'A' 110509 1D4000240001 'B' 110709 1D6800240001 'C'");
    station
        .host("04118007")
        .row(3, "")
        .row(5, "B")
        .row(7, "C")
        .keyboard(Keyboard::Waiting);
    assert!(station.view().message_waiting && station.view().fields[0].modified);
    assert!(station.outputs.contains(&Output::Alarm));
    station
        .host("0452E000")
        .row(5, "B")
        .keyboard(Keyboard::Ready);
}

#[test]
fn rolled_rows_leave_their_text_behind() {
    let rows = "110401 'a' 110501 'b' 110601 'c'";
    strict(rows)
        .host("0423 010406")
        .row(4, "b")
        .row(5, "c")
        .row(6, "c");
    strict(rows)
        .host("0423 820406")
        .row(4, "a")
        .row(5, "b")
        .row(6, "a");
}

#[test]
fn a_restore_brings_back_input_and_the_key_mask_and_may_share_its_record() {
    for save in ["0402", "0403 0000000000"] {
        let mut station = strict(&format!("01 07 00000000000004 {}", form("4000", 4)));
        let before = station.keys("AB[insert]").view();
        let image = station
            .host(save)
            .keyboard(Keyboard::Ready)
            .take_records()
            .remove(0);
        station
            .host("042000")
            .record(&[&image[..], &[4, 0x52, 0, 0]].concat());
        assert_eq!(station.view(), before);
        station
            .keys("[f3]")
            .sent(&["030C33"])
            .host("04520000")
            .keys("[f4]")
            .sent(&["030C34 11030A 'AB'"]);
    }
}

#[test]
fn a_message_for_a_window_keeps_to_its_columns() {
    let mut station = strict("0104 00000014 111401 'left.......right'");
    station
        .host("0422 050B 22 'A long message'")
        .row(20, "left A longright");
    station
        .host("0422 050B 22 'No'")
        .row(20, "left No   .right");
    station.keys("[reset]").row(20, "left.......right");
}

#[test]
fn a_message_for_a_window_starts_in_the_first_column_of_the_bottom_row() {
    strict("111801 'left.......right'")
        .host("0422 050B 22 'A long message'")
        .row(24, "A long   .right");
}

#[test]
fn a_refused_write_still_lights_sounds_and_unlocks() {
    let mut station = strict(&form("4000", 4));
    station
        .host("0411200D 13050A 119999")
        .sent(&["80:10050122"]);
    station.keyboard(Keyboard::Ready).cursor(5, 10);
    assert!(station.view().message_waiting && station.outputs.contains(&Output::Alarm));
}

#[test]
fn only_the_clear_may_lack_its_parameter() {
    assert_eq!(strict("").host("0420").sent(&[]).view().columns, 132);
    strict("").host("0421").sent(&["80:10050121"]);
}

#[test]
fn an_empty_restore_before_a_partial_one_is_passed_over() {
    let mut station = strict("110202 'KEPT'");
    let image = station.host("0403 0000000000").take_records().remove(0);
    let commands = [&station.bytes("0440 0412 0000"), &image[10..]].concat();
    station
        .record(&frame(0, 5, &commands))
        .sent(&[])
        .row(2, "KEPT");
}

#[test]
fn writing_goes_on_after_write_data_unless_the_field_is_continued() {
    let write = "04110000 11030A 15 0008 D954 8000 'AB' 'c'";
    field("4000", 4).host(write).holds("'ABc' 00");
    strict("110309 1D4000 8601 240001 110409 1D4000 8602 240004")
        .host(write)
        .row(3, "c")
        .row(4, "B");
}

#[test]
fn an_error_row_off_the_screen_means_the_last() {
    strict("0104 00000019").host("0421 22 'No'").row(24, "No");
}

#[test]
fn a_full_screen_keeps_the_terminal_small() {
    let station = strict(&"1D4000240010 'sixteen of text.' 20".repeat(100));
    let screen = &station.terminal.screen;
    assert_eq!(screen.fields.len(), 100);
    let fields = screen.fields.len().next_power_of_two() * size_of_val(&screen.fields[0]);
    assert!(size_of::<Terminal>() + screen.buffer.len() + fields < 6 * 1024);
}

#[test]
fn one_record_cannot_ask_for_screens_without_end() {
    let mut station = strict("");
    station
        .host(&"0402".repeat(30_000))
        .noticed("too many requests");
    assert_eq!(station.take_records().len(), 16);
}

#[test]
fn the_largest_saved_screen_fits_in_a_record() {
    let mut station = Station::new(939, Behaviour::Strict);
    let field = format!("1D4000 8220 {} 240002 4040", "8801".repeat(20));
    station.host(&format!("042000 04110000 {}", field.repeat(500)));
    station
        .host("04110000 15 0012 D960 01000000000000 07 04 00 0101 0101")
        .sent(&[]);
    let choices = "0510 0000E0".repeat(200);
    for column in 1..=30 {
        station.host(&format!(
            "04110000 1101{column:02X} 15 03FC D950 000000 12 F00000 0000 01 14 0A 00 000000 {choices}"
        ));
    }
    station.noticed("too many choices").take_records();
    let image = station.host("0421 22 'No' 0402").take_records().remove(0);
    assert!((50_000..=65_535).contains(&image.len()), "{}", image.len());
    station.record(&image).sent(&[]);
}
