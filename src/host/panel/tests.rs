use super::*;
use crate::host::{Credential, Factor, PasswordForm};
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::compose::attribute::GREEN;
use crate::tn5250::compose::{At, Input, Reply, Screen};
use crate::tn5250::display::{Behaviour, Output, Terminal, parse_keys};

const COPYRIGHT: &str = "(C) COPYRIGHT IBM CORP. 1980, 2021.";

/// A label, a field of ten characters, a non-display one below it, and a last line.
fn prompt(ccsid: Ccsid, (row, column): At, label: &str, last_line: &str) -> Screen {
    let mut screen = Screen::new(ccsid);
    screen
        .text((row, 2), GREEN, label)
        .input((row, column), 10, Input::UPPER_CASE)
        .input((row + 1, column), 10, Input::SECRET)
        .text((24, 2), GREEN, last_line);
    screen
}

fn showing(ccsid: Ccsid, screen: &Screen) -> Terminal {
    let mut terminal = Terminal::new("IBM-3179-2", ccsid, Behaviour::Forgiving);
    terminal.receive(&screen.put_and_read());
    terminal
}

fn us(at: At, label: &str, last_line: &str) -> Terminal {
    showing(
        Ccsid::default(),
        &prompt(Ccsid::default(), at, label, last_line),
    )
}

fn is_panel(panels: &Panels, terminal: &Terminal) -> bool {
    match panels.conclude(terminal, &terminal.view()) {
        Sighting::Ordinary => panic!("it takes a password"),
        sighting => sighting != Sighting::Prompt,
    }
}

#[test]
fn the_systems_own_marks_give_away_a_panel_wherever_its_fields_are() {
    let unknown = Panels::new(Vec::new(), None);
    for (last_line, expected) in [
        (COPYRIGHT, true),
        ("CPF1107 Falsches Kennwort.", true),
        ("CPF1FFF Something new.", true),
        ("CPF22E2 Password not correct.", false),
        ("Ask us about CPF1107.", false),
        ("", false),
    ] {
        let terminal = us((5, 25), "User", last_line);
        assert_eq!(is_panel(&unknown, &terminal), expected, "{last_line}");
    }
    let mut covered = us((5, 25), "User", COPYRIGHT);
    covered.run_script(&parse_keys("[@1,1]x").unwrap());
    assert!(!covered.view().row_text(24).contains("COPYRIGHT"));
    assert!(is_panel(&unknown, &covered));
}

#[test]
fn a_copyright_line_that_is_left_from_a_menu_is_no_mark_even_after_a_restore() {
    const CLEAR_UNIT: [u8; 2] = [0x04, 0x40];
    let ccsid = Ccsid::default();
    let mut terminal = showing(ccsid, Screen::new(ccsid).text((24, 40), GREEN, COPYRIGHT));
    let mut overlay = prompt(ccsid, (10, 40), "Supervisor", "").put_and_read();
    assert_eq!(overlay[10..12], CLEAR_UNIT);
    // Clear Format Table leaves the text.
    overlay[11] = 0x50;
    terminal.receive(&overlay);
    assert!(terminal.view().row_text(24).contains("COPYRIGHT"));
    let unknown = Panels::new(Vec::new(), None);
    assert!(!is_panel(&unknown, &terminal));

    terminal.receive(&[0, 12, 0x12, 0xA0, 0, 0, 4, 0, 0, 4, 0x04, 0x02]);
    let Some(Output::Record(mut image)) = terminal.next_output() else {
        panic!("nothing was saved")
    };
    terminal.receive(&Screen::new(ccsid).put_and_read());
    image[9] = crate::tn5250::compose::opcode::RESTORE_SCREEN;
    terminal.receive(&image);
    assert!(!is_panel(&unknown, &terminal));
}

#[test]
fn a_learned_panel_is_known_by_its_fields_and_labels_and_not_by_its_news() {
    let learned = LearnedPanel::from_screen(&us((5, 25), "Your name:", "Monday").view(), None);
    let panels = Panels::new(Vec::new(), learned);
    assert!(is_panel(&panels, &us((5, 25), "Your name:", "Tuesday")));
    assert!(!is_panel(&panels, &us((5, 25), "Supervisor", "")));
    assert!(!is_panel(&panels, &us((6, 53), "User", "")));
}

