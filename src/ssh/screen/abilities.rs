//! What a client's terminal can do, and the modes that it is put in.

use crate::ssh::keys::Dialect;
use crate::ssh::preferences::Options;
use crate::ssh::pty::Pty;
use crate::ssh::text;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Abilities {
    pub colour: bool,
    pub unicode: bool,
    /// As far as names tell.
    pub dialect: Dialect,
    mouse: bool,
    /// Ignores xterm's private sequences if it does not know them.
    modern: bool,
    /// Has a title, and may report more keys when asked.
    windowed: bool,
    application_keypad: bool,
}

impl Abilities {
    pub fn of(pty: &Pty, options: Options) -> Self {
        let term = pty.term.as_str();
        let is_dec = term
            .strip_prefix("vt")
            .is_some_and(|model| model.starts_with(|c: char| c.is_ascii_digit()));
        let modern = !is_dec && !term.starts_with("ansi");
        let dialect = pty.dialect();
        let is_console = dialect == Dialect::LinuxConsole;
        let monochrome = is_dec || pty.no_colour || term.ends_with("-m") || term.ends_with("-mono");
        let utf8 = pty.locale.as_ref().map(|locale| locale.contains("utf"));
        Self {
            colour: options.colour.or(!monochrome),
            unicode: options.unicode.or(utf8.unwrap_or(modern)),
            mouse: options.mouse.or(modern),
            dialect,
            modern,
            windowed: modern && !is_console,
            // These turn Num Lock and the keypad's / * - into F1 to F4 in that mode.
            application_keypad: options.keypad.or(!(is_console || pty.is_putty())),
        }
    }

    /// What makes the terminal say which keys it has, if that is worth asking.
    pub fn question(self) -> &'static str {
        if self.windowed && self.dialect == Dialect::Unknown {
            Dialect::QUESTION
        } else {
            ""
        }
    }

    /// The bytes that prepare the terminal, and those that undo them.
    pub fn modes(self, title: &str) -> (String, String) {
        let title: String = text::printable(title)
            .chars()
            .filter(char::is_ascii)
            .collect();
        let titled = format!("\x1b[22;2t\x1b]2;{title}\x07");
        let modes = [
            // The alternate screen. Where there is none, clearing leaves room for the last words.
            (self.modern, "\x1b[?1049h", "\x1b[?1049l"),
            (true, "", "\x1b[0m\x1b[H\x1b[J\x1b[?25h"),
            // No wrapping, or the bottom right cell would scroll the window.
            (true, "\x1b[?7l", "\x1b[?7h"),
            (self.application_keypad, "\x1b=", "\x1b>"),
            // Bracketed paste.
            (self.modern, "\x1b[?2004h", "\x1b[?2004l"),
            (
                self.mouse,
                "\x1b[?1000h\x1b[?1006h",
                "\x1b[?1006l\x1b[?1000l",
            ),
            // xterm's modifyOtherKeys and the kitty protocol, for keys such as Ctrl+Enter.
            (self.windowed, "\x1b[>4;1m\x1b[>5u", "\x1b[<u\x1b[>4m"),
            // Alt sends Esc, where xterm would send a letter such as ø. Most others do so already,
            // so the mode is saved and restored rather than turned off.
            (self.windowed, "\x1b[?1036s\x1b[?1036h", "\x1b[?1036r"),
            // A terminal that cannot bring back the old title is left with none.
            (self.windowed, titled.as_str(), "\x1b]2;\x07\x1b[23;2t"),
        ];
        let wanted = modes.iter().filter(|(wanted, ..)| *wanted);
        (
            wanted.clone().map(|(_, set, _)| *set).collect(),
            wanted.rev().map(|(.., unset)| *unset).collect(),
        )
    }
}
