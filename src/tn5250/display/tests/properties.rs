//! Seeded random sessions. A failure prints its seed.

use fastrand::Rng;

use super::*;
use crate::tn5250::telnet::Telnet;
use crate::tn5250::trace::Step;

const KEYS: &str = "ab1 9-/日本か\u{309A}€[tab][backtab][home][end][newline][up][down][left][right][wordleft]\
    [wordright][backspace][delete][deleteword][insert][eraseeof][eraseinput][fieldexit][field-]\
    [undo][erase@1,3-3,12][dup][fieldmark][reset][reset][reset][enter][help][attn][sysreqline]";
const CONTROL_WORDS: &str =
    "8200 8220 8240 8280 8280 8601 8602 8603 8680 8401 8501 8802 8001 8921 B1A0";

fn pick<'a>(rng: &mut Rng, words: &'a str) -> &'a str {
    rng.choice(words.split(' ').collect::<Vec<_>>()).unwrap()
}

/// Mostly valid, and crowded into a corner so that things collide.
fn order(rng: &mut Rng) -> String {
    let place = format!(
        "{:02X}{:02X}",
        rng.u8(1..5),
        rng.u8(1..20) * pick(rng, "1 1 4").parse::<u8>().unwrap()
    );
    let (small, any) = (rng.u8(1..12), rng.u8(..));
    match rng.u8(..14) {
        0..=4 => {
            let words: String = (0..rng.u8(..3)).map(|_| pick(rng, CONTROL_WORDS)).collect();
            let format = 0x4000 | rng.u16(..) & rng.u16(..) & 0x1FFF;
            format!(
                "11{place} 1D {format:04X} {words} {} 00{:02X}",
                pick(rng, "24 24 27"),
                small + 1
            )
        }
        5 => format!("11{place} 0E 4562 4566 0F C1FF {:02X}", 0x20 + any % 32),
        6 => format!("120581 4562 120580 13{place}"),
        7 => format!(
            "11{place} 15 0009 D951 {any:02X} 0000 {small:02X} {:02X}",
            rng.u8(1..90)
        ),
        8 => format!(
            "11{place} 15 0022 D950 {:02X}{:02X}00 {} {any:02X}00000000 {small:02X} 02 01 01 000033 \
             0710 0800E0 00C1 0710 0100E0 F1C2",
            any & 0x0F,
            rng.u8(..0x80),
            pick(rng, "01 11 12 31 41")
        ),
        9 => format!("11{place} 15 000F D953 {any:02X} 00 00000040 000000{any:02X} {small:02X}"),
        10 => format!(
            "15 0016 D960 01000000000100 0B {:02X} 00 {place} {any:02X} {small:02X} FFFF 0203",
            any % 8
        ),
        11 => format!(
            "1D 4000 {0} 8601 240007 000000000000 00 1D 4000 8602 240006",
            pick(rng, CONTROL_WORDS)
        ),
        _ => format!("110101 02 {place} {}", pick(rng, "00 40 C1")),
    }
}

fn session(seed: u64) -> (Station, Vec<Step>) {
    println!("seed {seed}");
    let mut rng = Rng::with_seed(seed);
    let behaviour = if rng.bool() {
        Behaviour::Strict
    } else {
        Behaviour::Forgiving
    };
    let station = Station::new(if rng.bool() { 37 } else { 1399 }, behaviour);
    let keys = parse_keys(KEYS).unwrap();
    let mut steps = Vec::new();
    for _ in 0..6 {
        let orders: String = (0..rng.u8(..8)).map(|_| order(&mut rng)).collect();
        let before = pick(
            &mut rng,
            "0440 0440 042000 0450 0423010205 042122C1 0462 0472",
        );
        let read = pick(&mut rng, "04520000 04420000 04820000");
        let commands = format!("{before} 0411 {:02X}08 {orders} {read}", rng.u8(..));
        steps.push(Step::Host(frame(0, 3, &station.bytes(&commands))));
        let key = |_| match rng.u8(..12) {
            0 => Key::Mouse(MouseEvent::click(Position::new(rng.u8(..6), rng.u8(..30)))),
            _ => *rng.choice(&keys).unwrap(),
        };
        steps.push(Step::Keys((0..40).map(key).collect()));
    }
    (station, steps)
}

fn run(seed: u64) -> Station {
    let (mut station, steps) = session(seed);
    steps
        .iter()
        .for_each(|step| step.apply(&mut station.terminal));
    station
}

#[test]
fn any_split_of_the_bytes_gives_the_same_screen() {
    for seed in 0..100 {
        let (mut station, steps) = session(seed);
        let (mut rng, mut telnet) = (Rng::with_seed(seed), Telnet::client());
        for step in &steps {
            let Step::Host(record) = step else {
                step.apply(&mut station.terminal);
                continue;
            };
            let mut host = Telnet::server();
            host.send_record(record);
            let mut wire = host.output();
            while !wire.is_empty() {
                telnet
                    .feed(wire.split_off(..rng.usize(1..=wire.len().min(9))).unwrap())
                    .unwrap();
                while let Some(record) = telnet.next_record() {
                    station.terminal.receive(&record);
                }
            }
        }
        assert_eq!(station.view(), run(seed).view());
    }
}

#[test]
fn restore_undoes_save() {
    for seed in 0..200 {
        let mut station = run(seed);
        station.keys("[reset][reset][reset]").take_records();
        let image = station.host("0402").take_records().remove(0);
        let before = station.view();
        station
            .host("042000 04110008 'other' 1D4000240005 04520000")
            .keys("x");
        assert_eq!(station.record(&image).view(), before);
    }
}

#[test]
fn damaged_records_and_images_never_panic_and_replies_stay_well_formed() {
    for seed in 0..300 {
        let (mut station, steps) = session(seed);
        let mut rng = Rng::with_seed(!seed);
        if seed % 10 == 0 {
            station.terminal.start_trace();
        }
        for step in steps {
            let mut record = match step {
                Step::Host(record) => record,
                keys => {
                    keys.apply(&mut station.terminal);
                    station
                        .paste("a’日\t-1\nb c")
                        .host("0402")
                        .take_records()
                        .pop()
                        .unwrap()
                }
            };
            // In an image, most of what can be wrong is before and after the cells.
            let at = rng.usize(..record.len().min(60));
            let at = if rng.bool() {
                at
            } else {
                record.len() - 1 - at
            };
            record[at] = rng.u8(..);
            let view = station.record(&record).view();
            assert!(view.index(view.cursor).is_some());
            for sent in station.take_records() {
                assert_eq!(
                    usize::from(u16::from_be_bytes([sent[0], sent[1]])),
                    sent.len()
                );
            }
        }
    }
}