#[test]
fn given_positions_are_always_the_panel_and_ibms_are_until_one_is_learned() {
    let panels = Panels::new(vec!["9,30/10,30".parse().unwrap()], None);
    assert!(is_panel(&panels, &us((9, 30), "Supervisor", "")));
    assert!(is_panel(&panels, &us((6, 53), "Supervisor", "")));
}

#[test]
fn a_panel_that_names_another_device_is_another_sessions() {
    let own = "WS@1".parse().ok();
    let view = |device: &str| us((5, 25), "User", &format!("Display: {device}")).view();
    let panels = Panels::new(
        Vec::new(),
        LearnedPanel::from_screen(&view("WS@1"), own.as_ref()),
    );
    assert!(!panels.is_foreign(&view("WS§1"), own.as_ref()));
    assert!(panels.is_foreign(&view("WS@12"), own.as_ref()));
    let nameless = LearnedPanel::from_screen(&view(""), own.as_ref());
    assert!(!Panels::new(Vec::new(), nameless).is_foreign(&view(""), own.as_ref()));
}

#[test]
fn the_fields_are_found_among_others() {
    let mut screen = Screen::new(Ccsid::default());
    screen
        .input((3, 10), 10, Input::TEXT)
        .input((4, 10), 4, Input::SECRET)
        .input((8, 10), 128, Input::SECRET)
        .input((11, 10), 10, Input::UPPER_CASE)
        .input((12, 10), 64, Input::SECRET);
    let found = Panel::find(&showing(Ccsid::default(), &screen).view()).unwrap();
    assert_eq!(found.to_string(), "11,10/8,10/12,10");
    let mut only_a_password = Screen::new(Ccsid::default());
    only_a_password.input((4, 10), 10, Input::SECRET);
    assert_eq!(
        Panel::find(&showing(Ccsid::default(), &only_a_password).view()),
        None
    );
}

#[test]
fn a_message_is_read_by_its_identifier() {
    for (line, code) in [
        ("CPF1107 - Parola d'ordine non corretta.", Some("0004")),
        (
            "CPF1392 Next not valid sign-on disables user profile.",
            Some("0008"),
        ),
        ("CPF1220 Attempt to sign-on to more than one device.", None),
        ("CPF1FFF Something new.", Some("8917")),
    ] {
        let message = PanelMessage::on(&us((6, 53), "User", line).view()).unwrap();
        assert_eq!(message.code().map(|code| code.to_string()).as_deref(), code);
        assert_eq!(format!("{message}."), line);
    }
}

/// What the host gets when a panel at 6,53, with a third field at 9,53, is filled in.
fn fill(
    panel: &str,
    (ccsid, level): (u32, u8),
    [profile, password, code]: [&str; 3],
) -> Result<Reply, Mismatch> {
    let ccsid = ccsid.try_into().unwrap();
    let mut screen = prompt(ccsid, (6, 53), "User", "");
    let mut terminal = showing(ccsid, screen.input((9, 53), 10, Input::TEXT));
    let credential = Credential::Password {
        profile: profile.parse().unwrap(),
        password: password.into(),
        form: PasswordForm::Clear,
        factor: (!code.is_empty()).then(|| Factor {
            code: code.into(),
            ccsid: Default::default(),
        }),
    };
    let panel: Panel = panel.parse().unwrap();
    panel.fill(&mut terminal, &credential, level.try_into().unwrap(), ccsid)?;
    assert!(terminal.view().fields.iter().all(|field| !field.modified));
    let Some(Output::Record(record)) = terminal.next_output() else {
        panic!("nothing was sent")
    };
    Ok(Reply::parse(&record[10..], ccsid).unwrap())
}

#[test]
fn the_factor_goes_in_its_field_or_else_after_a_colon() {
    for (panel, code, password, third) in [
        ("6,53/7,53", "", "pw", ""),
        ("6,53/7,53", "123", "pw:123", ""),
        ("6,53/7,53/9,53", "123", "pw", "123"),
    ] {
        let reply = fill(panel, (37, 4), ["ANN", "pw", code]).unwrap();
        let sent = [6, 7, 9].map(|row| reply.text((row, 53)));
        assert_eq!(sent, ["ANN", password, third]);
    }
}

