use data_encoding::HEXUPPER;

use super::*;
use crate::tn5250::telnet::Telnet;
use crate::tn5250::{FactorCcsid, PasswordToken, Startup, StartupCode};

const INVITATION: &str = "FFFD27 FFFD18";
const ASK_ALL: &str = "FFFA2701 03 49424D5253454544 7D3E488F18080404 0003 FFF0";
const ASK_DEVICE: &str = "FFFA2701 03 4445564E414D45 FFF0";
const TRANSPARENT_MODE: &str = "FFFD19 FFFB19 FFFD00 FFFB00";

fn bytes(hex: &str) -> Vec<u8> {
    HEXUPPER.decode(hex.replace(' ', "").as_bytes()).unwrap()
}

fn startup(code: StartupCode) -> Startup {
    let (system, device) = ("RS035".into(), None);
    Startup {
        code,
        system,
        device,
    }
}

fn framed(startup: &Startup) -> String {
    HEXUPPER.encode(&startup.to_record()) + "FFEF"
}

/// The profile, password and client seed of the draft's section 5.
fn substitute(factor: Option<&str>) -> Proof {
    let profile = "DUMMYUSR".parse().unwrap();
    let ccsid = FactorCcsid::default();
    Proof::Substitute {
        token: PasswordToken::derive("0".parse().unwrap(), &profile, "DUMMYPW").unwrap(),
        client_seed: *b"NAB3NAB3",
        factor: factor.map(|factor| (ccsid, ccsid.encode(factor).unwrap())),
    }
}

struct Emulator(Client, Telnet);

impl Emulator {
    fn new(terminal_type: &str, variables: &[&str], proof: Proof, device: &str) -> Self {
        let variables = variables.iter().map(|text| text.parse().unwrap()).collect();
        let client = Client::new(terminal_type.into(), variables, proof, device.parse().ok());
        Self(client, Telnet::client())
    }

    fn display(proof: Proof, device: &str) -> Self {
        Self::new("IBM-3180-2", &[], proof, device)
    }

    /// Feeds the bytes in pieces of `size`, stopping at the first step.
    fn hear_split(&mut self, hex: &str, size: usize) -> Result<Option<Step>, Error> {
        for piece in bytes(hex).chunks(size) {
            self.1.feed(piece).unwrap();
            if let Some(step) = self.0.advance(&mut self.1)? {
                return Ok(Some(step));
            }
        }
        Ok(None)
    }

    fn hear(&mut self, hex: &str) -> Result<Option<Step>, Error> {
        self.hear_split(hex, usize::MAX)
    }

    fn said(&mut self) -> Vec<u8> {
        self.1.take_output()
    }
}

#[test]
fn answers_come_in_the_order_asked_under_any_split() {
    let started = startup(StartupCode::STARTED);
    let host = [
        INVITATION,
        ASK_ALL,
        "FFFA1801FFF0",
        TRANSPARENT_MODE,
        &framed(&started),
    ]
    .concat();
    let expected = [
        &b"\xFF\xFB\x27\xFF\xFB\x18\xFF\xFA\x27\x00"[..],
        b"\x00USER\x01DUMMYUSR\x03IBMRSEED\x01NAB3NAB3\x03IBMSUBSPW\x01",
        &bytes("DFB0402F22ABA3BA"),
        b"\x03IBMAFCCSID\x011208\x03IBMAF\x01123456\x03DEVNAME\x01DSP01\x03IBMSENDCONFREC\x01YES",
        b"\x03KBDTYPE\x01AGB\xFF\xF0\xFF\xFA\x18\x00IBM-3180-2\xFF\xF0",
        &bytes("FFFB19 FFFD19 FFFB00 FFFD00"),
    ];
    for size in 1..=host.len() / 2 {
        let variables = ["KBDTYPE=USB", "KBDTYPE=AGB"];
        let mut emulator = Emulator::new(
            "IBM-3180-2",
            &variables,
            substitute(Some("123456")),
            "DSP01",
        );
        assert!(!emulator.0.secret_sent());
        assert_eq!(
            emulator.hear_split(&host, size),
            Ok(Some(Step::Answered(started.clone())))
        );
        assert_eq!(emulator.said(), expected.concat());
        assert!(emulator.0.secret_sent());
    }
}

