use super::*;

fn events(bytes: &[u8]) -> Vec<Event> {
    Decoder::default().feed(bytes)
}

/// The actions that the bytes stand for under the default map.
fn actions(bytes: &str) -> String {
    let map = KeyMap::default();
    let names = events(bytes.as_bytes())
        .into_iter()
        .map(|event| match event {
            Event::Chord(chord) => map.action(chord).to_string(),
            other => format!("{other:?}"),
        });
    names.collect::<Vec<_>>().join(" ")
}

/// Each word of `sequences` after an Esc.
fn escaped(sequences: &str) -> String {
    actions(
        &sequences
            .split(' ')
            .map(|rest| format!("\x1b{rest}"))
            .collect::<String>(),
    )
}

fn function_keys(numbers: std::ops::RangeInclusive<u8>) -> String {
    numbers
        .map(|number| format!("f{number}"))
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn xterm_and_windows_terminal_function_keys() {
    assert_eq!(
        escaped("OP OQ OR OS [15~ [17~ [18~ [19~ [20~ [21~ [23~ [24~"),
        function_keys(1..=12)
    );
    assert_eq!(
        escaped("[1;2P [1;2Q [1;2R [1;2S [15;2~ [17;2~ [18;2~ [19;2~ [20;2~ [21;2~ [23;2~ [24;2~"),
        function_keys(13..=24)
    );
    assert_eq!(escaped("O2P O1;2Q"), "f13 f14");
}

#[test]
fn putty_macos_and_linux_console_function_keys() {
    assert_eq!(escaped("[11~ [12~ [13~ [14~"), function_keys(1..=4));
    assert_eq!(escaped("[[A [[B [[C [[D [[E"), function_keys(1..=5));
    assert_eq!(
        escaped("[25~ [26~ [28~ [29~ [31~ [32~ [33~ [34~ [35~ [36~ [37~ [38~"),
        function_keys(13..=24)
    );
    assert_eq!(escaped("[23$ [24$"), "f23 f24");
}

#[test]
fn the_escape_prefix_reaches_every_function_key() {
    assert_eq!(
        escaped("1 2 3 4 5 6 7 8 9 0 - = ! @ # $ % ^ & * ( ) _ +"),
        function_keys(1..=24)
    );
    assert_eq!(
        escaped("x m h c d \r \t \x1b[3~ \x1b[D"),
        "fieldexit field- help clear dup newline backtab insert wordleft"
    );
}

#[test]
fn caps_lock_changes_no_chord_and_no_text() {
    assert_eq!(
        escaped("X M R Z [27;3;88~ [120;67u"),
        "fieldexit field- reset detach fieldexit fieldexit"
    );
    let mut map = KeyMap::default();
    for (chord, action) in [("alt+X", "f1"), ("alt+é", "f2"), ("a", "f3")] {
        map.bind(chord.parse().unwrap(), action.parse().unwrap());
    }
    let action = |chord: &str| map.action(chord.parse().unwrap()).to_string();
    assert_eq!(
        ["alt+X", "alt+x", "alt+É", "A"].map(action),
        ["f1", "fieldexit", "f2", "A"]
    );
}

#[test]
fn a_terminal_is_known_by_its_answers() {
    // xterm, kitty, VTE and Windows Terminal.
    assert_eq!(
        escaped("[>41;379;0c [>4;1m [?5u [>65;7006;1c [>0;10;1c"),
        "Dialect(Xterm) Dialect(OtherKeys) Dialect(Kitty) Dialect(Xterm) Dialect(Xterm)"
    );
    // PuTTY, macOS Terminal, tmux, and modes that are off.
    assert_eq!(escaped("[>0;136;0c [>1;95;0c [>84;0;0c [>4;0m [?0u"), "");
}

#[test]
fn only_keys_that_the_terminal_has_are_named() {
    let named = |dialect, actions: &str| {
        let mut map = KeyMap::default();
        map.bind("ctrl+f1".parse().unwrap(), Action::Quit);
        map.dialect = dialect;
        let chords = actions
            .split(' ')
            .flat_map(|action| map.chords(action.parse().unwrap()));
        chords
            .map(|chord| chord.to_string())
            .collect::<Vec<_>>()
            .join(" ")
    };
    let plain = "alt+@ ctrl+k alt+x";
    for (dialect, chords) in [
        (Dialect::Plain, plain),
        (Dialect::Unknown, plain),
        (Dialect::Xterm, "shift+f2 alt+@ ctrl+k alt+x"),
        (Dialect::OtherKeys, "shift+f2 alt+@ ctrl+k alt+x ctrl+enter"),
        (
            Dialect::Kitty,
            "f14 shift+f2 alt+@ ctrl+k alt+x ctrl+enter keypadenter",
        ),
    ] {
        assert_eq!(named(dialect, "f14 fieldexit"), chords);
    }
    assert_eq!(
        named(Dialect::LinuxConsole, "backtab enter"),
        "alt+tab enter"
    );
    assert_eq!(named(Dialect::Plain, "quit"), "ctrl+q");
    assert_eq!(named(Dialect::Unknown, "quit"), "ctrl+f1 ctrl+q");

    for (_, action) in KeyMap::default().bindings() {
        assert_ne!(named(Dialect::LinuxConsole, &action.to_string()), "");
    }
}

#[test]
fn editing_keys_in_every_dialect() {
    assert_eq!(
        escaped("[A OA [B [C OD [Z"),
        "up up down right left backtab"
    );
    assert_eq!(
        escaped("[H OH [1~ [7~ [F OF [4~ [8~"),
        "home home home home end end end end"
    );
    assert_eq!(escaped("[2~ [3~ [5~ [6~"), "insert delete pageup pagedown");
    assert_eq!(
        escaped("[2;2~ [1;2H [1;3F [3;5~ [1;3P"),
        "dup fieldmark eraseinput deleteword help"
    );
    assert_eq!(
        actions("\x7f\x08\t\x12\x01\x03\x0b\x11"),
        "backspace backspace tab reset attn sysreq fieldexit quit"
    );
}

#[test]
fn the_keypad_in_application_mode() {
    assert_eq!(
        escaped("OM Ok Om Op Oy On Oj Oo"),
        "fieldexit field+ field- 0 9 . * /"
    );
}

#[test]
fn the_kitty_protocol_and_modify_other_keys() {
    assert_eq!(
        escaped("[P [13~ [13;2~ [57376u [57387u"),
        "f1 f3 f15 f13 f24"
    );
    assert_eq!(
        escaped("[13;5u [13;2u [27;2u [57414u [57413u [57412u [57400u"),
        "fieldexit newline sysreq fieldexit field+ field- 1"
    );
    assert_eq!(escaped("[27;5;13~ [27;2;13~"), "fieldexit newline");
    assert_eq!(escaped("[49:33;4u [27u3 [57362u"), "f13 f3 clear");
    // Caps Lock and Num Lock change nothing, and a release is not a press.
    assert_eq!(escaped("[114;197u [1;129A [114;5:3u"), "reset up");
}

#[test]
fn one_return_is_one_enter() {
    assert_eq!(
        actions("\r\na\r\0\r\r\n\n"),
        "enter a enter enter enter enter"
    );
}

#[test]
fn text_is_utf8() {
    assert_eq!(actions("é日𠮟"), "é 日 𠮟");
    assert_eq!(
        events(b"\xe9\x1bOP"),
        [
            Event::NotText,
            Event::Chord(Chord::plain(Code::Function(1)))
        ]
    );
}

#[test]
fn unknown_and_broken_sequences_type_nothing() {
    assert_eq!(
        actions("\x1b[?1;2c\x1b[I\x1b[99999999999~\x1b[<0;0;0M\x1b[57441ua"),
        "a"
    );
    assert_eq!(actions("\x1b[1;\x12"), "reset");
    assert_eq!(actions(&format!("\x1b[{}~a", "1".repeat(1000))), "a");
}

#[test]
fn a_paste_is_text_whatever_it_holds() {
    let pasted = "a\r\n\tb\x1bOR\x1b[201\x1b";
    assert_eq!(
        events(format!("\x1b[200~{pasted}\x1b[201~\r").as_bytes()),
        [
            Event::Paste(pasted.into()),
            Event::Chord(Chord::plain(Code::Enter))
        ]
    );
}

#[test]
fn a_paste_over_the_limit_is_dropped_whole() {
    let paste = |length| events(format!("\x1b[200~{}\x1b[201~", "\r".repeat(length)).as_bytes());
    assert_eq!(
        paste(MAX_PASTE_BYTES),
        [Event::Paste("\r".repeat(MAX_PASTE_BYTES))]
    );
    assert_eq!(paste(MAX_PASTE_BYTES + 1), [Event::PasteTooLong]);
    assert_eq!(paste(MAX_PASTE_BYTES * 10), [Event::PasteTooLong]);
}

#[test]
fn mouse_reports() {
    use crate::tn5250::display::MouseButton;
    let at = |gesture, shift| {
        Event::Mouse(Mouse {
            gesture,
            shift,
            row: 4,
            column: 9,
        })
    };
    assert_eq!(
        events(b"\x1b[<0;10;5M\x1b[<6;10;5m\x1b[<65;10;5M\x1b[M *%\x1b[M#*%"),
        [
            at(Gesture::Press(MouseButton::Left), false),
            at(Gesture::Release(MouseButton::Right), true),
            at(Gesture::WheelDown, false),
            at(Gesture::Press(MouseButton::Left), false),
            at(Gesture::Release(MouseButton::Left), false),
        ]
    );
}

#[test]
fn any_split_gives_the_same_events() {
    let pieces: [&[u8]; 14] = [
        b"\x1b",
        b"[",
        b"O",
        b"1",
        b";",
        b"~",
        b"M",
        b"<",
        b"\r",
        b"\n",
        b"\x1b[200~",
        b"\x1b[201~",
        "日".as_bytes(),
        b"\x1b[15;2~",
    ];
    for seed in 0..500 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut bytes = Vec::new();
        for _ in 0..100 {
            match pieces.get(random.usize(..16)) {
                Some(piece) => bytes.extend(*piece),
                None => bytes.push(random.u8(..)),
            }
        }
        let (mut decoder, mut split, mut rest) = (Decoder::default(), Vec::new(), &bytes[..]);
        while !rest.is_empty() {
            let (first, after) = rest.split_at(random.usize(1..=rest.len().min(5)));
            split.extend(decoder.feed(first));
            rest = after;
        }
        assert_eq!(split, events(&bytes), "seed {seed}");
    }
}

#[test]
fn chords_are_read_as_they_are_written() {
    for name in [
        "ctrl+alt+k",
        "alt++",
        "+",
        "shift+f3",
        "keypadplus",
        "keypad.",
        "ctrl+space",
        "alt+X",
    ] {
        assert_eq!(name.parse::<Chord>().unwrap().to_string(), name);
    }
    assert_eq!("Ctrl+K".parse(), Ok(Chord::control('k')));
    assert_eq!("esc+x".parse::<Chord>(), "alt+x".parse());
    assert!(
        "hyper+x"
            .parse::<Chord>()
            .unwrap_err()
            .contains("no such key")
    );
}