#[test]
fn a_name_and_a_level_0_password_are_the_same_bytes_in_every_code_page() {
    // In 297 the byte 7C is a small letter, which typing would turn into its capital.
    for ccsid in [37, 277, 285, 297, 290] {
        let reply = fill("6,53/7,53", (ccsid, 0), ["S@R#", "1a$", ""]).unwrap();
        assert_eq!(reply.bytes((6, 53)), [0xE2, 0x7C, 0xD9, 0x7B], "{ccsid}");
        assert_eq!(reply.bytes((7, 53)), [0xD8, 0xF1, 0xC1, 0x5B], "{ccsid}");
    }
    let at_level_2 = fill("6,53/7,53", (277, 2), ["ANN", "a@", ""]).unwrap();
    assert_eq!(at_level_2.bytes((7, 53)), [0x81, 0x80]);
}

#[test]
fn no_password_is_typed_where_it_could_show_or_would_not_be_whole() {
    let fails = |panel, password| fill(panel, (37, 4), ["ANN", password, ""]).err().unwrap();
    assert!(matches!(fails("6,53/9,53", "pw"), Mismatch::NoField(..)));
    assert!(matches!(fails("6,53/7,54", "pw"), Mismatch::NoField(..)));
    assert!(matches!(
        fails("6,53/7,53", "東京"),
        Mismatch::Unencodable(..)
    ));
    assert_eq!(
        fails("6,53/7,53", "elevenchars"),
        Mismatch::TooLong("password")
    );
}

#[test]
fn the_positions_that_the_first_release_stored_by_default_give_way_to_the_real_ones() {
    let (view, seen) = (us((5, 25), "User", "").view(), "5,25/6,25".parse().unwrap());
    let positions = |filling: &str| filling.parse::<Filling>().unwrap().positions(seen, &view);
    assert_eq!(["auto", "6,53/7,53"].map(positions), [seen, seen]);
    assert_eq!(positions("8,53/9,53").to_string(), "8,53/9,53");
}

#[test]
fn bad_positions_are_refused() {
    for text in [
        "",
        "6,53",
        "6,53/6,53",
        "0,1/2,2",
        "6,53/7,53/x",
        "1,1/2,2/3,3/4,4",
    ] {
        assert!(text.parse::<Filling>().is_err(), "{text}");
    }
}

mod conformance {
    use super::*;

    #[test]
    #[ignore = "needs the conformance data"]
    fn of_all_real_screens_only_the_sign_on_panels_are_recognised() {
        let folder = std::env::var("GATE5250_CONFORMANCE").unwrap() + "/display/real";
        let mut seen = Vec::new();
        for path in std::fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
        {
            if path.extension().is_none_or(|ending| ending != "trace") {
                continue;
            }
            let text = std::fs::read_to_string(&path).unwrap();
            let after = |word| text.lines().filter_map(move |line| line.strip_prefix(word));
            let ccsid = after("ccsid ").next().unwrap_or("37").parse().unwrap();
            let mut terminal = Terminal::new("IBM-3477-FC", ccsid, Behaviour::Forgiving);
            for hex in after("host ") {
                terminal.receive(
                    &data_encoding::HEXUPPER_PERMISSIVE
                        .decode(hex.as_bytes())
                        .unwrap(),
                );
                let view = terminal.view();
                if let Sighting::Panel(panel) =
                    Panels::new(Vec::new(), None).recognise(&terminal, &view)
                {
                    let code = PanelMessage::on(&view).and_then(|message| message.code());
                    let code = code.map(|code| format!(" {code}")).unwrap_or_default();
                    seen.push(format!(
                        "{} {panel}{code}",
                        path.file_stem().unwrap().display()
                    ));
                }
            }
        }
        seen.sort();
        seen.dedup();
        let expected = [
            "pub400-signon 5,25/6,25",
            "pub400-signon-3477 5,25/6,25",
            "pub400-signon-refused 5,25/6,25",
            "pub400-signon-refused 5,25/6,25 0004",
            "rte-custom-signon-refused 7,53/9,53",
            "rte-custom-signon-refused 7,53/9,53 0003",
            "v7r1-signon 6,53/7,53",
            "wi400-signon 6,53/7,53",
            "xtn5250-login-menus 6,53/7,53",
        ];
        assert_eq!(seen, expected);
    }
}
