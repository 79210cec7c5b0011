use super::*;

const PC5250_MAP: &str = "[Profile]\nID=KMP\nVersion=5\n[KEYBOARD]\nKEY43=[enter]\n\
    C-KEY43=[dead]\nS-KEY76=[help]\nS-KEY104=ansi 2c\nKEY50='b'\nA-KEY50='€'\nKEY85=[roll down]\n\
    C-KEY112=\"Zoë & Co \nA-KEY18=macro Orders\nKEY44=[reset]\nG-KEY18=[enter]\nKEY14=[enter]\n\
    KEY110=[jump next]\nnonsense\n";

const ACS_MAP: &str = "[KeyRemap]\nkeyVersion=2\nsessionType=2\nXF:x=y\nT17=17\nB10=[fldext]\n\
    C17=[enter]\nC16777233=[enterreset]\nB33554442=[field+]\nS112=[pf13]\nB35=[eof]\nA92=¬\n\
    C67=54\nC86=55\nB61440=[pagedn]\nC80=99\nD65=[enter]\nB33554468=[home]\nC114=[altview]\n";

const PLAIN_MACRO: &str = "Description = Orders\n[wait app]\n\"Zoë [1] \n[tab field]\n\n\
    ; A remark\nwait 10 sec until cursor at (8, 13)\nwait 600 msec\n\
    wait 10 sec until FieldAttribute 0020 at (1,1)\n[pf4]\n\x1a";

const HASCRIPT: &str = r#"<HAScript name="Orders" usevars="false">
  <screen name="Two" exitscreen="true">
    <description><string value="Order" row="1" col="05" optional="false"/></description>
    <actions>
      <prompt name="Item" row="9" col="28" clearfield="true"/>
      <input value="c2VjcmV0" encrypted="true" row="14" col="28"/>
      <pause value="200"/><input value="[x]" xlatehostkeys="false"/><input value="[pf4]"/>
    </actions>
    <nextscreens><nextscreen name="Three"/></nextscreens>
  </screen>
  <!-- The order is not the file's. -->
  <screen name="One" entryscreen="true">
    <description><oia status="NOTINHIBITED"/><numfields number="9" optional="true"/></description>
    <actions><input value="Zoë &amp; [[1]][fldext][enter]" row="0" col="0"/></actions>
    <nextscreens><nextscreen name="Two"/></nextscreens>
  </screen>
</HAScript>"#;

fn imported(text: &str) -> (Content, Remarks) {
    read("C:\\Macros\\Orders.MAC", text.as_bytes()).unwrap()
}

/// The bindings beyond those of the preset, in the order of their names.
fn changes(content: Content, preset: Preset) -> String {
    let Content::Keys(mut keys) = content else {
        panic!("not a key map");
    };
    assert!(preset.keys().keys().all(|chord| keys.contains_key(chord)));
    keys.retain(|chord, action| preset.keys().get(chord) != Some(action));
    let mut lines: Vec<_> = keys.iter().map(|(key, to)| format!("{key}={to}")).collect();
    lines.sort();
    lines.join(" ")
}

fn skipped(remarks: &Remarks) -> Vec<usize> {
    remarks.skipped.iter().map(|it| it.line).collect()
}

fn steps(content: Content) -> Steps {
    match content {
        Content::Macro { steps, .. } => steps,
        Content::Keys(_) => panic!("not a macro"),
    }
}

#[test]
fn a_chord_has_a_name_in_the_browser_and_one_in_a_terminal() {
    for (written, browser) in [
        ("ctrl+g", "Ctrl+G"),
        ("alt+X", "Alt+Shift+X"),
        ("alt+!", "Alt+Shift+1"),
        ("alt++", "Alt+Shift+Equal"),
        ("alt+é", "Alt+é"),
        ("shift+f3", "Shift+F3"),
        ("ctrl+shift+a", "Ctrl+Shift+A"),
        ("keypad7", "Numpad7"),
        ("keypadplus", "NumpadAdd"),
        ("rightctrl", "ControlRight"),
        ("ctrl+space", "Ctrl+Space"),
    ] {
        let chord: Chord = written.parse().unwrap();
        assert_eq!(
            (&*chord.to_string(), &*chord.in_browser()),
            (written, browser)
        );
        assert_eq!(chord.in_terminal().is_none(), written == "ctrl+shift+a");
        assert_eq!(Chord::try_from(browser.to_owned()), Ok(chord));
    }
    assert!("ctrl+".parse::<Chord>().is_err() && "f25".parse::<Chord>().is_err());
    assert_eq!(Preset::Classic.keys().len(), 6);
    assert!(Preset::Classic.keys().keys().eq(Preset::Acs.keys().keys()));
}

