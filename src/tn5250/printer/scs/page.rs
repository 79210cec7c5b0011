//! What is printed, and its plain text.

/// One page, the right way up. Positions count from its top left corner.
#[derive(Debug, Clone, PartialEq)]
pub struct Page {
    pub width: i32,
    pub depth: i32,
    /// The job asks for the page to be shrunk onto landscape office paper.
    pub reduced: bool,
    /// In reading order, one to a position.
    pub marks: Vec<Mark>,
    /// Characters struck over a different one. They are drawn, but are not part of the text.
    pub overstrikes: Vec<Mark>,
    pub rules: Vec<Rule>,
}

/// One printed character.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Mark {
    pub x: i32,
    /// The foot of its line.
    pub y: i32,
    pub glyph: Glyph,
    pub style: Style,
}

/// A character, with the accent that some double-byte codes add to it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Glyph {
    pub base: char,
    pub accent: Option<char>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Style {
    /// The width of a column.
    pub pitch: i32,
    pub line_pitch: i32,
    /// The character's own width, which is two columns for a double-byte one, and may be scaled.
    pub width: i32,
    /// Its height, in sixteenths of the normal.
    pub stature: i32,
    /// Half lines above the line: 1 for a superscript, -1 for a subscript.
    pub rise: i32,
    pub double_byte: bool,
    /// It lies on its left side.
    pub turned: bool,
    pub bold: bool,
    pub underline: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rule {
    pub from: (i32, i32),
    pub to: (i32, i32),
    pub style: RuleStyle,
    pub dotted: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum RuleStyle {
    Thin,
    Thick,
    Double,
}

impl Page {
    /// The most that the stream's two-byte distances can say: 45.5 inches.
    pub const LONGEST_SIDE: i32 = 0xFFFF;

    pub fn is_blank(&self) -> bool {
        self.marks.is_empty() && self.rules.is_empty()
    }

    /// The printed lines, from the top.
    pub fn lines(&self) -> impl Iterator<Item = &[Mark]> {
        self.marks.chunk_by(|left, right| left.y == right.y)
    }

    /// The text in its rows and columns, each line ending in a newline and no blanks.
    pub fn text(&self) -> String {
        let mut text = String::new();
        let mut y = 0;
        for line in self.lines() {
            let first = line[0];
            let skipped = steps(first.y - y, first.style.line_pitch).saturating_sub(1);
            text.extend(std::iter::repeat_n('\n', skipped));
            text.push_str(&line_text(line));
            text.push('\n');
            y = first.y;
        }
        text
    }
}

/// One line's characters in their columns, with no blanks after the last.
pub fn line_text(line: &[Mark]) -> String {
    let (mut text, mut x) = (String::new(), 0);
    for mark in line {
        text.extend(std::iter::repeat_n(
            ' ',
            steps(mark.x - x, mark.style.pitch),
        ));
        text.push(mark.glyph.base);
        text.extend(mark.glyph.accent);
        x = mark.x + mark.style.width;
    }
    text.truncate(text.trim_end_matches(' ').len());
    text
}

/// The nearest whole number of steps in a distance.
fn steps(distance: i32, step: i32) -> usize {
    usize::try_from((distance + step / 2) / step).unwrap_or(0)
}

impl From<char> for Glyph {
    fn from(base: char) -> Self {
        Self { base, accent: None }
    }
}
