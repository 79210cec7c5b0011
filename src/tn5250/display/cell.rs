//! One place on the screen, as a client may see it.

use serde::{Deserialize, Serialize};

/// A character, its attribute and its role, in four bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Cell(u32);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Text,
    /// The left half of a double-byte character. The host may put one in the last column.
    WideHead,
    /// The right half, for which nothing is drawn.
    WideTail,
    /// Holds an attribute byte, and shows as a plain blank.
    Attribute,
    ShiftOut,
    ShiftIn,
    /// A box-drawing character of a window's frame, which a client may draw as a line instead.
    Frame,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Colour {
    Green,
    White,
    Red,
    Turquoise,
    Yellow,
    Pink,
    Blue,
}

pub(super) const NORMAL: u8 = 0x20;

/// What the bits of an attribute mean on a monochrome display. Colours are made of them too.
pub(super) mod style {
    pub const REVERSE: u8 = 0x01;
    pub const BRIGHT: u8 = 0x02;
    pub const UNDERLINE: u8 = 0x04;
    pub const BLINK: u8 = 0x08;
    pub const SEPARATORS: u8 = 0x10;
    pub const ALL: u8 = 0x1F;
    pub const HIDDEN: u8 = REVERSE | BRIGHT | UNDERLINE;

    pub const WHITE: u8 = BRIGHT;
    pub const RED: u8 = BLINK;
    pub const BLINKING_RED: u8 = BLINK | BRIGHT;
    pub const TURQUOISE: u8 = SEPARATORS;
    pub const YELLOW: u8 = SEPARATORS | BRIGHT;
    pub const PINK: u8 = SEPARATORS | BLINK;
    /// Has every bit that bears on the colour.
    pub const BLUE: u8 = SEPARATORS | BLINK | BRIGHT;
}

const GLYPH_MASK: u32 = 0x1F_FFFF;
const ATTRIBUTE_SHIFT: u32 = 21;
const ROLE_SHIFT: u32 = 26;

impl Cell {
    pub const BLANK: Self = Self::new(' ', NORMAL, Role::Text);

    /// The glyph of a `WideTail` is a blank, or the mark that combines with its head.
    pub const fn new(glyph: char, attribute: u8, role: Role) -> Self {
        let attribute = (attribute & style::ALL) as u32;
        Self(glyph as u32 | attribute << ATTRIBUTE_SHIFT | (role as u32) << ROLE_SHIFT)
    }

    /// Never a control character.
    pub fn glyph(self) -> char {
        match self.0 & GLYPH_MASK {
            // The usual case, in one comparison: every cell of every screen comes through here.
            ascii @ 0x20..0x7F => char::from(ascii as u8),
            other => char::from_u32(other)
                .filter(|glyph| !glyph.is_control())
                .unwrap_or(' '),
        }
    }

    pub fn with_glyph(self, glyph: char) -> Self {
        Self(self.0 & !GLYPH_MASK | glyph as u32)
    }

    /// Recolours the cell. One that this hides becomes blank, and one that was hidden stays so.
    pub(super) fn with_attribute(self, attribute: u8) -> Self {
        match self.role() {
            Role::Attribute => self,
            _ if hides(attribute) => Self::new(' ', attribute, Role::Text),
            role => Self::new(self.glyph(), attribute, role),
        }
    }

    /// The attribute byte, 20 to 3F, that governs the cell or that it holds.
    pub fn attribute(self) -> u8 {
        NORMAL | (self.0 >> ATTRIBUTE_SHIFT) as u8 & style::ALL
    }

    pub fn role(self) -> Role {
        match self.0 >> ROLE_SHIFT {
            1 => Role::WideHead,
            2 => Role::WideTail,
            3 => Role::Attribute,
            4 => Role::ShiftOut,
            5 => Role::ShiftIn,
            6 => Role::Frame,
            _ => Role::Text,
        }
    }

    pub fn is_wide_head(self) -> bool {
        self.role() == Role::WideHead
    }

    pub fn is_wide_tail(self) -> bool {
        self.role() == Role::WideTail
    }

    pub fn is_hidden(self) -> bool {
        hides(self.attribute())
    }

    /// The attribute to draw with: normal for a hidden cell and for one that holds an attribute.
    pub fn style(self) -> u8 {
        if self.is_hidden() || self.role() == Role::Attribute {
            NORMAL
        } else {
            self.attribute()
        }
    }

    pub fn colour(self) -> Colour {
        match self.style() & style::BLUE {
            0 => Colour::Green,
            style::WHITE => Colour::White,
            style::RED | style::BLINKING_RED => Colour::Red,
            style::TURQUOISE => Colour::Turquoise,
            style::YELLOW => Colour::Yellow,
            style::PINK => Colour::Pink,
            _ => Colour::Blue,
        }
    }

    pub fn reverse(self) -> bool {
        self.style() & style::REVERSE != 0
    }

    pub fn underline(self) -> bool {
        self.style() & style::UNDERLINE != 0
    }

    pub fn blink(self) -> bool {
        self.style() & style::BLUE == style::BLINKING_RED
    }

    pub fn separators(self) -> bool {
        self.style() & (style::SEPARATORS | style::BLINK | style::UNDERLINE) == style::SEPARATORS
    }
}

pub(super) fn is_attribute(byte: u8) -> bool {
    byte & !style::ALL == NORMAL
}

pub(super) fn hides(attribute: u8) -> bool {
    attribute & style::HIDDEN == style::HIDDEN
}

/// The text of a run of cells, a double-byte character being one character.
pub(super) fn text_of(cells: &[Cell]) -> String {
    let mut text = String::with_capacity(cells.len());
    for (index, cell) in cells.iter().enumerate() {
        if !(index > 0 && cell.is_wide_tail() && cell.glyph() == ' ') {
            text.push(cell.glyph());
        }
    }
    text.truncate(text.trim_end_matches(' ').len());
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_attribute_has_its_colour_and_effects() {
        let describe = |attribute| {
            let cell = Cell::new('x', attribute, Role::Text);
            if cell.is_hidden() {
                return "hidden".to_owned();
            }
            let effects = [
                cell.separators(),
                cell.underline(),
                cell.reverse(),
                cell.blink(),
            ];
            let letters = "CURB".chars().zip(effects).filter(|effect| effect.1);
            format!(
                "{:?}{}",
                cell.colour(),
                letters.map(|effect| effect.0).collect::<String>()
            )
        };
        assert_eq!(
            (0x20..0x40).map(describe).collect::<Vec<_>>().join(" "),
            "Green GreenR White WhiteR GreenU GreenUR WhiteU hidden \
             Red RedR RedB RedRB RedU RedUR RedUB hidden \
             TurquoiseC TurquoiseCR YellowC YellowCR TurquoiseU TurquoiseUR YellowU hidden \
             Pink PinkR Blue BlueR PinkU PinkUR BlueU hidden"
        );
        assert!(!Cell::new(' ', 0x25, Role::Attribute).underline());
    }
}
