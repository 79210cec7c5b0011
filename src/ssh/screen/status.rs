//! The status line, and where its words go when the window has no row for it.

use super::canvas::{Canvas, Cell, Style};
use super::viewport::Viewport;
use crate::model::{HostColour, HostLabel};
use crate::ssh::keys::{Action, KeyMap};
use crate::ssh::text;
use crate::tn5250::display::{Key, Keyboard, View};

const GAP: &str = "  ";
const ALERT: Style = Style::YELLOW.with(Style::REVERSE);

/// The host's label is the last thing to give way in a narrow window.
const LABEL_RANK: u8 = 8;

pub struct Status<'a> {
    pub view: &'a View,
    pub keys: &'a KeyMap,
    pub label: Option<&'a HostLabel>,
    pub system: &'a str,
    pub device: &'a str,
    pub recorded: bool,
    pub notice: Option<&'a str>,
}

/// What the user should read now.
struct Headline {
    text: String,
    /// Worth covering part of the screen for.
    urgent: bool,
}

impl Status<'_> {
    pub fn draw(&self, canvas: &mut Canvas, viewport: &Viewport) {
        let row = viewport.bottom();
        if row < canvas.size().rows {
            self.draw_line(canvas, row, &viewport.arrows(self.view));
        } else {
            self.draw_on_screen(canvas);
            self.draw_label_on_screen(canvas);
        }
    }

    fn draw_line(&self, canvas: &mut Canvas, row: usize, arrows: &str) {
        let columns = canvas.size().columns;
        let cursor = format!("{:02}/{:03}", self.view.cursor.row, self.view.cursor.column);
        let hint = format!("{} for keys", key_label(self.keys, Action::ShowKeys));
        let headline = self.headline(!arrows.is_empty());
        let left = headline.as_ref().map_or("Ready", |headline| &headline.text);

        // In the order shown, each with the rank by which it keeps its place in a narrow window.
        let [insert, message] = self.lights();
        let (label, label_style) = self.label();
        let mut facts = vec![
            (
                0,
                if headline.is_none() {
                    hint.as_str()
                } else {
                    ""
                },
            ),
            (5, insert),
            (4, message),
            (1, if self.recorded { "Recorded" } else { "" }),
            (2, self.system),
            (3, self.device),
            (7, arrows),
            (6, cursor.as_str()),
            (LABEL_RANK, label.as_str()),
        ];
        facts.retain(|(_, fact)| !fact.is_empty());
        let needed = |facts: &[(u8, &str)]| {
            facts
                .iter()
                .map(|(_, fact)| GAP.len() + text::width(fact))
                .sum::<usize>()
        };
        for rank in 0..=LABEL_RANK {
            if text::width(left) + needed(&facts) > columns {
                facts.retain(|(kept, _)| *kept != rank);
            }
        }

        let mut column = columns - needed(&facts);
        for (rank, fact) in facts {
            let style = if rank == LABEL_RANK {
                label_style
            } else if fact == insert || fact == message {
                Style::BOLD
            } else {
                Style::BLUE
            };
            column = canvas.write(row, column + GAP.len(), fact, style);
        }
        match headline {
            Some(headline) if headline.urgent && text::width(&headline.text) > columns => {
                cover(canvas, row, &headline.text)
            }
            Some(headline) => {
                canvas.write(
                    row,
                    0,
                    &headline.text,
                    if headline.urgent { ALERT } else { Style::BOLD },
                );
            }
            None => {
                canvas.write(row, 0, "Ready", Style::BLUE);
            }
        }
    }

    /// Every row belongs to the host, so the words go where it has left blanks.
    fn draw_on_screen(&self, canvas: &mut Canvas) {
        let headline = self.headline(false);
        let words = headline
            .iter()
            .map(|headline| headline.text.as_str())
            .chain(self.lights());
        let words = words
            .filter(|words| !words.is_empty())
            .collect::<Vec<_>>()
            .join(GAP);
        if words.is_empty() {
            return;
        }
        let urgent = headline.is_some_and(|headline| headline.urgent);
        let size = canvas.size();
        match free_place(canvas, &words, (0..size.rows).rev()) {
            Some((row, column)) => {
                canvas.write(
                    row,
                    column,
                    &words,
                    if urgent { ALERT } else { Style::REVERSE },
                );
            }
            None if urgent => cover(canvas, size.rows, &words),
            None => {}
        }
    }

    /// It goes as high as it can, away from the words that come and go.
    fn draw_label_on_screen(&self, canvas: &mut Canvas) {
        let (label, style) = self.label();
        if !label.is_empty()
            && let Some((row, column)) = free_place(canvas, &label, 0..canvas.size().rows)
        {
            canvas.write(row, column, &label, style);
        }
    }

    fn label(&self) -> (String, Style) {
        let Some(label) = self.label else {
            return (String::new(), Style::PLAIN);
        };
        let colour = match label.colour {
            Some(HostColour::Red) => Style::RED,
            Some(HostColour::Yellow) => Style::YELLOW,
            Some(HostColour::Green) => Style::GREEN,
            Some(HostColour::Turquoise) => Style::TURQUOISE,
            Some(HostColour::Blue) => Style::BLUE,
            Some(HostColour::Pink) => Style::PINK,
            None => Style::PLAIN,
        };
        (format!(" {} ", label.text), colour.with(Style::REVERSE))
    }

    fn lights(&self) -> [&'static str; 2] {
        [
            if self.view.insert { "Insert" } else { "" },
            if self.view.message_waiting {
                "Message waiting"
            } else {
                ""
            },
        ]
    }

    /// `cropped` says that the host's error line may be out of view.
    fn headline(&self, cropped: bool) -> Option<Headline> {
        let label = |key| key_label(self.keys, Action::Key(key));
        let urgent = self.notice.is_some() || matches!(self.view.keyboard, Keyboard::Error { .. });
        let lock = self.view.keyboard.explanation().map(|explanation| {
            let reset = format!("Reset ({})", label(Key::Reset));
            let request = format!("SysReq ({})", label(Key::SysReq));
            let explanation = match &self.view.keyboard {
                Keyboard::Error { code: None, text } if cropped => {
                    format!("{} Press {reset}.", text.trim())
                }
                _ => explanation
                    .replace("Reset", &reset)
                    .replace("SysReq", &request),
            };
            match self.view.queued_keys {
                0 => explanation,
                count => format!("{explanation} {count} typed ahead."),
            }
        });
        let text = match (lock, self.notice) {
            (Some(lock), Some(notice)) if self.view.keyboard != Keyboard::Waiting => {
                format!("{lock} {notice}")
            }
            (_, Some(notice)) => notice.to_owned(),
            (lock, None) => lock?,
        };
        Some(Headline { text, urgent })
    }
}

