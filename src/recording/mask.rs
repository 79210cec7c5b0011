//! Hides what a host's masks match, such as card numbers, from recordings and watchers.

use std::borrow::Cow;
use std::ops::Range;

use regex::Regex;

use crate::tn5250::display::{Cell, FieldView, Keyboard, Role, SentField, View};

const MASK: char = '*';

/// Masks each row, and each field as a whole, since a field may wrap or come in segments.
fn cover_matches<'a>(view: &'a View, masks: &[Regex]) -> Cow<'a, View> {
    if masks.is_empty() {
        return Cow::Borrowed(view);
    }
    let width = usize::from(view.columns);
    let rows = (0..usize::from(view.rows)).map(|row| (row * width..(row + 1) * width).collect());
    let fields = view.fields.chunk_by(|_, next| next.continuation);
    let fields = fields.map(|segments| segments.iter().flat_map(|s| cells(view, s)).collect());
    let mut masked = view.clone();
    for run in rows.chain(fields) {
        let run: Vec<usize> = run;
        let run = run
            .into_iter()
            .filter(|&index| !view.cells[index].is_wide_tail());
        let (indices, text): (Vec<_>, String) =
            run.map(|index| (index, view.cells[index].glyph())).unzip();
        for (index, _) in indices
            .into_iter()
            .zip(matched(&text, masks))
            .filter(|pair| pair.1)
        {
            cover(&mut masked.cells, index);
        }
    }
    // The host's message is on the screen too, where it has been masked.
    if let Keyboard::Error { text: message, .. } = &mut masked.keyboard {
        *message = text(message, masks);
    }
    Cow::Owned(masked)
}

/// Hides what the masks match, and also typing, which no mask can match until it is complete.
pub fn screen<'a>(view: &'a View, masks: &[Regex]) -> Cow<'a, View> {
    let mut masked = cover_matches(view, masks);
    if let Cow::Owned(masked) = &mut masked {
        let typed = view
            .fields
            .iter()
            .filter(|field| field.modified && !field.bypass);
        for index in typed.flat_map(|field| cells(view, field)) {
            if view.cells[index].glyph() != ' ' {
                cover(&mut masked.cells, index);
            }
        }
    }
    masked
}

/// Masks each field, and the fields of each row together, as a row of the screen would be.
pub fn input(fields: &mut [SentField], masks: &[Regex]) {
    if masks.is_empty() {
        return;
    }
    for row in fields.chunk_by_mut(|field, next| field.position.row == next.position.row) {
        let joined: Vec<_> = row.iter().map(|field| field.text.as_str()).collect();
        let mut together = matched(&joined.join(" "), masks).into_iter();
        for field in row {
            let alone = text(&field.text, masks);
            let pairs = alone.chars().zip(&mut together);
            field.text = pairs
                .map(|(character, hidden)| show(character, hidden))
                .collect();
            together.next();
        }
    }
}

fn text(text: &str, masks: &[Regex]) -> String {
    let hidden = text.chars().zip(matched(text, masks));
    hidden
        .map(|(character, hidden)| show(character, hidden))
        .collect()
}

fn show(character: char, hidden: bool) -> char {
    if hidden { MASK } else { character }
}

/// For each character, whether a mask covers it.
fn matched(text: &str, masks: &[Regex]) -> Vec<bool> {
    let mut bytes = vec![false; text.len()];
    for found in masks.iter().flat_map(|mask| mask.find_iter(text)) {
        bytes[found.range()].fill(true);
    }
    text.char_indices()
        .map(|(offset, _)| bytes[offset])
        .collect()
}

fn cells(view: &View, field: &FieldView) -> Range<usize> {
    let start = view.index(field.position).unwrap_or(view.cells.len());
    start..view.cells.len().min(start + usize::from(field.length))
}

fn cover(cells: &mut [Cell], index: usize) {
    let width = if cells[index].is_wide_head() { 2 } else { 1 };
    for cell in cells.iter_mut().skip(index).take(width) {
        *cell = Cell::new(MASK, cell.style(), Role::Text);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tn5250::display::{Hints, Position};

    fn card_numbers() -> Vec<Regex> {
        vec![Regex::new(r"\b\d{16}\b").unwrap()]
    }

    fn write(view: &mut View, row: u8, column: u8, text: &str) {
        let start = view.index(Position::new(row, column)).unwrap();
        for (cell, glyph) in view.cells[start..].iter_mut().zip(text.chars()) {
            *cell = cell.with_glyph(glyph);
        }
    }

    fn field(view: &mut View, row: u8, column: u8, text: &str, continuation: bool) {
        write(view, row, column, text);
        view.fields.push(FieldView {
            position: Position::new(row, column),
            length: text.len() as u16,
            hidden: false,
            bypass: false,
            modified: true,
            continuation,
            hints: Hints::default(),
        });
    }

    #[test]
    fn a_number_is_masked_in_a_row_across_rows_and_across_segments() {
        let mut view = View::default();
        write(&mut view, 1, 1, "Kärtchen 4111111111111111 order 123456");
        field(&mut view, 2, 73, "4111111111111111", false);
        for (segment, column) in [1, 7, 13, 19].into_iter().enumerate() {
            field(&mut view, 5, column, "4111", segment > 0);
        }
        let masked = cover_matches(&view, &card_numbers());
        assert_eq!(masked.row_text(1), "Kärtchen **************** order 123456");
        assert_eq!(masked.row_text(2).trim(), "********");
        assert_eq!(masked.row_text(3), "********");
        assert_eq!(masked.row_text(5), "****  ****  ****  ****");
    }

    #[test]
    fn a_number_typed_into_four_fields_is_masked_in_the_input() {
        let sent = |row, text: &str| SentField {
            position: Position::new(row, 1),
            text: text.into(),
        };
        let mut fields = ["4111", "1111", "1111", "1111", "Visa"]
            .map(|text| sent(3, text))
            .to_vec();
        fields.push(sent(4, "1234"));
        input(&mut fields, &[Regex::new(r"\d{4}( *\d{4}){3}").unwrap()]);
        let texts: Vec<_> = fields.iter().map(|field| field.text.as_str()).collect();
        assert_eq!(texts, ["****", "****", "****", "****", "Visa", "1234"]);
    }

    #[test]
    fn a_number_that_is_half_typed_is_hidden() {
        let mut view = View::default();
        field(&mut view, 2, 1, "411111111111111 ", false);
        assert_eq!(
            screen(&view, &card_numbers()).row_text(2),
            "***************"
        );
        assert_eq!(screen(&view, &[]).row_text(2), "411111111111111");
    }

    #[test]
    fn a_wide_character_is_masked_in_both_its_cells() {
        let mut view = View::default();
        view.cells[0] = Cell::new('秘', 0x20, Role::WideHead);
        view.cells[1] = Cell::new(' ', 0x20, Role::WideTail);
        write(&mut view, 1, 3, "7x");
        assert_eq!(
            screen(&view, &[Regex::new(r"秘\d").unwrap()]).row_text(1),
            "***x"
        );
    }
}