#[test]
fn a_clear_password_goes_with_an_empty_seed() {
    let proof = Proof::Clear {
        profile: "DUMMYUSR".parse().unwrap(),
        password: "DUMMYPW".to_owned().into(),
        factor: None,
    };
    let mut emulator = Emulator::display(proof, "");
    emulator.hear(ASK_ALL).unwrap();
    let expected =
        b"\xFF\xFA\x27\x00\x00USER\x01DUMMYUSR\x03IBMRSEED\x01\x03IBMSUBSPW\x01DUMMYPW\x03";
    assert!(emulator.said().starts_with(expected));
}

#[test]
fn a_ticket_is_escaped() {
    let mut emulator = Emulator::display(Proof::Ticket(vec![0x60, 0x01, 0xFF].into()), "");
    emulator.hear(ASK_ALL).unwrap();
    let expected = b"\xFF\xFA\x27\x00\x03IBMTICKET\x01\x60\x02\x01\xFF\xFF\x03";
    assert!(emulator.said().starts_with(expected));
}

#[test]
fn without_a_seed_no_password_is_sent() {
    let mut emulator = Emulator::display(substitute(None), "");
    assert_eq!(emulator.hear("FFFA2701 0003 FFF0"), Err(Error::NoSeed));
    assert!(emulator.said().is_empty() && !emulator.0.secret_sent());
}

#[test]
fn a_busy_device_is_followed_by_the_next_name_alone() {
    for refusal in [framed(&startup(StartupCode::DEVICE_BUSY)), String::new()] {
        let mut emulator = Emulator::display(substitute(None), "DSP01");
        emulator.hear(ASK_ALL).unwrap();
        emulator.said();
        assert_eq!(
            emulator.hear(&(refusal + ASK_DEVICE)),
            Ok(Some(Step::DeviceBusy))
        );
        assert_eq!(
            emulator.0.advance(&mut emulator.1),
            Ok(Some(Step::DeviceBusy))
        );
        assert!(
            emulator.said().is_empty(),
            "the same name is never sent again"
        );
        emulator.0.offer("DSP02".parse().unwrap());
        assert_eq!(emulator.0.advance(&mut emulator.1), Ok(None));
        let expected = b"\xFF\xFA\x27\x00\x03DEVNAME\x01DSP02\x03IBMSENDCONFREC\x01YES\xFF\xF0";
        assert_eq!(emulator.said(), expected);
    }
}

#[test]
fn a_host_that_only_repeats_itself_is_given_up() {
    let mut emulator = Emulator::display(Proof::None, "");
    assert_eq!(emulator.hear(&ASK_ALL.repeat(4)), Ok(None));
    assert_eq!(emulator.hear(ASK_DEVICE), Err(Error::Repeats));
}

#[test]
fn a_session_with_no_startup_record_keeps_its_first_record() {
    let query = "001112A000000400000304F30005D97000";
    let mut emulator = Emulator::display(Proof::None, "");
    assert_eq!(
        emulator.hear(&format!("{query}FFEF")),
        Ok(Some(Step::Unconfirmed))
    );
    assert_eq!(emulator.1.next_record(), Some(bytes(query)));
}

#[test]
fn other_protocols_are_named_at_once() {
    for data in [HEXUPPER.encode(b"SSH-2.0"), "F5C3FFEF".into()] {
        assert_eq!(
            Emulator::display(Proof::None, "").hear(&data),
            Err(Error::NotFiveTwoFifty)
        );
    }
}

#[test]
fn the_two_ends_agree_and_retry_a_device() {
    let mut emulator = Emulator::display(substitute(None), "DSP01");
    let mut telnet = Telnet::server();
    let mut server = Server::begin([0, 1, 2, 3, 0xFF, 0, 1, 2], &mut telnet);
    let mut devices = Vec::new();
    for _ in 0..6 {
        if emulator.hear(&HEXUPPER.encode(&telnet.take_output())) == Ok(Some(Step::DeviceBusy)) {
            emulator.0.offer("DSP02".parse().unwrap());
            emulator.0.advance(&mut emulator.1).unwrap();
        }
        telnet.feed(&emulator.said()).unwrap();
        if server.advance(&mut telnet).unwrap() {
            devices.push(server.environment().text("DEVNAME").unwrap().to_owned());
            if devices.len() == 1 {
                server.ask_for_another_device(&mut telnet);
            }
        }
    }
    assert_eq!(devices, ["DSP01", "DSP02"]);
    assert_eq!(server.terminal_type(), "IBM-3180-2");
    assert_eq!(server.environment().text("USER"), Some("DUMMYUSR"));
}

