//! Checked against the vt100 crate, which reads the bytes as a terminal would.

use super::*;
use crate::ssh::keys::KeyMap;
use crate::ssh::preferences::Options;
use crate::ssh::pty::{Pty, Size};
use crate::tn5250::display::{Cell, Colour, GridLine, Keyboard, LineStyle, Position, Role, View};

struct Client {
    terminal: vt100::Parser,
    window: Size,
    viewport: Viewport,
    painter: Painter,
}

fn terminal(rows: u16, columns: u16) -> vt100::Parser {
    vt100::Parser::new(rows.try_into().unwrap(), columns.try_into().unwrap(), 0)
}

fn abilities(term: &str) -> Abilities {
    Abilities::of(
        &Pty {
            term: term.into(),
            ..Pty::default()
        },
        Options::default(),
    )
}

impl Client {
    fn new(term: &str, rows: u16, columns: u16) -> Self {
        Self {
            terminal: terminal(rows, columns),
            window: Size::reported(rows.into(), columns.into()),
            viewport: Viewport::default(),
            painter: Painter::new(abilities(term)),
        }
    }

    fn draw(&mut self, view: &View, notice: Option<&str>) -> Canvas {
        let mut canvas = self.viewport.draw(view, self.window);
        let keys = &KeyMap::default();
        Status {
            view,
            keys,
            label: None,
            system: "PRACTICE",
            device: "ANN01",
            recorded: true,
            notice,
        }
        .draw(&mut canvas, &self.viewport);
        canvas
    }

    fn paint(&mut self, canvas: Canvas) -> String {
        let bytes = self.painter.paint(canvas);
        self.terminal.process(bytes.as_bytes());
        bytes
    }

    fn show(&mut self, view: &View, notice: Option<&str>) -> String {
        let canvas = self.draw(view, notice);
        self.paint(canvas)
    }

    fn rows(&self) -> Vec<String> {
        self.terminal
            .screen()
            .rows(0, u16::MAX)
            .map(|row| row.trim_end().to_owned())
            .collect()
    }

    fn cell(&self, row: u16, column: u16) -> &vt100::Cell {
        self.terminal.screen().cell(row, column).unwrap()
    }
}

fn ready() -> View {
    View {
        keyboard: Keyboard::Ready,
        ..View::default()
    }
}

/// Characters from U+3000 up, and α, take two cells.
fn write(view: &mut View, row: u8, column: u8, text: &str, attribute: u8) {
    let mut cells = Vec::new();
    for character in text.chars() {
        if character >= '\u{3000}' || character == 'α' {
            cells.extend([
                Cell::new(character, attribute, Role::WideHead),
                Cell::new(' ', attribute, Role::WideTail),
            ]);
        } else {
            cells.push(Cell::new(character, attribute, Role::Text));
        }
    }
    let start = view.index(Position::new(row, column)).unwrap();
    for (place, cell) in view.cells[start..].iter_mut().zip(cells) {
        *place = cell;
    }
}

fn scribble(view: &mut View, random: &mut fastrand::Rng) {
    if random.u8(..10) == 0 {
        (view.rows, view.columns) = if random.bool() { (24, 80) } else { (27, 132) };
        view.cells = vec![Cell::BLANK; usize::from(view.rows) * usize::from(view.columns)];
    }
    let place = |random: &mut fastrand::Rng, view: &View| {
        Position::new(random.u8(1..=view.rows), random.u8(1..=view.columns))
    };
    for _ in 0..random.usize(..30) {
        let alphabet: Vec<char> = [
            "ab    é─",
            "日本α\u{3000} x",
            "\u{e31}ก\x1b\u{9b}\u{ad}\u{202e}",
            " ",
        ][random.usize(..4)]
        .chars()
        .collect();
        let text: String = (0..random.usize(..60))
            .map(|_| alphabet[random.usize(..alphabet.len())])
            .collect();
        let at = place(random, view);
        write(
            view,
            at.row,
            at.column,
            &text,
            if random.bool() {
                0x20
            } else {
                random.u8(0x20..0x40)
            },
        );
    }
    view.cursor = place(random, view);
    view.insert = random.bool();
    view.grid_lines = (0..random.usize(..3))
        .map(|_| grid_line(place(random, view), random.bool(), random.u8(..40)))
        .collect();
}

