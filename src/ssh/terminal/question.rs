//! A line that the user types for a macro: which to play, its name, or the answer to its prompt.

use std::collections::HashSet;
use std::sync::Arc;

use zeroize::Zeroizing;

use crate::broker::MacroInfo;
use crate::model::Name;
use crate::session::LONGEST_ANSWER;
use crate::ssh::keys::{Action, Chord, Code, Event, KeyMap};
use crate::ssh::screen::{Canvas, Style, key_label};
use crate::ssh::text;

pub struct Question {
    pub purpose: Purpose,
    typed: Zeroizing<String>,
    /// Among the macros that match what is typed.
    chosen: usize,
}

pub enum Purpose {
    Play(Vec<MacroInfo>),
    Name {
        steps: Arc<str>,
        /// Why the last name would not do.
        problem: Option<String>,
    },
    Answer {
        prompt: String,
        hidden: bool,
    },
}

pub enum Reply {
    Given(String),
    Cancelled,
}

impl Question {
    pub fn new(purpose: Purpose) -> Self {
        Self {
            purpose,
            typed: Zeroizing::new(String::with_capacity(512)),
            chosen: 0,
        }
    }

    /// A name plays only the first macro that has it, so the others are left out.
    pub fn offer(&mut self, mut macros: Vec<MacroInfo>) {
        if let Purpose::Play(offered) = &mut self.purpose {
            let mut names = HashSet::new();
            macros.retain(|it| names.insert(Name::new(&it.name)));
            *offered = macros;
        }
    }

    /// The keys mean what their caps say here, whatever the map makes of them.
    pub fn take(&mut self, event: Event) -> Option<Reply> {
        match event {
            Event::Paste(text) => self.add(text.lines().next().unwrap_or_default()),
            Event::Chord(chord) if chord == Chord::control('c') => return Some(Reply::Cancelled),
            Event::Chord(chord) if chord == Chord::control('u') => self.typed.clear(),
            Event::Chord(chord) => match (chord.character(), chord.code) {
                (Some(character), _) => self.add(character.encode_utf8(&mut [0; 4])),
                (_, Code::Enter | Code::KeypadEnter) => return Some(Reply::Given(self.given())),
                (_, Code::Escape) => return Some(Reply::Cancelled),
                (_, Code::Backspace) => _ = self.typed.pop(),
                (_, Code::Up) => self.chosen = self.chosen.saturating_sub(1),
                (_, Code::Down) => self.chosen += 1,
                _ => {}
            },
            _ => {}
        }
        self.chosen = self.chosen.min(self.matches().len().saturating_sub(1));
        None
    }

    /// Draws over the screen, at the foot of the window.
    pub fn draw(&self, canvas: &mut Canvas, keys: &KeyMap) {
        let size = canvas.size();
        let (heading, label) = match &self.purpose {
            Purpose::Play(_) => {
                let record = key_label(keys, Action::Record);
                let heading = format!("Macros. Enter plays, Esc closes, {record} records one.");
                (heading, "Play")
            }
            Purpose::Name { problem, .. } => {
                let usual = "Enter saves the recorded macro, and Esc discards it.";
                (problem.as_deref().unwrap_or(usual).into(), "Name")
            }
            Purpose::Answer { prompt, hidden } => {
                let label = if *hidden {
                    "Answer, not shown"
                } else {
                    "Answer"
                };
                (format!("{prompt}. Esc stops it."), label)
            }
        };
        let heading = text::wrap(&heading, size.columns);
        let mut lines: Vec<_> = heading.into_iter().map(|it| (it, Style::REVERSE)).collect();
        lines.extend(self.list(keys, size.rows.saturating_sub(lines.len() + 1).max(1)));

        let is_hidden = matches!(self.purpose, Purpose::Answer { hidden: true, .. });
        let mut line = format!(
            "{label}: {}",
            if is_hidden { "" } else { self.typed.as_str() }
        );
        while text::width(&line) >= size.columns.max(1) {
            line.remove(0);
        }
        let cursor = text::width(&line);
        lines.push((line, Style::BOLD));
        for (row, (line, style)) in (0..size.rows).rev().zip(lines.iter().rev()) {
            canvas.write_row(row, line, *style);
        }
        canvas.cursor = Some((size.rows.saturating_sub(1), cursor));
    }

    fn list(&self, keys: &KeyMap, room: usize) -> Vec<(String, Style)> {
        let matches = self.matches();
        if matches.is_empty() && matches!(self.purpose, Purpose::Play(_)) {
            return vec![("  There is no such macro.".into(), Style::BLUE)];
        }
        let rows = matches.iter().map(|it| {
            let plays = |action: &Action| {
                matches!(action, Action::Play(name) if Name::new(name) == Name::new(&it.name))
            };
            let chord = keys.bindings().find(|(_, action)| plays(action));
            let chord = chord.map(|(chord, _)| chord.label()).unwrap_or_default();
            [it.name.clone(), chord, it.shared_with.clone()]
        });
        let lines = text::table(&rows.collect::<Vec<_>>()).into_iter();
        let lines = lines
            .enumerate()
            .map(|(index, line)| match index == self.chosen {
                true => (format!("> {line}"), Style::BOLD),
                false => (format!("  {line}"), Style::GREEN),
            });
        lines.skip(self.chosen / room * room).take(room).collect()
    }

    /// One whose whole name is typed comes first.
    fn matches(&self) -> Vec<&MacroInfo> {
        let Purpose::Play(macros) = &self.purpose else {
            return Vec::new();
        };
        let wanted = Name::new(&self.typed);
        let fits = |it: &&MacroInfo| Name::new(&it.name).as_str().contains(wanted.as_str());
        let mut matches: Vec<_> = macros.iter().filter(fits).collect();
        matches.sort_by_key(|it| Name::new(&it.name) != wanted);
        matches
    }

    fn given(&self) -> String {
        match self.matches().get(self.chosen) {
            Some(chosen) => chosen.name.clone(),
            None => self.typed.as_str().into(),
        }
    }

    fn add(&mut self, text: &str) {
        let room = LONGEST_ANSWER.saturating_sub(self.typed.chars().count());
        let typed = text.chars().filter(|character| !character.is_control());
        self.typed.extend(typed.take(room));
        self.chosen = 0;
    }
}
