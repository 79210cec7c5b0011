//! The constructs of Write To Display Structured Field.
//!
//! Each is drawn into the buffer in plain characters, as a host that reads the screen expects,
//! and dressed up when a view is painted.

mod grid;
mod mouse;
mod scroll_bar;
mod selection;
mod window;

pub(super) use grid::Grid;
pub(super) use mouse::MouseButtons;
pub(super) use scroll_bar::ScrollBar;
pub(super) use selection::{Choice, Selection};
pub(super) use window::Window;

use super::cell::is_attribute;
use super::model::Model;
use super::screen::{Buffer, Screen};
use super::stream::{Fault, Reader, padded, push_block, push_number};
use structure::{SCROLL_BAR, SELECTION, WINDOW};

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Gui {
    /// Oldest first.
    constructs: Vec<Construct>,
    pub mouse: MouseButtons,
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Construct {
    origin: usize,
    kind: u8,
    /// What the host sent. A saved screen holds this, so one parser checks both.
    source: Box<[u8]>,
    shape: Shape,
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum Shape {
    Window(Window),
    Selection(Selection),
    ScrollBar(ScrollBar),
}

/// The types of structured field within a write.
pub(super) mod structure {
    pub const SELECTION: u8 = 0x50;
    pub const WINDOW: u8 = 0x51;
    pub const FREE_CURSOR: u8 = 0x52;
    pub const SCROLL_BAR: u8 = 0x53;
    pub const WRITE_DATA: u8 = 0x54;
    pub const MOUSE_BUTTONS: u8 = 0x55;
    pub const REMOVE_SELECTION: u8 = 0x58;
    pub const REMOVE_WINDOW: u8 = 0x59;
    pub const REMOVE_SCROLL_BAR: u8 = 0x5B;
    pub const REMOVE_ALL: u8 = 0x5F;
    pub const DRAW_GRID: u8 = 0x60;
    pub const CLEAR_GRID: u8 = 0x61;
}

/// In a selection field's first flags: the displays that it is meant for.
const ONLY_WITH_MOUSE: u8 = 0x80;
const ONLY_WITHOUT_MOUSE: u8 = 0x40;
/// In a minor structure's flags: it applies to a graphical display, as this one is.
const FOR_GUI: u8 = 0x80;

const MAX_WINDOWS: usize = 128;
/// Keeps a saved screen within one record.
const MAX_SAVED_BYTES: usize = 30_000;

impl Screen {
    pub fn construct(&mut self, address: usize, kind: u8, body: &[u8]) -> Result<(), Fault> {
        let [flag] = padded(body);
        match kind {
            SELECTION if flag & (ONLY_WITH_MOUSE | ONLY_WITHOUT_MOUSE) == ONLY_WITHOUT_MOUSE => {}
            SELECTION | WINDOW | SCROLL_BAR => {
                self.add(Construct::parse(
                    address,
                    kind,
                    body,
                    &self.buffer,
                    self.model,
                )?)?;
            }
            structure::FREE_CURSOR => self.gui.free_cursor(),
            structure::MOUSE_BUTTONS => {
                self.gui.mouse = MouseButtons::parse(body.get(3..).unwrap_or_default())
            }
            structure::REMOVE_SELECTION => self.gui.remove(address, SELECTION),
            structure::REMOVE_SCROLL_BAR => self.gui.remove(address, SCROLL_BAR),
            structure::REMOVE_WINDOW => self.remove_window(address, flag & window::PULL_DOWN != 0),
            structure::REMOVE_ALL => {
                for window in std::mem::take(&mut self.gui).windows() {
                    window.erase_frame(&mut self.buffer);
                }
                self.start_header(Default::default());
            }
            structure::DRAW_GRID => self.grid.draw(body, &self.buffer)?,
            structure::CLEAR_GRID => self.grid.clear_area(body, &self.buffer)?,
            // Its length is known, so the rest of the screen can still be shown.
            _ => {}
        }
        Ok(())
    }

    fn add(&mut self, construct: Construct) -> Result<(), Fault> {
        self.gui.remove(construct.origin, construct.kind);
        self.gui.check_room(&construct)?;
        match &construct.shape {
            Shape::Window(window) => {
                self.gui.remove_fields_under(window);
                self.grid.erase(window.frame);
                window.draw(&mut self.buffer);
            }
            Shape::Selection(selection) => selection.draw(&mut self.buffer),
            Shape::ScrollBar(bar) => bar.draw(&mut self.buffer),
        }
        self.gui.constructs.push(construct);
        Ok(())
    }

    fn remove_window(&mut self, address: usize, pull_down: bool) {
        let named = |window: &&Window| {
            window.frame.position == self.buffer.position(address) && window.pull_down == pull_down
        };
        let Some(window) = self.gui.windows().find(named).cloned() else {
            return;
        };
        self.gui.remove(address, WINDOW);
        self.gui.remove_fields_under(&window);
        self.fields
            .retain(|field| !window.covers(field.start()), self.buffer.width());
        window.erase_frame(&mut self.buffer);
    }
}

impl Gui {
    pub fn windows(&self) -> impl DoubleEndedIterator<Item = &Window> {
        self.constructs
            .iter()
            .filter_map(|construct| match &construct.shape {
                Shape::Window(window) => Some(window),
                _ => None,
            })
    }

    pub fn selections(&self) -> impl Iterator<Item = &Selection> {
        self.constructs
            .iter()
            .filter_map(|construct| match &construct.shape {
                Shape::Selection(selection) => Some(selection),
                _ => None,
            })
    }

    pub fn selections_mut(&mut self) -> impl Iterator<Item = &mut Selection> {
        self.constructs
            .iter_mut()
            .filter_map(|construct| match &mut construct.shape {
                Shape::Selection(selection) => Some(selection),
                _ => None,
            })
    }

    /// Those on their own and those of lists.
    pub fn scroll_bars(&self) -> impl Iterator<Item = &ScrollBar> {
        self.constructs
            .iter()
            .filter_map(|construct| match &construct.shape {
                Shape::Window(_) => None,
                Shape::Selection(selection) => selection.scroll_bar.as_ref(),
                Shape::ScrollBar(bar) => Some(bar),
            })
    }

    pub fn scroll_bars_mut(&mut self) -> impl Iterator<Item = &mut ScrollBar> {
        self.constructs
            .iter_mut()
            .filter_map(|construct| match &mut construct.shape {
                Shape::Window(_) => None,
                Shape::Selection(selection) => selection.scroll_bar.as_mut(),
                Shape::ScrollBar(bar) => Some(bar),
            })
    }

    /// The selection field with a choice at this address, and that choice's index.
    pub fn choice_at(&self, address: usize) -> Option<(&Selection, usize)> {
        self.selections()
            .find_map(|selection| Some((selection, selection.index_at(address)?)))
    }

    pub fn tab_stops(&self) -> impl Iterator<Item = usize> {
        self.selections().flat_map(Selection::tab_stops)
    }

    /// The address and reply data of the modified selection fields and scroll bars, or of all.
    pub fn inputs(&self, all: bool) -> impl Iterator<Item = (usize, Vec<u8>)> {
        self.constructs
            .iter()
            .filter_map(move |construct| match &construct.shape {
                Shape::Selection(selection) if all || selection.is_modified() => {
                    Some((selection.address, selection.reply()))
                }
                Shape::ScrollBar(bar) if all || bar.modified => {
                    Some((bar.address(), bar.reply().into()))
                }
                _ => None,
            })
    }

    /// The address and text of each chosen choice in the modified selection fields.
    pub fn chosen_texts(&self, buffer: &Buffer) -> impl Iterator<Item = (usize, String)> {
        let modified = self
            .selections()
            .filter(|selection| selection.is_modified());
        modified.flat_map(|selection| selection.chosen_texts(buffer))
    }

    pub fn is_modified(&self) -> bool {
        self.inputs(false).next().is_some()
    }

    pub fn reset_modified(&mut self) {
        self.selections_mut()
            .for_each(|selection| selection.modified = false);
        self.scroll_bars_mut().for_each(|bar| bar.modified = false);
    }

    pub fn keyboard_unlocked(&mut self) {
        self.selections_mut().for_each(Selection::keyboard_unlocked);
    }

    pub fn drop_fields(&mut self) {
        self.constructs.retain(|construct| construct.kind == WINDOW);
    }

    fn free_cursor(&mut self) {
        let newest = self
            .constructs
            .iter_mut()
            .rfind(|construct| construct.kind == WINDOW);
        if let Some(Construct {
            shape: Shape::Window(window),
            ..
        }) = newest
        {
            window.confines_cursor = false;
        }
    }

    fn remove(&mut self, origin: usize, kind: u8) {
        self.constructs
            .retain(|construct| (construct.origin, construct.kind) != (origin, kind));
    }

    fn remove_fields_under(&mut self, window: &Window) {
        self.constructs.retain(|construct| match &construct.shape {
            Shape::Window(_) => true,
            Shape::Selection(selection) => !selection
                .choices
                .iter()
                .any(|choice| window.covers(choice.start)),
            Shape::ScrollBar(bar) => !window.covers(bar.address()),
        });
    }

    fn check_room(&self, new: &Construct) -> Result<(), Fault> {
        let saved_size = |construct: &Construct| construct.source.len() * 5 / 4 + 10;
        let size: usize = self.constructs.iter().chain([new]).map(saved_size).sum();
        match new.kind {
            WINDOW if size > MAX_SAVED_BYTES || self.windows().count() >= MAX_WINDOWS => {
                Err(Fault::TooManyWindows)
            }
            _ if size > MAX_SAVED_BYTES => Err(Fault::TooManyChoices),
            _ => Ok(()),
        }
    }

    pub fn save(&self, out: &mut Vec<u8>) {
        push_block(out, self.mouse.entries.as_flattened());
        push_number(out, self.constructs.len());
        for construct in &self.constructs {
            push_number(out, construct.origin);
            out.push(construct.kind);
            push_block(out, &construct.source);
            out.extend(
                construct
                    .shape
                    .clone()
                    .state()
                    .into_iter()
                    .map(|flag| u8::from(*flag)),
            );
        }
    }

    pub fn load(reader: &mut Reader, buffer: &Buffer, model: Model) -> Result<Self, Fault> {
        let mut gui = Self {
            mouse: MouseButtons::parse(reader.block()?),
            constructs: Vec::new(),
        };
        for _ in 0..reader.number()? {
            let origin = Some(reader.number()?).filter(|&origin| origin < buffer.len());
            let (origin, kind) = (origin.ok_or(Fault::Image)?, reader.byte()?);
            let mut construct = Construct::parse(origin, kind, reader.block()?, buffer, model)?;
            for flag in construct.shape.state() {
                *flag = reader.byte()? != 0;
            }
            gui.check_room(&construct)?;
            gui.constructs.push(construct);
        }
        Ok(gui)
    }
}

impl Construct {
    fn parse(
        origin: usize,
        kind: u8,
        body: &[u8],
        buffer: &Buffer,
        model: Model,
    ) -> Result<Self, Fault> {
        let shape = match kind {
            WINDOW => Shape::Window(Window::parse(origin, body, buffer, model)?),
            SELECTION => Shape::Selection(Selection::parse(origin, body, buffer, model)?),
            SCROLL_BAR => Shape::ScrollBar(ScrollBar::parse(origin, body, buffer)?),
            _ => return Err(Fault::StructureType),
        };
        Ok(Self {
            origin,
            kind,
            source: body.into(),
            shape,
        })
    }
}

impl Shape {
    /// All that can change after the host has defined it.
    fn state(&mut self) -> Vec<&mut bool> {
        match self {
            Self::Window(window) => vec![&mut window.confines_cursor],
            Self::ScrollBar(bar) => vec![&mut bar.modified],
            Self::Selection(selection) => (selection.choices.iter_mut())
                .map(|choice| &mut choice.selected)
                .chain([&mut selection.modified])
                .chain(selection.scroll_bar.as_mut().map(|bar| &mut bar.modified))
                .collect(),
        }
    }
}

/// Picks from the attributes that the host gives for monochrome and for colour.
fn attribute_for(model: Model, [monochrome, colour]: [u8; 2]) -> Option<u8> {
    Some(if model.colour { colour } else { monochrome }).filter(|&byte| is_attribute(byte))
}
