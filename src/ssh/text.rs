//! Keeps hosts' and users' text from acting on a terminal, and measures it.

use unicode_width::UnicodeWidthChar;

/// `text` with a blank in place of each character that a terminal would act on.
pub fn printable(text: &str) -> String {
    text.chars().map(harmless).collect()
}

/// `text` as whole printable lines. A PTY needs the carriage return too.
pub fn lines(text: &str, for_pty: bool) -> String {
    let ending = if for_pty { "\r\n" } else { "\n" };
    text.split('\n')
        .map(|line| printable(line) + ending)
        .collect()
}

pub fn harmless(character: char) -> char {
    match character {
        ' '..='~' => character,
        // Terminals disagree on whether a soft hyphen takes a column.
        '\u{ad}' => '-',
        // Invisible marks that reorder or join the text around them.
        '\u{61c}'
        | '\u{200b}'..='\u{200f}'
        | '\u{2028}'..='\u{202e}'
        | '\u{2060}'..='\u{206f}'
        | '\u{feff}' => ' ',
        _ if character.is_control() => ' ',
        _ => character,
    }
}

/// The columns that a terminal gives a harmless character.
pub fn columns(character: char) -> usize {
    match character {
        // Unicode joins the half-width sound marks to the kana before them; terminals do not.
        '\u{ff9e}' | '\u{ff9f}' => 1,
        _ => character.width().unwrap_or(1).min(2),
    }
}

pub fn width(text: &str) -> usize {
    text.chars()
        .map(|character| columns(harmless(character)))
        .sum()
}

/// `text` with blanks after it, to `wanted` columns.
pub fn padded(text: &str, wanted: usize) -> String {
    text.to_owned() + &" ".repeat(wanted.saturating_sub(width(text)))
}

/// One line for each row, with the columns lined up.
pub fn table<const N: usize>(rows: &[[String; N]]) -> Vec<String> {
    let widths: [usize; N] = std::array::from_fn(|column| {
        rows.iter()
            .map(|row| width(&row[column]))
            .max()
            .unwrap_or(0)
    });
    let lines = rows.iter().map(|row| {
        let cells = row.iter().zip(widths).filter(|(_, widest)| *widest > 0);
        let line: String = cells
            .map(|(cell, widest)| padded(&printable(cell), widest + 2))
            .collect();
        line.trim_end().to_owned()
    });
    lines.collect()
}

/// Breaks `text` between words, or inside a word that is wider than a line.
pub fn wrap(text: &str, limit: usize) -> Vec<String> {
    let mut lines = Vec::new();
    let mut line = String::new();
    let mut used = 0;
    for word in printable(text).split_whitespace() {
        let gap = (used > 0).then_some(' ');
        let fits = used + 1 + width(word) <= limit;
        if used > 0 && !fits {
            lines.push(std::mem::take(&mut line));
            used = 0;
        }
        for character in gap.filter(|_| fits).into_iter().chain(word.chars()) {
            if used > 0 && used + columns(character) > limit {
                lines.push(std::mem::take(&mut line));
                used = 0;
            }
            line.push(character);
            used += columns(character);
        }
    }
    lines.extend((!line.is_empty()).then_some(line));
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_and_reordering_marks_become_blanks() {
        assert_eq!(printable("a\x1b[2J\u{9b}b\x07\u{202e}é日"), "a [2J b  é日");
        assert_eq!(lines("a\rb\nc", true), "a b\r\nc\r\n");
    }

    #[test]
    fn wrapping_counts_columns() {
        assert_eq!(wrap("one two three", 7), ["one two", "three"]);
        assert_eq!(wrap("a 日本語です", 5), ["a", "日本", "語で", "す"]);
        assert_eq!(width("ｶﾞ"), 2);
    }
}
