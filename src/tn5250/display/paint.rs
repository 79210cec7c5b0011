//! Makes the view that clients get.

use super::cell::{NORMAL, hides, style, text_of};
use super::screen::{Field, NULL, Screen, Script, Shift, decode, is_shift};
use super::{Accepts, Behaviour, Cell, FieldView, Hints, Keyboard, MouseButton, Terminal, View};

impl Terminal {
    pub fn view(&self) -> View {
        let screen = &self.screen;
        let buffer = &screen.buffer;
        let mut cells = screen.visible_cells();
        if self.behaviour == Behaviour::Forgiving {
            screen.highlight(&mut cells);
        }
        screen.paint_constructs(&mut cells);

        let mut cursor = screen.cursor;
        let mut keyboard = if self.host_allows_typing() {
            Keyboard::Ready
        } else {
            Keyboard::Waiting
        };
        if let Some(text) = &self.system_request {
            let row = screen.error_row();
            let mut line = vec![NORMAL | style::UNDERLINE];
            line.extend(screen.model.ccsid.encode(text).unwrap_or_default());
            cursor = row.start + line.len();
            line.resize(row.len() - 1, NULL);
            line.push(NORMAL);
            cells[row].copy_from_slice(&decode(&line, &[], NORMAL, screen.model.ccsid));
            keyboard = Keyboard::SystemRequest;
        }
        if let Some(error) = &screen.error {
            let line = decode(&error.bytes, &[], NORMAL, screen.model.ccsid);
            cover(&mut cells, error.start, &line);
            let text = error.cause.map_or_else(
                || text_of(&line).trim().to_owned(),
                |cause| cause.text().to_owned(),
            );
            keyboard = Keyboard::Error {
                code: error.cause.map(|cause| cause.code()),
                text,
            };
        }

        let stops = screen.tab_stops();
        View {
            rows: buffer.rows(),
            columns: buffer.columns(),
            cells,
            cursor: buffer.position(cursor),
            keyboard,
            insert: screen.insert,
            message_waiting: self.message_waiting,
            queued_keys: self.type_ahead.len() as u16 + u16::from(self.held_aid.is_some()),
            awaiting_input: screen.read.is_some(),
            unsent: screen.unsent || !self.edits.is_empty(),
            takes_right_button: screen.gui.mouse.uses(MouseButton::Right),
            fields: (0..screen.fields.len())
                .map(|index| screen.field_view(index, &stops))
                .collect(),
            windows: screen
                .gui
                .windows()
                .map(|window| window.border_rectangle())
                .collect(),
            choices: screen
                .gui
                .selections()
                .flat_map(|selection| selection.views(buffer))
                .collect(),
            grid_lines: screen.grid.lines(buffer),
        }
    }
}

impl Screen {
    /// The buffer alone. A non-display field stays blank even if its attribute was written over.
    pub(super) fn visible_cells(&self) -> Vec<Cell> {
        let mut cells = self
            .buffer
            .cells(0..self.buffer.len(), self.buffer.leading_attribute);
        for field in self.fields.iter() {
            let attribute = field.attribute(&self.buffer);
            if hides(attribute) && !cells[field.start()].is_hidden() {
                cover(
                    &mut cells,
                    field.start(),
                    &self.buffer.cells(field.range(), attribute),
                );
            }
        }
        cells
    }

    fn highlight(&self, cells: &mut [Cell]) {
        let Some(group) = self.fields.input_at(self.cursor) else {
            return;
        };
        let Some(attribute) = self.fields[group.start].highlight() else {
            return;
        };
        for address in self.fields[group].iter().flat_map(Field::range) {
            if !cells[address].is_hidden() {
                cells[address] = cells[address].with_attribute(attribute);
            }
        }
    }

    fn paint_constructs(&self, cells: &mut [Cell]) {
        for (index, window) in self.gui.windows().enumerate() {
            let newer: Vec<_> = self.gui.windows().skip(index + 1).collect();
            window.paint(&self.buffer, cells, &|at| {
                newer.iter().any(|newer| newer.covers(at))
            });
        }
        self.gui
            .selections()
            .for_each(|selection| selection.paint(&self.buffer, self.cursor, cells));
        self.gui.scroll_bars().for_each(|bar| bar.paint(cells));
        if let Some(address) = self
            .gui
            .mouse
            .marker()
            .and_then(|at| self.buffer.address(at))
        {
            cells[address] = cells[address].with_attribute(NORMAL | style::REVERSE);
        }
    }

    fn field_view(&self, index: usize, stops: &[usize]) -> FieldView {
        let field = &self.fields[index];
        FieldView {
            position: self.buffer.position(field.start()),
            length: field.range().len() as u16,
            hidden: field.is_hidden(&self.buffer),
            bypass: field.is_bypass(),
            modified: field.is_modified(),
            continuation: self.fields.is_continuation(index),
            hints: self.hints(index, stops),
        }
    }

    fn hints(&self, index: usize, stops: &[usize]) -> Hints {
        let group = self.fields.group(index);
        let (segment, rules) = (&self.fields[index], &self.fields[group.start]);
        let accepts = match rules.shift() {
            _ if rules.is_bypass() => Accepts::Nothing,
            Shift::NoKeyboard => Accepts::Nothing,
            Shift::Anything => Accepts::Anything,
            Shift::Letters => Accepts::Letters,
            Shift::Numeric => Accepts::Numeric,
            Shift::Digits | Shift::Signed => Accepts::Digits,
        };
        let plain = accepts != Accepts::Nothing
            && match rules.script() {
                Script::SingleByte => !rules.wraps_words(),
                Script::Open | Script::Either => !self.buffer[segment.range()]
                    .iter()
                    .any(|&byte| is_shift(byte)),
                Script::Only | Script::Graphic => false,
            };
        let is_last = index + 1 == group.end;
        let special_cells = 1 + usize::from(is_last && rules.is_signed());
        let checked = rules.is_mandatory_fill() || rules.check_digit().is_some();
        let tab = (!checked).then(|| self.next_stop(stops, segment.start()));
        let when_full = match is_last {
            true => tab.filter(|_| {
                !self.insert && !rules.needs_exit_key() && rules.auto_enter().is_none()
            }),
            false => Some(self.fields[index + 1].start()),
        };
        let position = |address| self.buffer.position(address);
        Hints {
            plain_cells: if plain {
                segment.range().len().saturating_sub(special_cells) as u16
            } else {
                0
            },
            accepts,
            upper_case: rules.is_upper_case(),
            tab_stop: self.tab_stop(index).map(position),
            tab: tab.map(position),
            when_full: when_full.filter(|_| plain).map(position),
        }
    }
}

/// Replaces a run of cells, and blanks the half of a wide character that it cuts.
fn cover(cells: &mut [Cell], start: usize, new: &[Cell]) {
    let end = start + new.len();
    cells[start..end].copy_from_slice(new);
    let head = start.checked_sub(1).filter(|&at| cells[at].is_wide_head());
    let tail = Some(end).filter(|&at| cells.get(at).is_some_and(|cell| cell.is_wide_tail()));
    head.into_iter()
        .chain(tail)
        .for_each(|at| cells[at] = Cell::BLANK);
}
