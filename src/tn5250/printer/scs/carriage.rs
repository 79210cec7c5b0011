//! The print position, and the sheet under it.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::format::{Format, NORMAL_SCALE, Rotation, Setup};
use super::grid::Grid;
use super::token::Token;
use super::{Glyph, Mark, Page, Style};

/// A page that has taken this many characters and lines is full. 255 lines of 378 columns fit.
pub const SHEET_CAPACITY: usize = 100_000;

pub struct Carriage {
    format: Format,
    /// From the left margin.
    across: i32,
    /// From the first line, as a distance and in half lines: the pitch may change on the way.
    down: i32,
    half_lines: i32,
    /// The lowest line that the job has named on this page, which is on it whatever its depth.
    named_down: i32,
    rise: i32,
    shift: Shift,
    sheet: Option<Sheet>,
    ejected: Vec<Page>,
}

#[derive(Clone, Copy, PartialEq)]
enum Shift {
    Single,
    Double { first_byte: Option<u8> },
}

/// A page that printing has begun on. It keeps the geometry of that moment.
#[derive(Clone)]
struct Sheet {
    width: i32,
    depth: i32,
    reduced: bool,
    first_line: i32,
    marks: BTreeMap<(i32, i32), Mark>,
    overstrikes: Vec<Mark>,
    grid: Grid,
}

impl Carriage {
    pub fn new(setup: Setup) -> Self {
        Self {
            format: Format::new(setup),
            across: 0,
            down: 0,
            half_lines: 0,
            named_down: 0,
            rise: 0,
            shift: Shift::Single,
            sheet: None,
            ejected: Vec::new(),
        }
    }

    pub fn take(&mut self, token: Token<'_>) {
        match token {
            Token::Graphic(byte) => self.graphic(byte),
            Token::Transparent(bytes) => bytes.iter().for_each(|&byte| self.graphic(byte)),
            Token::Control(control) => self.control(control),
            Token::Position { function, value } => self.position(function, value.into()),
            Token::Command { class, parameters } => self.command(class, parameters),
            Token::Ascii(_) | Token::Ignored => {}
        }
        self.across = self.across.clamp(0, 2 * Page::LONGEST_SIDE);
    }

    /// The pages finished since the last call.
    pub fn ejected(&mut self) -> Vec<Page> {
        std::mem::take(&mut self.ejected)
    }

    pub fn setup(&self) -> Setup {
        self.format.setup()
    }

    pub fn is_printing(&self) -> bool {
        self.sheet.is_some()
    }

    pub fn unfinished_page(&self) -> Option<Page> {
        self.sheet.clone().map(|sheet| sheet.finish(self.down))
    }

    fn control(&mut self, control: u8) {
        match control {
            0x0D => self.across = self.format.indent,
            0x25 | 0x0B => self.feed(self.format.line_spacing),
            0x15 | 0x1E => self.new_line(),
            0x06 | 0x33 => {
                self.format.indent = 0;
                self.new_line();
            }
            0x0C | 0x3A => {
                self.eject();
                (self.across, self.rise) = (0, 0);
            }
            0x05 => self.across = self.format.next_tab(self.across),
            0x39 => {
                self.across = self.format.next_tab(self.across);
                self.format.indent = self.across;
            }
            0x16 => self.across -= self.format.pitch,
            0x09 => self.rise = (self.rise + 1).min(1),
            0x38 => self.rise = (self.rise - 1).max(-1),
            0x0E => {
                self.across += self.format.shift_columns.0 * self.format.pitch;
                self.shift = Shift::Double { first_byte: None };
            }
            0x0F => {
                self.across += self.format.shift_columns.1 * self.format.pitch;
                self.shift = Shift::Single;
            }
            _ => {}
        }
    }

    fn position(&mut self, function: u8, value: i32) {
        match function {
            0xC0 => self.across = (value - 1) * self.format.pitch,
            0xC8 => self.across += value * self.format.pitch,
            0xC4 => self.go_to_line(value.max(1)),
            0x4C => self.feed(2 * value),
            _ => {}
        }
    }

    fn command(&mut self, class: u8, parameters: &[u8]) {
        match (class, parameters) {
            (0xFD, [0x00, lines @ ..]) => {
                let prints = lines.get(1).is_some_and(|&selection| selection != 0);
                if prints || self.sheet.is_some() {
                    let (sheet, y) = self.sheet();
                    sheet.grid.draw(lines, y);
                }
            }
            // A line keeps one line pitch.
            (0xD2, [0x15, ..]) if self.across > self.format.indent && self.line_has_print() => {
                self.new_line();
                self.format.apply(class, parameters);
            }
            _ => self.format.apply(class, parameters),
        }
    }

    fn line_has_print(&self) -> bool {
        self.sheet.as_ref().is_some_and(|sheet| {
            let last = sheet.marks.last_key_value();
            last.is_some_and(|(_, mark)| mark.y == sheet.first_line + self.down)
        })
    }

    fn new_line(&mut self) {
        self.across = self.format.indent;
        self.feed(self.format.line_spacing);
    }

    fn feed(&mut self, half_lines: i32) {
        let most = 2 * Page::LONGEST_SIDE;
        self.half_lines = (self.half_lines + half_lines).min(most);
        self.down = (self.down + half_lines * self.format.line_pitch / 2).min(most);
    }

