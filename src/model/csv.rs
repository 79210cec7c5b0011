//! Lines of CSV in which no cell can become a formula.

use serde_json::Value;

/// Before the heading, it tells a spreadsheet that the file is UTF-8.
pub const UTF_8_MARK: &str = "\u{feff}";

pub fn heading(columns: &[&str]) -> String {
    columns.join(",") + "\r\n"
}

/// `item` is an object, and each of `columns` names a member.
pub fn line(columns: &[&str], item: &Value) -> String {
    let cells: Vec<_> = (columns.iter().map(|name| cell(&text(&item[name])))).collect();
    cells.join(",") + "\r\n"
}

fn text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(text).collect::<Vec<_>>().join(" "),
        other => other.to_string(),
    }
}

/// Quotes a cell, and puts an apostrophe wherever a spreadsheet might see a formula start. That
/// includes after a semicolon, at which some split a line whatever the quotes say.
fn cell(text: &str) -> String {
    let mut cell = String::new();
    let mut at_start = true;
    for c in text.chars() {
        if at_start && "=+-@＝＋－＠".contains(c) {
            cell.push('\'');
        }
        at_start = c == ';' || c.is_control() || (at_start && (c.is_whitespace() || c == '"'));
        cell.push(c);
    }
    if cell.contains([',', ';', '"']) || cell.contains(char::is_control) {
        format!("\"{}\"", cell.replace('"', "\"\""))
    } else {
        cell
    }
}
