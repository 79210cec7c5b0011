//! A screen as plain lines: its rows, then what cannot be seen in them.

use crate::tn5250::display::{ChoiceView, FormField, Keyboard, View};

pub fn page(view: &View, number: u64) -> String {
    let mut lines = vec![format!("--- Screen {number}")];
    lines.extend((1..=view.rows).map(|row| view.row_text(row).chars().map(plain).collect()));
    lines.push("---".to_owned());
    lines.extend(view.form().iter().filter(|field| !field.bypass).map(field));
    lines.extend(view.choices.iter().map(|one| choice(view, one)));
    lines.push(format!("Cursor at {}", view.cursor));
    let lights = [
        (view.insert, "Insert mode"),
        (view.message_waiting, "Message waiting"),
    ];
    lines.extend(
        lights
            .iter()
            .filter(|light| light.0)
            .map(|light| light.1.to_owned()),
    );
    match &view.keyboard {
        Keyboard::Error {
            code: Some(code),
            text,
        } => lines.push(format!("Error {code:04}: {text}")),
        Keyboard::Error { code: None, text } => lines.push(format!("Error: {text}")),
        _ => {}
    }
    lines.join("\n")
}

fn field(field: &FormField) -> String {
    let mut line = format!("Field at {}, length {}", field.position, field.length);
    if !field.label.is_empty() {
        line += &format!(", \"{}\"", field.label);
    }
    if field.hidden {
        line += ", hidden";
    } else if !field.text.is_empty() {
        line += &format!(": {}", field.text);
    }
    line
}

fn choice(view: &View, choice: &ChoiceView) -> String {
    let state = match (choice.available, choice.selected) {
        (false, _) => ", unavailable",
        (true, true) => ", selected",
        (true, false) => "",
    };
    let text = view.text_at(choice.position, choice.length.into());
    format!("Choice at {}{state}: {text}", choice.position)
}

/// A dumb terminal may not have the characters that windows and choices are drawn with.
fn plain(glyph: char) -> char {
    match glyph {
        '┌' | '┐' | '└' | '┘' => '+',
        '─' => '-',
        '│' | '░' => '|',
        '○' | '☐' => '_',
        '●' | '☑' => '/',
        '▲' | '◀' => '<',
        '▼' | '▶' => '>',
        _ => glyph,
    }
}