#[test]
fn the_server_gives_up_on_a_client_that_is_no_5250() {
    let cases = [
        ("FFFC27 FFFC18", Error::RefusedOption),
        ("FFFB18 FFFA1800 1B FFF0", Error::BadTerminalType),
        ("FFFB18 FFFA1800 41 FFF0 FFFC19", Error::RefusedOption),
        ("474554", Error::EarlyData),
    ];
    for (hex, error) in cases {
        let mut telnet = Telnet::server();
        let mut server = Server::begin([9; 8], &mut telnet);
        telnet.feed(&bytes(hex)).unwrap();
        assert_eq!(server.advance(&mut telnet), Err(error));
    }
}

mod conformance {
    use super::*;

    /// The chunks that the host (`<`) or the client (`>`) sent in a capture.
    fn capture(name: &str, side: &str) -> Vec<String> {
        let folder = std::env::var("GATE5250_CONFORMANCE").unwrap();
        let text = std::fs::read_to_string(format!("{folder}/negotiation/{name}.txt")).unwrap();
        let chunks = text.lines().filter_map(|line| line.strip_prefix(side));
        chunks.map(|hex| hex.trim().to_owned()).collect()
    }

    #[test]
    #[ignore = "needs the conformance data"]
    fn the_client_answers_real_hosts_as_their_clients_did() {
        let keyboard = ["KBDTYPE=USB", "CODEPAGE=37", "CHARSET=697"];
        let cases = [
            ("pub400-3179-empty-environ", "IBM-3179-2", &[][..]),
            ("pub400-3477-split-requests", "IBM-3477-FC", &[]),
            ("pub400-not-5250-3279", "IBM-3279-2-E", &keyboard),
        ];
        let asks_for_record = format!("FFFA2700{}", HEXUPPER.encode(b"\x03IBMSENDCONFREC\x01YES"));
        for (name, terminal_type, variables) in cases {
            let expected = capture(name, ">")
                .concat()
                .replace("FFFA2700", &asks_for_record);
            for size in 1..60 {
                let mut emulator = Emulator::new(terminal_type, variables, Proof::None, "");
                assert_eq!(
                    emulator.hear_split(&capture(name, "<").concat(), size),
                    Ok(None)
                );
                assert_eq!(HEXUPPER.encode(&emulator.said()), expected, "{name}");
            }
        }
    }

    #[test]
    #[ignore = "needs the conformance data"]
    fn the_client_understands_how_real_sessions_begin() {
        let hear = |emulator: &mut Emulator, name| emulator.hear(&capture(name, "<").concat());
        let mut emulator = Emulator::display(substitute(None), "");
        assert_eq!(
            hear(&mut emulator, "pub400-autosignon"),
            Ok(Some(Step::Unconfirmed))
        );

        let mut emulator = Emulator::display(Proof::None, "");
        assert_eq!(hear(&mut emulator, "pub400-not-5250-vt220"), Ok(None));
        assert_eq!(emulator.hear("1B5B3F336C"), Err(Error::NotFiveTwoFifty));

        let mut emulator = Emulator::display(Proof::None, "");
        assert_eq!(hear(&mut emulator, "startup-8902"), Ok(None));
        assert_eq!(emulator.0.busy().unwrap().system, "SYSTEM01");
        let started = Startup {
            code: StartupCode::STARTED,
            system: "PUB400".into(),
            device: "QPADEV001P".parse().ok(),
        };
        assert_eq!(
            hear(&mut emulator, "startup-i902"),
            Ok(Some(Step::Answered(started)))
        );
    }

    #[test]
    #[ignore = "needs the conformance data"]
    fn the_server_asks_real_clients_what_real_hosts_did() {
        let cases = [
            ("pub400-3179-empty-environ", "IBM-3179-2"),
            ("xtn5250-refuses-environ", "IBM-3477-FC"),
        ];
        for (name, terminal_type) in cases {
            let mut telnet = Telnet::server();
            let mut server = Server::begin(0x7DB0_312E_DF78_0E81_u64.to_be_bytes(), &mut telnet);
            let mut ready = false;
            for chunk in capture(name, ">") {
                assert!(!ready);
                telnet.feed(&bytes(&chunk)).unwrap();
                ready = server.advance(&mut telnet).unwrap();
            }
            assert!(ready);
            assert_eq!(server.terminal_type(), terminal_type);
            assert_eq!(
                HEXUPPER.encode(telnet.output()),
                capture(name, "<").concat()
            );
        }
    }
}
