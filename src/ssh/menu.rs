//! Asks which host, profile or held session, on a full screen or in plain lines.

use super::choices::{Choice, Choices};
use super::dialogue::{Answer, Dialogue, Echo};
use super::keys::{self, Chord, Code, Decoder, Gesture};
use super::outcome::Failure;
use super::pty::Size;
use super::screen::{Abilities, Canvas, Painter, Style};
use super::wire::{Event, Wire};

const TITLE: &str = "Choose a session";

/// Rows above the list, and below it.
const HEADING_ROWS: usize = 2;
const FOOTING_ROWS: usize = 2;

const LARGEST: Size = Size {
    rows: 100,
    columns: 132,
};
const MAX_TYPED_BYTES: usize = 64;

/// With nobody there to ask again, a script's wrong answer ends it.
pub async fn in_lines(wire: &mut Wire, choices: &Choices) -> Result<Choice, Failure> {
    let asks_again = wire.pty().is_some();
    let mut dialogue = Dialogue::new(wire);
    dialogue
        .say(&format!("{TITLE}\n{}", choices.lines().join("\n")))
        .await?;
    let remedy = "Give a number from the list, or connect as USER+HOST+PROFILE.";
    loop {
        let typed = match dialogue.ask("Number or name: ", Echo::On).await? {
            Answer::Line(typed) => typed,
            Answer::Break => return Err(Failure::cancelled()),
            Answer::End => return Err(Failure::Usage(format!("Nothing was chosen. {remedy}"))),
        };
        if let [index] = choices.matching(&typed)[..]
            && let Some(choice) = choices.get(index)
        {
            return Ok(choice.clone());
        }
        let complaint = format!("That is not one of the choices. {remedy}");
        if !asks_again {
            return Err(Failure::Usage(complaint));
        }
        dialogue.say(&complaint).await?;
    }
}

pub async fn on_screen(
    wire: &mut Wire,
    choices: &Choices,
    abilities: Abilities,
) -> Result<Choice, Failure> {
    let (setup, restore) = abilities.modes("gate5250");
    wire.take_terminal(setup, restore).await?;
    let (mut decoder, mut painter) = (Decoder::default(), Painter::new(abilities));
    let mut list = List::new(choices);
    let choice = 'choosing: loop {
        wire.write(painter.paint(list.draw(wire.window()))).await?;
        match wire.next().await.ok_or(Failure::Gone)? {
            // A byte at a time, so that what is typed ahead is left for the session.
            Event::Data(data) => {
                for (at, byte) in data.iter().enumerate() {
                    for event in decoder.feed(&[*byte]) {
                        if let Some(choice) = list.take(event)? {
                            let rest = &data[at + 1..];
                            wire.put_back(Event::Data(
                                rest.strip_prefix(b"\n").unwrap_or(rest).to_vec(),
                            ));
                            break 'choosing choice;
                        }
                    }
                }
            }
            Event::Resize(_) => painter.forget(),
            Event::Eof | Event::Break => return Err(Failure::cancelled()),
        }
    };
    wire.restore_terminal().await?;
    Ok(choice.clone())
}

struct List<'a> {
    choices: &'a Choices,
    lines: Vec<String>,
    typed: String,
    /// Indexes of the choices that match what is typed.
    matching: Vec<usize>,
    /// Within `matching`, as are those last drawn.
    selected: usize,
    drawn: std::ops::Range<usize>,
}

impl<'a> List<'a> {
    fn new(choices: &'a Choices) -> Self {
        Self {
            choices,
            lines: choices.lines(),
            typed: String::new(),
            matching: choices.matching(""),
            selected: 0,
            drawn: 0..0,
        }
    }

    fn take(&mut self, event: keys::Event) -> Result<Option<&'a Choice>, Failure> {
        match event {
            keys::Event::Chord(chord)
                if "cdq".chars().any(|letter| chord == Chord::control(letter)) =>
            {
                return Err(Failure::cancelled());
            }
            keys::Event::Chord(chord) => match chord.code {
                Code::Enter | Code::KeypadEnter => return Ok(self.choice()),
                Code::Function(3 | 12) => return Err(Failure::cancelled()),
                Code::Up => self.step(-1),
                Code::Down | Code::Tab => self.step(1),
                Code::PageUp => self.step(-self.drawn.len().cast_signed()),
                Code::PageDown => self.step(self.drawn.len().cast_signed()),
                Code::Backspace => {
                    self.typed.pop();
                    self.narrow("");
                }
                _ => self.narrow(&chord.character().map(String::from).unwrap_or_default()),
            },
            keys::Event::Paste(text) => self.narrow(text.trim()),
            // On release, or the release would reach the session.
            keys::Event::Mouse(mouse) => match mouse.gesture {
                Gesture::WheelUp => self.step(-1),
                Gesture::WheelDown => self.step(1),
                Gesture::Press(_) => {}
                Gesture::Release(_) => {
                    let offset = usize::from(mouse.row).checked_sub(HEADING_ROWS);
                    if let Some(clicked) = offset.and_then(|offset| self.drawn.clone().nth(offset))
                    {
                        self.selected = clicked;
                        return Ok(self.choice());
                    }
                }
            },
            keys::Event::PasteTooLong | keys::Event::NotText | keys::Event::Dialect(_) => {}
        }
        Ok(None)
    }

    fn choice(&self) -> Option<&'a Choice> {
        self.choices.get(*self.matching.get(self.selected)?)
    }

    fn step(&mut self, by: isize) {
        self.selected = self
            .selected
            .saturating_add_signed(by)
            .min(self.matching.len().saturating_sub(1));
    }

    fn narrow(&mut self, more: &str) {
        if self.typed.len() + more.len() <= MAX_TYPED_BYTES {
            self.typed.push_str(more);
        }
        let matching = self.choices.matching(&self.typed);
        if matching != self.matching {
            (self.matching, self.selected) = (matching, 0);
        }
    }

    fn draw(&mut self, window: Size) -> Canvas {
        let size = window.within(LARGEST);
        let mut canvas = Canvas::new(size);
        let page = size.rows.saturating_sub(HEADING_ROWS + FOOTING_ROWS).max(1);
        let first = self.selected / page * page;
        self.drawn = first..self.matching.len().min(first + page);

        canvas.write(0, 1, TITLE, Style::BOLD);
        for (row, at) in (HEADING_ROWS..).zip(self.drawn.clone()) {
            let (marker, style) = if at == self.selected {
                ('>', Style::GREEN.with(Style::REVERSE))
            } else {
                (' ', Style::GREEN)
            };
            canvas.write(
                row,
                0,
                &format!("{marker}{} ", self.lines[self.matching[at]]),
                style,
            );
        }
        if self.matching.is_empty() {
            canvas.write(HEADING_ROWS, 1, "Nothing matches.", Style::RED);
        }

        let footer = HEADING_ROWS + self.lines.len().min(page);
        if self.drawn.end < self.matching.len() {
            canvas.write(footer, 1, "More...", Style::BOLD);
        }
        canvas.write(
            footer + 3,
            1,
            "Arrows or typing choose. Enter opens. Ctrl+C leaves.",
            Style::BLUE,
        );
        let column = canvas.write(footer + 1, 1, "Number or name: ", Style::GREEN);
        let column = canvas.write(footer + 1, column, &self.typed, Style::BOLD);
        canvas.cursor = Some((footer + 1, column))
            .filter(|&(row, column)| row < size.rows && column < size.columns);
        canvas
    }
}