    fn go_to_top(&mut self) {
        (self.down, self.half_lines, self.named_down) = (0, 0, 0);
    }

    fn go_to_line(&mut self, line: i32) {
        let half_lines = 2 * (line - 1);
        if half_lines < self.half_lines {
            if self.sheet.is_some() {
                self.eject();
            }
            self.go_to_top();
        }
        self.feed(half_lines - self.half_lines);
        self.named_down = self.down;
    }

    fn graphic(&mut self, byte: u8) {
        match self.shift {
            Shift::Single => self.print(self.format.code_page.single(byte).into(), false),
            Shift::Double { first_byte: None } => {
                self.shift = Shift::Double {
                    first_byte: Some(byte),
                }
            }
            Shift::Double {
                first_byte: Some(first),
            } => {
                self.shift = Shift::Double { first_byte: None };
                self.print(self.format.code_page.double([first, byte]), true);
            }
        }
    }

    fn print(&mut self, glyph: Glyph, double_byte: bool) {
        let format = &self.format;
        let columns = if double_byte { 2 } else { 1 };
        let style = Style {
            pitch: format.pitch,
            line_pitch: format.line_pitch,
            width: columns * format.pitch * format.scale.0 / NORMAL_SCALE,
            stature: format.scale.1,
            rise: self.rise,
            double_byte,
            turned: double_byte && format.turned,
            bold: format.bold,
            underline: format.underline,
        };
        // Blanks leave no mark, so they neither wrap a line nor begin a page.
        if !glyph.base.is_whitespace() || style.underline {
            if self.across > 0 && self.across + style.width / 2 > format.line_length() {
                self.across = 0;
                self.feed(self.format.line_spacing);
            }
            let x = self.format.left_margin + self.across;
            let (sheet, y) = self.sheet();
            sheet.strike(Mark { x, y, glyph, style });
        }
        self.across += style.width;
    }

    /// The sheet to print on and the line's place on it. Overflow is settled only now, so that a
    /// full page followed by a form feed is one page.
    fn sheet(&mut self) -> (&mut Sheet, i32) {
        if self.sheet.as_ref().is_some_and(Sheet::is_full) {
            self.eject();
        }
        let (first_line, depth) = match &self.sheet {
            Some(sheet) => (sheet.first_line, sheet.depth),
            None => (first_line(&self.format), self.format.size().1),
        };
        let pitch = self.format.line_pitch;
        let overflow = first_line + self.down - depth;
        if self.down > self.named_down && overflow > pitch / 2 {
            if self.sheet.is_some() {
                self.eject();
            }
            // As on continuous paper, the lines that did not fit are skipped on the next page.
            let lines_per_page = ((depth - first_line) / pitch + 1).max(1);
            self.go_to_top();
            self.feed(2 * ((overflow - pitch / 2 - 1) / pitch % lines_per_page));
        }
        let sheet = self.sheet.get_or_insert_with(|| Sheet::new(&self.format));
        let y = sheet.first_line + self.down;
        (sheet, y)
    }

    fn eject(&mut self) {
        let sheet = self
            .sheet
            .take()
            .unwrap_or_else(|| Sheet::new(&self.format));
        self.ejected.push(sheet.finish(self.down));
        self.go_to_top();
    }
}

fn first_line(format: &Format) -> i32 {
    format.top_margin.max(format.line_pitch)
}

impl Sheet {
    fn new(format: &Format) -> Self {
        let (width, depth) = format.size();
        Self {
            width,
            depth,
            reduced: format.rotation == Rotation::Reduced,
            first_line: first_line(format),
            marks: BTreeMap::new(),
            overstrikes: Vec::new(),
            grid: Grid::default(),
        }
    }

    fn is_full(&self) -> bool {
        self.marks.len() + self.overstrikes.len() + self.grid.len() >= SHEET_CAPACITY
    }

    /// Printing never erases: hosts strike twice for bold, and strike `_` to underline.
    fn strike(&mut self, mark: Mark) {
        let under = match self.marks.entry((mark.y, mark.x)) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                entry.insert(mark);
                return;
            }
        };
        let is_underline = |mark: &Mark| mark.glyph.base == '_' || mark.glyph.base.is_whitespace();
        if mark.glyph == under.glyph {
            under.style.bold = true;
            under.style.underline |= mark.style.underline;
        } else if is_underline(&mark) {
            under.style.underline = true;
        } else if is_underline(under) {
            *under = mark;
            under.style.underline = true;
        } else {
            self.overstrikes.push(mark);
        }
    }

    fn finish(self, down: i32) -> Page {
        let marks: Vec<Mark> = self.marks.into_values().collect();
        // The page grows rather than hide a character that a margin or a later size put outside it.
        let outside =
            |edge: i32, half: i32, side: i32| if edge - half > side { edge } else { side };
        let (mut width, mut depth) = (self.width, self.depth);
        for Mark { x, y, style, .. } in &marks {
            width = outside(x + style.width, style.width / 4, width);
            depth = outside(*y, style.line_pitch / 4, depth);
        }
        Page {
            width,
            depth,
            reduced: self.reduced,
            marks,
            overstrikes: self.overstrikes,
            rules: self.grid.finish((self.first_line + down).min(depth)),
        }
    }
}