/// The first of `rows` whose right end has room for `words`, clear of text and of the cursor.
fn free_place(
    canvas: &Canvas,
    words: &str,
    mut rows: impl Iterator<Item = usize>,
) -> Option<(usize, usize)> {
    let column = canvas.size().columns.checked_sub(text::width(words))?;
    let is_free = |row: &usize| {
        let cells = &canvas.row(*row)[column.saturating_sub(1)..];
        cells.iter().all(|cell| *cell == Cell::BLANK)
            && (canvas.cursor).is_none_or(|cursor| cursor.0 != *row || cursor.1 + 1 < column)
    };
    rows.find(is_free).zip(Some(column))
}

/// The chord to tell the user to press.
pub fn key_label(keys: &KeyMap, action: Action) -> String {
    keys.chords(action)
        .next()
        .map_or_else(|| "no key".into(), |chord| chord.label())
}

/// Writes `words` on whole rows from `row` down, moving up as far as needed to fit, or to the top
/// if that would cover the cursor.
fn cover(canvas: &mut Canvas, row: usize, words: &str) {
    let size = canvas.size();
    let mut lines = text::wrap(words, size.columns);
    lines.truncate(size.rows);
    let first = row.min(size.rows - lines.len());
    let cursor = canvas.cursor.map_or(0, |(row, _)| row);
    let first = if cursor >= first && cursor >= lines.len() {
        0
    } else {
        first
    };
    for (row, line) in (first..).zip(&lines) {
        canvas.write_row(row, line, ALERT);
    }
}