#[test]
fn a_map_of_pc5250_lies_over_the_classic_one() {
    let (content, remarks) = imported(PC5250_MAP);
    assert_eq!(
        changes(content, Preset::Classic),
        "alt+b=€ alt+w=macro:Orders b=free ctrl+enter=none ctrl+f1=text:Zoë & Co  enter=enter \
         keypad.=, pageup=pageup shift+delete=help shift+keypad.=,"
    );
    assert_eq!(skipped(&remarks), [14, 15, 16, 17, 18]);
    assert!(remarks.skipped[3].reason.contains("[jump next]"));
    assert_eq!(remarks.warnings, [PASSWORD_WARNING]);
}

#[test]
fn a_map_of_acs_lies_over_its_defaults() {
    let (content, remarks) = imported(ACS_MAP);
    assert_eq!(
        changes(content, Preset::Acs),
        "alt+\\=¬ ctrl+c=page:copy ctrl+v=page:free end=end enter=fieldexit f13=pagedown \
         keypadenter=field+ rightctrl=enter shift+f1=f13"
    );
    assert_eq!(skipped(&remarks), [16, 17, 18, 19]);
    assert_eq!(remarks.warnings, [""; 0]);
    let (_, remarks) = imported(&ACS_MAP.replace("Type=2", "Type=1"));
    assert!(remarks.warnings[0].contains("not a 5250"));
}

