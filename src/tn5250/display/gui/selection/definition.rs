//! Reads the host's definition of a selection field, and lays out its choices.

use super::wire::{SEPARATOR_WITHOUT_ATTRIBUTES, choice, field, flag, look, minor};
use super::{Choice, FIRST_CHOICE, Selection, Separator};
use crate::tn5250::display::ChoiceKind;
use crate::tn5250::display::cell::{NORMAL, style};
use crate::tn5250::display::ebcdic::{ASTERISK, PERIOD};
use crate::tn5250::display::gui::{FOR_GUI, ScrollBar, attribute_for};
use crate::tn5250::display::model::Model;
use crate::tn5250::display::screen::{BLANK, Buffer, is_blank};
use crate::tn5250::display::stream::{Fault, Reader, padded};

/// The fixed part of the definition that says where choices go and how they look.
struct Layout {
    /// For a graphical display.
    style: u8,
    flags: u8,
    width: usize,
    rows: usize,
    columns: usize,
    padding: usize,
    number_separator: u8,
}

const DEFAULT_STYLES: [u8; 8] = {
    use style::{BLUE, REVERSE, WHITE};
    [
        REVERSE,
        WHITE | REVERSE,
        BLUE | REVERSE,
        0,
        WHITE,
        BLUE,
        0,
        BLUE,
    ]
};
const MAX_CHOICES: usize = 0x100 - FIRST_CHOICE as usize;

impl Selection {
    pub fn parse(origin: usize, body: &[u8], buffer: &Buffer, model: Model) -> Result<Self, Fault> {
        let mut reader = Reader::new(body);
        let fixed: [u8; 16] = reader.array().map_err(|_| Fault::StructureLength)?;
        let [flags @ .., field_type] = padded::<4>(&fixed);
        let [
            ..,
            width,
            rows,
            columns,
            padding,
            separator,
            selection_character,
            cancel,
        ] = fixed;
        let [width, rows, columns, padding] = [width, rows, columns, padding].map(usize::from);
        let layout = Layout {
            style: fixed[4],
            flags: flags[1],
            width,
            rows,
            columns: columns.max(1),
            padding,
            number_separator: if separator < BLANK { PERIOD } else { separator },
        };
        let kind = match field_type {
            field::MENU_BAR => ChoiceKind::Menu,
            field::SINGLE | field::SINGLE_LIST | field::SINGLE_PULL_DOWN => ChoiceKind::Single,
            field::MULTIPLE | field::MULTIPLE_LIST | field::MULTIPLE_PULL_DOWN => {
                ChoiceKind::Multiple
            }
            field::BUTTONS | field::BUTTONS_PULL_DOWN => ChoiceKind::Button,
            _ => return Err(Fault::StructureParameter),
        };
        let extent = (flags[1] & flag::SCROLL_BAR != 0)
            .then(|| reader.array())
            .transpose()?;
        let pull_down = matches!(
            field_type,
            field::SINGLE_PULL_DOWN | field::MULTIPLE_PULL_DOWN | field::BUTTONS_PULL_DOWN
        );
        let mut selection = Self {
            address: (origin + 1).min(buffer.len() - 1),
            kind,
            choices: Vec::new(),
            modified: flags[0] & flag::MODIFIED != 0,
            scroll_bar: None,
            selection_character,
            cancel_aid: Some(cancel).filter(|&aid| pull_down && aid != 0),
            typed_digit: None,
            flags,
            has_indicators: layout.style & look::SHAPE == look::INDICATORS
                && matches!(kind, ChoiceKind::Single | ChoiceKind::Multiple),
            underlines_mnemonics: layout.style & look::PICKED_BY == look::UNDERLINED_MNEMONIC,
            attributes: DEFAULT_STYLES.map(|style| NORMAL | style),
            separator: None,
        };

        let mut new_rows = Vec::new();
        let mut separator = None;
        while let Some((kind, minor)) = reader.minor()? {
            match (kind, minor) {
                (minor::CHOICE, &[state, flags, FOR_GUI..=u8::MAX, ref rest @ ..]) => {
                    selection
                        .choices
                        .push(Choice::parse(state, flags, rest, &layout)?);
                    new_rows.push(state & choice::NEW_ROW != 0);
                }
                (minor::COLOURS, [FOR_GUI..=u8::MAX, pairs @ ..]) => {
                    for (attribute, &pair) in
                        selection.attributes.iter_mut().zip(pairs.as_chunks().0)
                    {
                        *attribute = attribute_for(model, pair).unwrap_or(*attribute);
                    }
                }
                (minor::SEPARATOR, _) => separator = Some(padded(minor)),
                // A graphical display draws its own indicators and scroll bars.
                _ => {}
            }
        }
        if selection.choices.len() > MAX_CHOICES {
            return Err(Fault::TooManyChoices);
        }

        let right = selection.place_choices(origin, &layout, &new_rows, buffer)?;
        if let Some(extent) = extent {
            let beside = origin - origin % buffer.width() + right;
            selection.scroll_bar =
                Some(ScrollBar::new(beside, false, rows.max(1), extent, buffer)?);
        }
        let last = selection
            .choices
            .last()
            .map_or(origin, |choice| choice.start);
        selection.separator =
            separator.and_then(|minor| Separator::below(last, minor, buffer, model));
        Ok(selection)
    }

