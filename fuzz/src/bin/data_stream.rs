//! The display terminal, under host records, keys, pastes and another emulator's replies.
//!
//! The first byte picks the terminal. Each step is then a kind, a length and that many bytes.

#![no_main]

use gate5250_fuzz::tn5250::ccsid::Ccsid;
use gate5250_fuzz::tn5250::display::{
    Aid, Behaviour, Key, MouseAction, MouseButton, MouseEvent, Output, Position, Terminal, View,
};

const NAMES: &str = "tab backtab home end newline up down left right wordleft wordright \
    backspace delete deleteword insert eraseeof eraseinput fieldexit field+ field- dup fieldmark \
    reset attn sysreq testrequest";
const CHARACTERS: [char; 18] = [
    'a', 'Z', '0', '1', '9', ' ', '-', '+', '/', 'é', '\u{301}', '日', 'か', '\u{309A}', '’', '…',
    '\t', '\n',
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [choice, steps @ ..] = input else { return };
    let ccsid = Ccsid::try_from(if choice & 1 == 0 { 37 } else { 1399 }).expect("a known CCSID");
    let behaviour = if choice & 2 == 0 {
        Behaviour::Strict
    } else {
        Behaviour::Forgiving
    };
    let mut terminal = Terminal::new(ccsid.terminal_type(), ccsid, behaviour);
    let follows = choice & 0x30 == 0x30;
    if choice & 0x0C == 0x0C {
        terminal.start_trace();
    }

    let (mut rest, mut last_sent) = (steps, Vec::new());
    while let [kind, length, after @ ..] = rest {
        let bytes;
        (bytes, rest) = after.split_at(after.len().min(usize::from(*length)));
        let text = || {
            bytes
                .iter()
                .map(|&byte| character(byte))
                .collect::<String>()
        };
        match kind % 8 {
            0 | 1 => terminal.receive(&record(kind >> 4, bytes)),
            2 | 3 => press(&mut terminal, bytes),
            4 if kind & 8 == 0 => terminal.paste(&text()),
            4 => _ = terminal.fill(terminal.view().cursor, &text()),
            5 if follows => terminal.follow_reply(&record(0, bytes)),
            5 | 6 => terminal.receive(bytes),
            // What was sent last, which may be a saved screen, comes back damaged.
            _ => {
                for &[high, low, byte] in bytes.as_chunks().0 {
                    if let Some(old) =
                        last_sent.get_mut(usize::from(u16::from_be_bytes([high, low])))
                    {
                        *old = byte;
                    }
                }
                terminal.receive(&last_sent);
            }
        }
        last_sent = drain(&mut terminal).unwrap_or(last_sent);
    }
    check_view(&terminal.view());
    // A follower is handed back the other emulator's images, never its own.
    if !follows {
        check_restore(&mut terminal);
    }
});

fn record(opcode: u8, data: &[u8]) -> Vec<u8> {
    let length = (data.len() as u16 + 10).to_be_bytes();
    [&length[..], &[0x12, 0xA0, 0, 0, 4, 0, 0, opcode], data].concat()
}

fn character(byte: u8) -> char {
    CHARACTERS[usize::from(byte) % CHARACTERS.len()]
}

fn press(terminal: &mut Terminal, mut bytes: &[u8]) {
    while let Some(&byte) = bytes.split_off_first() {
        let mut position = || {
            let [row, column] = [(); 2].map(|()| bytes.split_off_first().copied().unwrap_or(1));
            Position::new(row, column)
        };
        let key = match byte {
            0x00..=0x19 => NAMES.split(' ').nth(byte.into()).and_then(Key::from_name),
            0x1A => Some(Key::MoveTo(position())),
            0x1B => Some(Key::Mouse(MouseEvent::click(position()))),
            0x1C => Some(Key::Mouse(MouseEvent {
                button: MouseButton::Right,
                action: MouseAction::Release,
                ..MouseEvent::click(position())
            })),
            _ => Aid::from_code(byte).map(Key::Aid),
        };
        terminal.press(key.unwrap_or(Key::Char(character(byte))));
    }
}

/// Returns the last record for the host.
fn drain(terminal: &mut Terminal) -> Option<Vec<u8>> {
    let mut last = None;
    while let Some(output) = terminal.next_output() {
        if let Output::Record(record) = output {
            assert_eq!(
                usize::from(u16::from_be_bytes([record[0], record[1]])),
                record.len()
            );
            last = Some(record);
        }
    }
    last
}

fn check_view(view: &View) {
    assert_eq!(
        view.cells.len(),
        usize::from(view.rows) * usize::from(view.columns)
    );
    assert!(view.index(view.cursor).is_some());
    assert!(
        view.fields
            .iter()
            .all(|field| view.index(field.position).is_some())
    );
}

fn check_restore(terminal: &mut Terminal) {
    for _ in 0..3 {
        terminal.press(Key::Reset);
    }
    terminal.receive(&record(4, &[0x04, 0x02]));
    let image = drain(terminal).expect("a saved screen");
    let saved = terminal.view();
    terminal.receive(&record(2, &[0x04, 0x40]));
    terminal.receive(&image);
    let view = terminal.view();
    assert!(view.fields == saved.fields && view.cursor == saved.cursor);
    assert!(view.choices == saved.choices && view.grid_lines == saved.grid_lines);
    assert!((1..=view.rows).all(|row| view.row_text(row) == saved.row_text(row)));
}