fn grid_line(position: Position, vertical: bool, length: u8) -> GridLine {
    GridLine {
        position,
        vertical,
        length,
        colour: Colour::Blue,
        style: LineStyle::Solid,
    }
}

/// All that can be seen of a cell. The colour of a bare blank cannot.
fn looks(cell: &vt100::Cell) -> impl PartialEq + std::fmt::Debug {
    let text = cell.contents().trim_start_matches(' ').to_owned();
    let marked = cell.underline() || cell.inverse();
    let ink = (marked || !text.is_empty()).then(|| (cell.fgcolor(), cell.bold()));
    (text, ink, cell.underline(), cell.inverse())
}

#[test]
fn applying_the_differences_gives_the_full_screen() {
    for seed in 0..40 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (rows, columns) =
            [(24, 80), (25, 80), (28, 132), (50, 200), (12, 21), (3, 5)][seed as usize % 6];
        let term = if seed % 5 == 0 { "vt220" } else { "xterm" };
        let (mut client, mut view) = (Client::new(term, rows, columns), ready());
        for step in 0..15 {
            scribble(&mut view, &mut random);
            let canvas = client.draw(
                &view,
                random
                    .bool()
                    .then_some("A notice, 日本語, that is long enough to wrap"),
            );
            let mut fresh = Client::new(term, rows, columns);
            fresh.paint(canvas.clone());
            client.paint(canvas.clone());
            for (row, column) in
                (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column)))
            {
                let place = format_args!("seed {seed}, step {step}, at {row},{column}");
                assert_eq!(
                    looks(client.cell(row, column)),
                    looks(fresh.cell(row, column)),
                    "{place}"
                );
                let wanted = canvas.row(row.into()).get(usize::from(column));
                if let Some(wanted) = wanted.filter(|cell| cell.character.is_ascii_graphic()) {
                    assert!(
                        client
                            .cell(row, column)
                            .contents()
                            .starts_with(wanted.character),
                        "{place}"
                    );
                }
            }
            let (row, column) = client.terminal.screen().cursor_position();
            assert_eq!(
                client.viewport.position(row.into(), column.into()),
                Some(view.cursor),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn an_unchanged_screen_costs_nothing_and_a_key_little() {
    let (mut client, mut view) = (Client::new("xterm", 24, 80), ready());
    client.show(&view, None);
    assert_eq!(client.show(&view, None), "");
    write(&mut view, 1, 1, "A", 0x24);
    view.cursor.column = 2;
    assert_eq!(client.show(&view, None), "\x1b[0;4;32;40mA\x1b[0;37;40m");
}

#[test]
fn wide_characters_keep_their_columns() {
    let (mut client, mut view) = (Client::new("xterm", 25, 80), ready());
    write(&mut view, 1, 1, "日α\u{e31}|", 0x20);
    write(&mut view, 2, 80, "本", 0x20);
    client.show(&view, None);
    assert_eq!(
        [0, 2, 5].map(|column| client.cell(0, column).contents()),
        ["日", "α", "|"]
    );
    assert_eq!(client.rows()[1..3], ["", ""]);
}

#[test]
fn an_old_terminal_gets_ascii_and_no_colour() {
    let (mut client, mut view) = (Client::new("vt220", 25, 80), ready());
    write(&mut view, 1, 1, "┌─Müller 日│", 0x29);
    assert!(client.show(&view, None).is_ascii());
    assert_eq!(client.rows()[0], "+-Muller ??|");
    assert_eq!(client.cell(0, 0).fgcolor(), vt100::Color::Default);
    assert!(client.cell(0, 0).inverse());
}

#[test]
fn no_colour_is_left_to_the_window() {
    let (mut client, mut view) = (Client::new("xterm", 25, 80), ready());
    write(&mut view, 1, 1, "white", 0x22);
    client.show(&view, Some("A notice"));
    for (row, column, ink) in [(0, 0, 7), (24, 0, 3)] {
        let cell = client.cell(row, column);
        assert_eq!(
            (cell.fgcolor(), cell.bgcolor()),
            (vt100::Color::Idx(ink), vt100::Color::Idx(0))
        );
    }
    assert_eq!(client.cell(12, 40).bgcolor(), vt100::Color::Idx(0));
}

#[test]
fn text_never_acts_as_an_escape_sequence() {
    let mut client = Client::new("xterm", 25, 80);
    let bytes = client.show(&ready(), Some("\x1b]0;x\x07\u{9b}2J\r\n!"));
    assert!(!bytes.contains(['\x07', '\u{9b}', '\r', '\n']) && !bytes.contains("\x1b]"));
    assert!(client.rows()[24].starts_with(" ]0;x  2J  !"));
    assert!(
        abilities("xterm")
            .modes("a\x07\x1b[2J\u{9c}")
            .0
            .contains("\x1b]2;a  [2J \x07")
    );
}

#[test]
fn the_status_line_is_below_the_last_row_and_in_words() {
    let (mut client, mut view) = (Client::new("xterm", 40, 100), ready());
    (view.insert, view.message_waiting) = (true, true);
    client.show(&view, None);
    assert_eq!(
        client.rows()[24],
        format!(
            "Ready{:>75}",
            "Insert  Message waiting  Recorded  PRACTICE  ANN01  01/001"
        )
    );
    view.keyboard = Keyboard::Error {
        code: Some(9),
        text: "Numbers only".into(),
    };
    client.show(&view, None);
    assert!(client.rows()[24].starts_with("Numbers only (0009). Press Reset (Ctrl+R)."));
}

#[test]
fn a_24_row_window_shows_all_24_rows() {
    let (mut client, mut view) = (Client::new("xterm", 24, 80), ready());
    let full = "x".repeat(80);
    write(&mut view, 1, 1, &full.repeat(24), 0x20);
    write(&mut view, 7, 60, &" ".repeat(21), 0x20);
    view.insert = true;
    client.show(&view, None);
    let mut expected = vec![full; 24];
    expected[6] = format!("{}{:>21}", "x".repeat(59), "Insert");
    assert_eq!(client.rows(), expected);

    // A notice with nowhere to go covers a row, but not the cursor's.
    view.cursor = Position::new(24, 1);
    client.show(&view, Some("The system stops at six o'clock."));
    assert!(client.rows()[0].starts_with("The system stops"));
    assert_eq!(client.rows()[23], expected[23]);
}

#[test]
fn a_small_window_follows_the_cursor() {
    let (mut client, mut view) = (Client::new("xterm", 8, 20), ready());
    write(&mut view, 20, 50, "Bin: A7", 0x20);
    view.cursor = Position::new(20, 55);
    client.show(&view, None);
    assert_eq!(client.rows()[4], "        Bin: A7");
    assert_eq!(client.terminal.screen().cursor_position(), (4, 13));
    assert_eq!(client.rows()[7], "Ready   ←↑↓→  20/055");

    view.keyboard = Keyboard::Error {
        code: None,
        text: "No such bin.".into(),
    };
    client.show(&view, None);
    assert_eq!(
        client.rows()[6..],
        ["No such bin. Press", "Reset (Ctrl+R)."]
    );
}

#[test]
fn grid_lines_use_underlines_and_blanks() {
    let (mut client, mut view) = (Client::new("xterm", 25, 80), ready());
    write(&mut view, 3, 3, "ab", 0x20);
    view.grid_lines = vec![
        grid_line(Position::new(3, 3), false, 2),
        grid_line(Position::new(3, 3), true, 2),
    ];
    client.show(&view, None);
    assert_eq!(client.rows()[2..4], [" ▕ab", "  ▏"]);
    assert_eq!(
        [1, 2, 3, 4].map(|column| client.cell(1, column).underline()),
        [false, true, true, false]
    );
}

#[test]
fn every_mode_that_is_set_is_unset() {
    let mut terminal = terminal(24, 80);
    terminal.process(b"before");
    let before = terminal.screen().state_formatted();
    let (setup, restore) = abilities("xterm").modes("title");
    terminal.process(format!("{setup}\x1b[7m\x1b[?25lduring").as_bytes());
    assert!(terminal.screen().bracketed_paste() && terminal.screen().alternate_screen());
    terminal.process(restore.as_bytes());
    assert_eq!(terminal.screen().state_formatted(), before);
}

#[test]
fn the_list_of_keys_is_one_page_at_80x24_and_more_on_a_handheld() {
    let pages = |rows, columns| {
        (0..)
            .map_while(|page| help::page(page, &KeyMap::default(), "", Size { rows, columns }))
            .count()
    };
    assert_eq!((pages(24, 80), pages(16, 26), pages(1, 1)), (1, 4, 38));
}
