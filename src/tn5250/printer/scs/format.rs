//! The settings that `2B` controls change.

use serde::{Deserialize, Serialize};

use super::code_page::CodePage;
use super::token::number;
use super::{INCH, Page};
use crate::tn5250::ccsid::Ccsid;

/// Character scales count in sixteenths.
pub const NORMAL_SCALE: i32 = 16;

const DEFAULT_PITCH: i32 = INCH / 10;
const DEFAULT_LINE_PITCH: i32 = INCH / 6;
const DEFAULT_COLUMNS: i32 = 132;
const DEFAULT_LINES: i32 = 66;

// Bounds far outside any printer's, which keep the arithmetic and a page's text small.
const PITCHES: (i32, i32) = (INCH / 40, INCH);
const LINE_PITCHES: (i32, i32) = (INCH / 72, 4 * INCH);
const PAGE_SIDES: (i32, i32) = (INCH / 6, Page::LONGEST_SIDE);

pub struct Format {
    /// The width of a column.
    pub pitch: i32,
    pub line_pitch: i32,
    /// Half lines that a line feed moves.
    pub line_spacing: i32,
    pub left_margin: i32,
    pub top_margin: i32,
    /// From the left margin.
    pub indent: i32,
    pub bold: bool,
    pub underline: bool,
    /// Across and down.
    pub scale: (i32, i32),
    /// Double-byte characters lie on their side, for vertical text.
    pub turned: bool,
    /// Columns that shift-out and shift-in take.
    pub shift_columns: (i32, i32),
    pub code_page: CodePage,
    pub rotation: Rotation,
    right_margin: i32,
    width: i32,
    depth: i32,
    /// From the left margin, ascending.
    tabs: Vec<i32>,
}

/// What a printer keeps from one job to the next, so that a host may leave it out. It is stored with
/// each job.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Setup {
    /// The printer's own code page, and the one that is selected for single bytes.
    code_pages: (Ccsid, Ccsid),
    pitch: i32,
    line_pitch: i32,
    left_margin: i32,
    right_margin: i32,
    top_margin: i32,
    width: i32,
    depth: i32,
    rotation: Rotation,
}