#[test]
fn both_kinds_of_macro_become_steps() {
    let (content, remarks) = imported(PLAIN_MACRO);
    assert!(matches!(&content, Content::Macro { name, .. } if name == "Orders"));
    assert_eq!(
        steps(content).to_string(),
        "Zoë [[1] [tab][cursor 8,13][pause 600][f4]"
    );
    assert_eq!(remarks.warnings.last().unwrap(), PASSWORD_WARNING);
    assert_eq!(
        steps(imported(HASCRIPT).0).to_string(),
        "Zoë & [[1][fieldexit][enter]\n[expect@1,5 Order][@9,28][eraseeof][prompt Item]\
         [@14,28][secret Password][pause 200][[x][f4]"
    );
    let quoted = r#"<HAScript usevars="true"><screen><actions>
        <input value="&apos;O\&apos;Neil[sysreq]&apos;"/></actions></screen></HAScript>"#;
    assert_eq!(steps(imported(quoted).0).keys(), "O'Neil[sysreqline]");
    let counted = HASCRIPT.replace(r#"number="9" optional="true""#, r#"number="9""#);
    assert!(imported(&counted).1.warnings[0].contains("<numfields> was left out"));
}

#[test]
fn encoding_letter_case_and_line_ends_make_no_difference() {
    // What a file types or names keeps its case, and XML has its entities in lower case.
    let kept = [
        "Zoë & Co",
        "Zoë",
        "Orders",
        "Order",
        "Item",
        "'b'",
        "[x]",
        "&amp;",
    ];
    for text in [PC5250_MAP, ACS_MAP, PLAIN_MACRO, HASCRIPT] {
        let (content, remarks) = imported(text);
        let recased = |recase: fn(&str) -> String| {
            let restore = |text: String, word: &&str| text.replace(&recase(word), word);
            kept.iter().fold(recase(text), restore)
        };
        let cases = [
            text.into(),
            recased(str::to_uppercase),
            recased(str::to_lowercase),
        ];
        for (text, end) in cases
            .iter()
            .flat_map(|it| ["\n", "\r\n", "\r"].map(|end| (it, end)))
        {
            let text = text.replace('\n', end);
            let mut files = vec![encoding_rs::WINDOWS_1252.encode(&text).0.into_owned()];
            for text in [format!("\u{feff}{text}"), text] {
                files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
                files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
                files.push(text.into_bytes());
            }
            for file in files {
                let (other, said) = read("Orders.mac", &file).unwrap();
                assert_eq!(other, content);
                assert_eq!(skipped(&said), skipped(&remarks));
                assert_eq!(said.warnings, remarks.warnings);
            }
        }
    }
}

#[test]
fn what_is_not_a_straight_run_is_refused_with_the_reason_and_without_its_text() {
    let with = |old, new| HASCRIPT.replace(old, new);
    let pause = r#"<pause value="200"/>"#;
    let next = r#"<nextscreen name="Two"/>"#;
    for (text, reason) in [
        (
            with(pause, r#"<if condition="hunter2"/>"#),
            "\"Two\" has <if>",
        ),
        (with(pause, "<runprogram/>"), "<runprogram>"),
        (with(pause, r#"<extract assigntovar="$a$"/>"#), "a variable"),
        (with(pause, r#"<input value="[hunter2]"/>"#), "no key"),
        (with(pause, r#"<input value="[bof]"/>"#), "[bof]"),
        (
            with(pause, r#"<input value="a" row="$r$"/>"#),
            "plain number",
        ),
        (with(pause, r#"<input value="hunter2<"/>"#), "line 7"),
        (with(next, r#"<nextscreen name="One"/>"#), "loops back"),
        (
            with(next, r#"<nextscreen name="Nine"/>"#),
            "not in the file",
        ),
        (with(next, &next.repeat(2)), "several next screens"),
        (with("exitscreen", "transient"), "at any time"),
        (with("exitscreen", "entryscreen"), "not in the file"),
        (
            with(r#"usevars="false""#, r#"usevars="true""#),
            "expression",
        ),
        (with("<!--", "<vars><create/></vars><!--"), "<vars>"),
        ("<a b='/>'><!-- </a> -->".repeat(50_000), "too deeply"),
        ("<html/>".into(), "not a macro"),
        ("<HAScript/>".into(), "no keys"),
        (
            "\n[PCOMM SCRIPT HEADER]\nLANGUAGE=VBSCRIPT".into(),
            "VBScript",
        ),
        ("Description =\n\"a\ngoto hunter2".into(), "Line 3"),
        ("Description =\nwait 61 sec".into(), "longer than a minute"),
        (
            "[Profile]\nID=WS\n[Keyboard]\nDefaultKeyboard=C:\\a\\My.kmp".into(),
            ", My.kmp.",
        ),
        ("hunter2".into(), "not a key map or a macro"),
        (String::new(), "no keys"),
    ] {
        let refusal = read("a.mac", text.as_bytes()).unwrap_err().to_string();
        assert!(refusal.contains(reason), "{reason}: {refusal}");
        assert!(!refusal.contains("hunter2"), "{refusal}");
    }
}

mod conformance {
    use super::*;

    fn real(name: &str) -> Result<(Content, Remarks)> {
        let folder = std::env::var("GATE5250_CONFORMANCE").unwrap();
        let file = std::fs::read(format!("{folder}/emulator-files/{name}"));
        read(name, &file.unwrap())
    }

    #[test]
    #[ignore = "needs the conformance data"]
    fn real_key_maps_are_read_whole() {
        let shared = "rightctrl=newline shift+";
        for (name, rest) in [
            ("pc5250-help-comma.kmp", "delete=help shift+enter=enter"),
            (
                "pc5250-ansi.kmp",
                "enter=enter shift+keypad.=, shift+keypadenter=enter",
            ),
        ] {
            let (content, remarks) = real(name).unwrap();
            assert_eq!(remarks, Remarks::default());
            assert_eq!(
                changes(content, Preset::Classic),
                format!(
                    "ctrl+enter=none enter=enter keypad.=, keypadenter=enter {shared}{rest} \
                     shift+rightctrl=newline"
                )
            );
        }
        let refusal = real("acs-session.hod").unwrap_err().to_string();
        assert!(refusal.ends_with("names, IBMi.kmp."), "{refusal}");
    }

    #[test]
    #[ignore = "needs the conformance data"]
    fn a_real_macro_of_1116_screens_is_read() {
        let keys = steps(real("hascript-basic-long.mac").unwrap().0).keys();
        let start = "l2polrnwl[tab]12/28/2020[enter]1234567812345678[enter][tab]y[enter]";
        assert!(keys.starts_with(start));
        assert_eq!(keys.matches("[enter]").count(), 1116);
    }
}