    /// Returns the column, from 0, of the attribute after the rightmost text.
    fn place_choices(
        &mut self,
        origin: usize,
        layout: &Layout,
        new_rows: &[bool],
        buffer: &Buffer,
    ) -> Result<usize, Fault> {
        let screen_width = buffer.width();
        let left = origin % screen_width + 1;
        let gap = layout.padding + if self.has_indicators { 4 } else { 2 };
        let is_menu = self.kind == ChoiceKind::Menu;
        let flowing = is_menu || layout.rows <= 1;
        let (mut row, mut column, mut right) = (origin / screen_width, left, left);
        for (index, choice) in self.choices.iter_mut().enumerate() {
            let cell_width = layout.width + layout.prefix(&choice.number).len();
            if !flowing && layout.style & look::SHAPE != look::UNPADDED_BUTTONS {
                choice.text = (choice.text.iter().copied().chain(std::iter::repeat(BLANK)))
                    .take(cell_width.max(1))
                    .collect();
            }
            let breaks = match flowing {
                true => is_menu && new_rows[index] || column + choice.text.len() >= screen_width,
                false => index % layout.columns == 0 || column + 1 >= screen_width,
            };
            if index > 0 && breaks {
                (row, column) = (row + 1, left);
            }
            // Text that sticks out is cut, since a refusal would fail the host's program.
            let room = screen_width.saturating_sub(column + 1);
            if room == 0 || row >= buffer.rows().into() {
                return Err(Fault::ChoicePosition);
            }
            choice.text = choice.text[..choice.text.len().min(room)].into();
            choice.start = row * screen_width + column;
            right = right.max(column + choice.text.len());
            column += gap
                + if flowing {
                    choice.text.len()
                } else {
                    cell_width
                };
        }
        Ok(right.min(screen_width - 1))
    }
}

impl Choice {
    fn parse(state: u8, flags: u8, rest: &[u8], layout: &Layout) -> Result<Self, Fault> {
        let mut reader = Reader::new(rest);
        let mut optional = |count: u8| reader.take(count.into()).map_err(|_| Fault::MinorLength);
        let mnemonic = optional((state & choice::HAS_MNEMONIC != 0).into())?
            .first()
            .copied();
        let aid = optional((state & choice::HAS_AID != 0).into())?
            .first()
            .copied()
            .filter(|&aid| aid != 0);
        let digits = optional((state & choice::DIGITS).min(2))?;
        let number: Box<[u8]> = digits
            .iter()
            .copied()
            .filter(|&digit| !is_blank(digit))
            .collect();
        let available = state & choice::UNAVAILABLE == 0;

        let mut text = layout.prefix(&number);
        let indent = text.len();
        text.extend_from_slice(reader.rest());
        if text.len() == indent {
            text.push(BLANK);
        }
        if !available && layout.flags & flag::MARKS_UNAVAILABLE != 0 && text[indent] >= BLANK {
            text[indent] = ASTERISK;
        }
        Ok(Self {
            start: 0,
            selected: state & choice::SELECTED != 0,
            available,
            aid,
            number,
            flags,
            mnemonic: mnemonic.map(|offset| indent + usize::from(offset)),
            text: text.into(),
        })
    }
}

impl Layout {
    /// The number and its separator, in the style that shows them.
    fn prefix(&self, number: &[u8]) -> Vec<u8> {
        if self.style & look::SHAPE != look::NUMBERS || number.is_empty() {
            return Vec::new();
        }
        let two_digits = self.style & look::PICKED_BY == look::TWO_DIGITS;
        let mut prefix = vec![BLANK; usize::from(two_digits && number.len() == 1)];
        prefix.extend(number);
        prefix.push(self.number_separator);
        prefix.extend((self.flags & flag::BLANK_AFTER_NUMBER != 0).then_some(BLANK));
        prefix
    }
}

impl Separator {
    fn below(address: usize, minor: [u8; 6], buffer: &Buffer, model: Model) -> Option<Self> {
        let [flags, first, last, monochrome, colour, character] = minor;
        let row = buffer.position(address).row + 1;
        let first = first.max(1);
        let last = if last == 0 {
            buffer.columns()
        } else {
            last.min(buffer.columns())
        };
        let fits = row <= buffer.rows() && first < last;
        fits.then(|| {
            let start = buffer.row(row).start;
            let attribute =
                attribute_for(model, [monochrome, colour]).unwrap_or(NORMAL | style::BLUE);
            Self {
                cells: start + usize::from(first) - 1..start + usize::from(last),
                attribute: (flags & SEPARATOR_WITHOUT_ATTRIBUTES == 0).then_some(attribute),
                character: (flags & FOR_GUI != 0 && character >= BLANK).then_some(character),
            }
        })
    }
}