/// The setup of a printer with this code page that has just been connected.
impl From<Ccsid> for Setup {
    fn from(device: Ccsid) -> Self {
        Self {
            code_pages: (device, device),
            pitch: DEFAULT_PITCH,
            line_pitch: DEFAULT_LINE_PITCH,
            left_margin: 0,
            right_margin: 0,
            top_margin: 0,
            width: DEFAULT_COLUMNS * DEFAULT_PITCH,
            depth: DEFAULT_LINES * DEFAULT_LINE_PITCH,
            rotation: Rotation::Upright,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Rotation {
    /// The page is read as its size is given.
    Upright,
    Landscape,
    /// Landscape, and shrunk to fit office paper.
    Reduced,
}

impl Format {
    pub fn new(setup: Setup) -> Self {
        Self {
            pitch: setup.pitch,
            line_pitch: setup.line_pitch,
            line_spacing: 2,
            left_margin: setup.left_margin,
            top_margin: setup.top_margin,
            indent: 0,
            bold: false,
            underline: false,
            scale: (NORMAL_SCALE, NORMAL_SCALE),
            turned: false,
            shift_columns: (1, 1),
            code_page: CodePage::new(setup.code_pages),
            rotation: setup.rotation,
            right_margin: setup.right_margin,
            width: setup.width,
            depth: setup.depth,
            tabs: Vec::new(),
        }
    }

    pub fn setup(&self) -> Setup {
        Setup {
            code_pages: self.code_page.both(),
            pitch: self.pitch,
            line_pitch: self.line_pitch,
            left_margin: self.left_margin,
            right_margin: self.right_margin,
            top_margin: self.top_margin,
            width: self.width,
            depth: self.depth,
            rotation: self.rotation,
        }
    }

    /// Width and depth as the page is read.
    pub fn size(&self) -> (i32, i32) {
        match self.rotation {
            Rotation::Landscape if self.depth > self.width => (self.depth, self.width),
            _ => (self.width, self.depth),
        }
    }

    /// The room on a line. The host has laid the text out already, so a right margin inside the
    /// page breaks no lines.
    pub fn line_length(&self) -> i32 {
        self.size().0.max(self.right_margin) - self.left_margin
    }

    /// The first tab stop past `across`, or the next column.
    pub fn next_tab(&self, across: i32) -> i32 {
        let passed = self
            .tabs
            .partition_point(|&stop| stop <= across + self.pitch / 2);
        self.tabs
            .get(passed)
            .copied()
            .unwrap_or(across + self.pitch)
    }

    pub fn apply(&mut self, class: u8, parameters: &[u8]) {
        // Zero leaves a setting as it is.
        let given = |values, offset| number(values, offset).filter(|&value| value != 0);
        let count = |default| match parameters.first() {
            None | Some(0) => default,
            Some(&count) => i32::from(count),
        };
        match (class, parameters) {
            (0xC1, _) => set(
                &mut self.width,
                Some(count(DEFAULT_COLUMNS) * self.pitch),
                PAGE_SIDES,
            ),
            (0xC2, _) => set(
                &mut self.depth,
                Some(count(DEFAULT_LINES) * self.line_pitch),
                PAGE_SIDES,
            ),
            (0xC6, _) => set(
                &mut self.line_pitch,
                Some(count(12) * INCH / 72),
                LINE_PITCHES,
            ),
            (0xC8, [substitute, ..]) => self.code_page.set_substitute(*substitute),
            (0xD1, [0x01, values @ ..]) => self.code_page.select(given(values, 2)),
            (0xD1, [0x05, values @ ..]) => set(&mut self.pitch, given(values, 2), PITCHES),
            (0xD1, [0x81, id, ..]) => self.code_page.select_local(*id),
            (0xD1, [0x8A, ..]) => self.bold = true,
            (0xD1, [0x8E, ..]) => self.bold = false,
            (0xD2, [0x01, stops @ ..]) => self.set_tabs(stops),
            (0xD2, [0x07, level, ..]) => {
                self.indent = (0..*level).fold(0, |across, _| self.next_tab(across));
            }
            (0xD2, [0x09, half_lines @ 1..=16, ..]) => self.line_spacing = (*half_lines).into(),
            (0xD2, [0x11, values @ ..]) => {
                self.left_margin = given(values, 0).unwrap_or(self.left_margin);
                self.right_margin = given(values, 2).unwrap_or(self.right_margin);
            }
            (0xD2, [0x15, values @ ..]) => {
                set(&mut self.line_pitch, given(values, 0), LINE_PITCHES)
            }
            (0xD2, [0x29, values @ ..]) => {
                set(&mut self.pitch, given(values, 0).map(pitch), PITCHES)
            }
            (0xD2, [0x40, values @ ..]) => {
                set(&mut self.width, given(values, 0), PAGE_SIDES);
                set(&mut self.depth, given(values, 2), PAGE_SIDES);
            }
            (0xD2, [0x49, values @ ..]) => {
                self.top_margin = given(values, 0).unwrap_or(self.top_margin)
            }
            (0xD3, [0xF6, values @ ..]) => self.rotate(number(values, 0), number(values, 2)),
            (0xD4, [0x0A, ..]) => self.underline = true,
            (0xD4, [0x0E, ..]) => self.underline = false,
            (0xFD, [0x02, scales @ ..]) => {
                self.scale = (scale(scales.first()), scale(scales.get(1)))
            }
            (0xFD, [0x03, _, columns, ..]) => {
                self.shift_columns = match columns {
                    0 => (0, 0),
                    2 => (0, 2),
                    _ => (1, 1),
                };
            }
            _ => {}
        }
    }

    /// A type (00 counts columns, 01 distance), then an alignment and a position for each stop.
    fn set_tabs(&mut self, parameters: &[u8]) {
        let (kind, stops) = parameters.split_first().unwrap_or((&0, &[]));
        let unit = if *kind == 0 { self.pitch } else { 1 };
        let stops = stops.chunks_exact(3).filter_map(|stop| number(stop, 1));
        self.tabs = stops.map(|stop| stop * unit).collect();
        self.tabs.sort_unstable();
    }

    fn rotate(&mut self, characters: Option<i32>, page: Option<i32>) {
        self.turned = characters == Some(0x8700);
        self.rotation = match page {
            None => self.rotation,
            Some(0x2D00 | 0x8700) => Rotation::Landscape,
            Some(0xFFFE) => Rotation::Reduced,
            Some(_) => Rotation::Upright,
        };
    }
}

fn set(setting: &mut i32, value: Option<i32>, (least, most): (i32, i32)) {
    if let Some(value) = value {
        *setting = value.clamp(least, most);
    }
}

/// The width of a column for a number of characters to the inch.
fn pitch(density: i32) -> i32 {
    match density {
        0xFF => DEFAULT_PITCH,
        // Proportional type, set here at its nominal 12.
        11 => INCH / 12,
        density => INCH / density,
    }
}

fn scale(code: Option<&u8>) -> i32 {
    match code {
        Some(&sixteenths @ (0x08 | 0x20)) => sixteenths.into(),
        _ => NORMAL_SCALE,
    }
}
