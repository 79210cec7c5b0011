use super::*;

fn with_read(orders: &str, read: &str) -> Station {
    let mut station = strict(orders);
    station.host(read);
    station
}

#[test]
fn some_keys_send_no_fields() {
    for (key, aid) in [
        ("clear", "BD"),
        ("help", "F3"),
        ("print", "F6"),
        ("pa1", "6C"),
        ("pa2", "6E"),
        ("pa3", "6B"),
    ] {
        field("4000", 4)
            .keys(&format!("A[{key}]"))
            .sent(&[&format!("030B{aid}")])
            .holds("'A'");
    }
    field("4000", 4)
        .keys("A[rollleft]")
        .sent(&["030BD9 11030A 'A'"]);
}

#[test]
fn each_read_treats_nulls_and_signs_in_its_own_way() {
    let orders = "110309 1D4800240005 00C100C200 110509 1D4F00240004 '012-' 110709 1D6000240002";
    for (read, fields) in [
        ("04520000", "11030A 40C140C2 11050A F0F1D2"),
        ("04820000", "11030A 00C100C2 11050A '012-'"),
        ("04420000", "40C140C240 F0F1D2 4040"),
    ] {
        with_read(orders, read)
            .keys("[enter]")
            .sent(&[&format!("030AF1 {fields}")]);
    }
    let mut station = with_read(orders, "0483 0472");
    station.sent(&[
        "030A00 11030A 00C100C2 11050A '012-'",
        "030A00 40C140C240 F0F1D2 4040",
    ]);
    station.keyboard(Keyboard::Ready);
}

#[test]
fn a_transparent_field_is_sent_as_stored() {
    let orders = "110309 1D4800 8401 240004 100002 1100";
    strict(orders)
        .keys("[enter]")
        .sent(&["030AF1 11030A 100004 11000000"]);
    with_read(orders, "04420000")
        .keys("[enter]")
        .sent(&["030AF1 11000000"]);
}

#[test]
fn resequencing_goes_on_past_an_unmodified_field_and_stops_at_a_loop() {
    let screen = |first: &str, links: [&str; 3]| {
        let [a, b, c] = links;
        strict(&format!(
            "01030000{first} 110309 1D4800{a}240001 'A' 110509 1D4000{b}240001 'B' 110709 1D4800{c}240001 'C'"
        ))
    };
    let (a, c) = ("11030A 'A'", "11070A 'C'");
    screen("03", ["80FF", "8001", "8002"])
        .keys("[enter]")
        .sent(&[&format!("030AF1 {c} {a}")]);
    screen("02", ["8002", "", "8001"])
        .keys("[enter]")
        .sent(&[&format!("030AF1 {c} {a}")]);
    screen("09", ["", "", ""])
        .keys("[enter]")
        .sent(&[&format!("030AF1 {a} {c}")]);
}

#[test]
fn the_screen_is_read_as_of_the_command() {
    let mut station = strict("22 'A'");
    station.host("0464 0440 046C");
    station.sent(&[&format!("22 'A' {}", "FF".repeat(24)), &"FF".repeat(24)]);
    station.host("046A").sent(&[&"00".repeat(1920)]);
}

#[test]
fn replies_carry_the_opcodes_that_acs_uses() {
    let mut station = strict("");
    station
        .record(&frame(0, 4, &[4, 2]))
        .record(&frame(0, 8, &[4, 0x62]))
        .record(&frame(0, 8, &[]));
    station
        .host("04F3 0005 D970 00")
        .keys("[enter][attn]")
        .record(&frame(0, 0x0A, &[]));
    let opcodes: Vec<u8> = station
        .take_records()
        .iter()
        .map(|record| record[9])
        .collect();
    assert_eq!(opcodes, [4, 8, 8, 3, 3, 0, 0x0A]);
}

#[test]
fn the_query_reply_describes_the_terminal_type() {
    for (terminal_type, ccsid, name, features) in [
        ("IBM-3179-2", 37, "3179002", "7B1100000FC8"),
        ("ibm-3477-fg", 37, "34770FG", "7B3000000FC8"),
        ("IBM-5555-C01", 930, "5555C01", "7B3100400FC8"),
        ("vt100", 37, "34770FC", "7B3100000FC8"),
    ] {
        let mut station = Station::new(ccsid, Behaviour::Strict);
        station.terminal = Terminal::new(terminal_type, station.ccsid, Behaviour::Strict);
        let zeros = |count| "00".repeat(count);
        station.host("04F3 0005 D970 00").sent(&[&format!(
            "000088 0044 D97080 0500 030200 {} 01 '{name}' 0101 {} 01F4 000000 {features} {} 0101 {}",
            zeros(16), zeros(5), zeros(6), zeros(8)
        )]);
    }
}

#[test]
fn query_station_state_is_answered() {
    strict("")
        .host("04F3 0006 D972 4000")
        .sent(&["000088 000C D972 C000 34B0 44B0 04B0"]);
    strict("")
        .host("04F3 0006 D972 0000")
        .sent(&["000088 0009 D972 8000 030104"]);
    strict("")
        .host("04F3 0006 D972 8000")
        .sent(&["80:10050112"]);
}

#[test]
fn a_pc_command_is_answered_once_and_only_shown() {
    let mut station = live("2780FCD7C3D6408380A180 81 'calc.exe'");
    station
        .sent(&["0101F1"])
        .noticed("not run: calc.exe")
        .keyboard(Keyboard::Waiting);
    station.host("04520000").sent(&[]).keyboard(Keyboard::Ready);
    live("2700FCD7C3D64083808200").sent(&["0101F1"]);
}
