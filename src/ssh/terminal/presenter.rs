//! What the user has in front of them: the last frame, a notice, a question, or the list of keys.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::pointer::Pointer;
use super::question::{Purpose, Question, Reply};
use crate::broker::MacroInfo;
use crate::model::HostLabel;
use crate::session::{Frame, Info, Input, MacroOrder, MacroPhase, MacroState};
use crate::ssh::keys::{Action, Chord, Code, Decoder, Event, Gesture, KeyMap, MAX_PASTE_BYTES};
use crate::ssh::pty::Size;
use crate::ssh::screen::{Abilities, Canvas, Painter, Status, Viewport, help, key_label};
use crate::tn5250::display::{Key, Keyboard, View};

/// Someone who is typing would dismiss a message from the gateway before seeing it.
const READING_TIME: Duration = Duration::from_secs(5);

pub struct Presenter {
    label: Option<HostLabel>,
    system: String,
    device: String,
    recorded: bool,
    keys: KeyMap,
    /// Put to the terminal when the keys are first listed. An answer to one at the start could
    /// reach the user's shell, if the session ended at once.
    question: &'static str,
    decoder: Decoder,
    pointer: Pointer,
    window: Size,
    viewport: Viewport,
    painter: Painter,
    view: Arc<View>,
    /// The counts of alarms and notices at the last frame.
    seen: Option<(u32, Option<u32>)>,
    notice: Option<Notice>,
    help_page: Option<usize>,
    macros: MacroState,
    /// It takes the user's keys while it is open.
    asking: Option<Question>,
    asked_to_quit: bool,
    prefix_shown: bool,
    bell: bool,
    changed: bool,
}

/// What the session is to do about the user's keys.
pub enum Order {
    Send(Input),
    Errand(Errand),
    Detach,
    Quit,
}

/// What needs the user's stored macros.
pub enum Errand {
    List,
    Play(String),
    Save { name: String, steps: Arc<str> },
}

/// Shown until the first key after `until`.
struct Notice {
    text: String,
    until: Instant,
}

impl Presenter {
    pub fn new(info: &Info, abilities: Abilities, mut keys: KeyMap, window: Size) -> Self {
        keys.dialect = abilities.dialect;
        Self {
            label: info.label.clone(),
            system: info.system.clone(),
            device: info.device.clone().unwrap_or_default(),
            recorded: info.recorded,
            keys,
            question: abilities.question(),
            decoder: Decoder::default(),
            pointer: Pointer::default(),
            window,
            viewport: Viewport::default(),
            painter: Painter::new(abilities),
            view: Arc::default(),
            seen: None,
            notice: None,
            help_page: None,
            macros: MacroState::default(),
            asking: None,
            asked_to_quit: false,
            prefix_shown: false,
            bell: false,
            changed: false,
        }
    }

    pub fn title(&self) -> String {
        let recorded = if self.recorded { ", recorded" } else { "" };
        format!("{} {}{recorded}", self.system, self.device)
    }

    pub fn take_frame(&mut self, frame: Frame) {
        let is_first = self.seen.is_none();
        let resized = (frame.view.rows, frame.view.columns) != (self.view.rows, self.view.columns);
        self.view = frame.view;
        if is_first {
            self.greet();
        }
        if is_first || resized {
            self.check_fit();
        }

        if frame.macros != self.macros {
            self.follow_macro(frame.macros);
        }

        let serial = frame.notice.as_ref().map(|notice| notice.serial);
        let (alarms, last_serial) = self
            .seen
            .replace((frame.alarms, serial))
            .unwrap_or((frame.alarms, None));
        self.bell |= frame.alarms != alarms;
        if let Some(notice) = frame.notice.filter(|_| serial != last_serial) {
            self.help_page = None;
            self.tell(notice.text.to_string(), READING_TIME);
        }
        self.changed = true;
    }

    fn follow_macro(&mut self, macros: MacroState) {
        self.asking
            .take_if(|open| !matches!(open.purpose, Purpose::Play(_)));
        match &macros.phase {
            MacroPhase::Asking {
                name,
                label,
                hidden,
            } => self.ask(Purpose::Answer {
                prompt: format!("The macro {name} asks for: {label}"),
                hidden: *hidden,
            }),
            MacroPhase::Recorded { steps } => self.ask_name(steps.clone(), None),
            _ => {}
        }
        self.macros = macros;
    }

    pub fn list_macros(&mut self, macros: Vec<MacroInfo>) {
        if let Some(question) = &mut self.asking {
            question.offer(macros);
        }
    }

    pub fn ask_name(&mut self, steps: Arc<str>, problem: Option<String>) {
        self.ask(Purpose::Name { steps, problem });
    }

    pub fn note_saved(&mut self, name: &str) {
        let list = key_label(&self.keys, Action::ShowMacros);
        let text = format!("Saved the macro {}. {list} plays it.", name.trim());
        self.tell(text, Duration::ZERO);
    }

    fn ask(&mut self, purpose: Purpose) {
        (self.asking, self.help_page) = (Some(Question::new(purpose)), None);
        self.changed = true;
    }

    /// Gives the open question its event.
    fn answer(&mut self, event: Event) -> Option<Order> {
        self.changed = true;
        let question = self.asking.as_mut()?;
        if let (Purpose::Play(_), Event::Chord(chord)) = (&question.purpose, &event)
            && self.keys.action(*chord) == Action::Record
        {
            self.asking = None;
            return self.act(Action::Record, false);
        }
        let reply = question.take(event)?;
        let order = match (self.asking.take()?.purpose, reply) {
            (Purpose::Play(_), Reply::Given(name)) if !name.is_empty() => {
                return Some(Order::Errand(Errand::Play(name)));
            }
            (Purpose::Play(_), _) => return None,
            (Purpose::Name { steps, .. }, Reply::Given(name)) => {
                return Some(Order::Errand(Errand::Save { name, steps }));
            }
            (Purpose::Answer { .. }, Reply::Given(text)) => MacroOrder::Answer(text),
            (_, Reply::Cancelled) => MacroOrder::Stop,
        };
        Some(Order::Send(Input::Macro(order)))
    }

    /// What the status line says while a macro is played or recorded.
    fn macro_status(&self) -> Option<String> {
        let (doing, stop) = match &self.macros.phase {
            MacroPhase::Playing { name } => (format!("Playing {name}"), Action::Key(Key::Reset)),
            MacroPhase::Recording => ("Recording a macro".into(), Action::Record),
            _ => return None,
        };
        Some(format!("{doing}. {} stops.", key_label(&self.keys, stop)))
    }

    pub fn take_bytes(&mut self, bytes: &[u8]) -> Vec<Order> {
        let mut orders = Vec::new();
        for event in self.decoder.feed(bytes) {
            let Some(order) = self.take_event(event) else {
                continue;
            };
            match (orders.last_mut(), order) {
                (Some(Order::Send(Input::Keys(keys))), Order::Send(Input::Keys(more))) => {
                    keys.extend(more)
                }
                (_, order) => orders.push(order),
            }
        }
        if self.prefix_shown && !self.decoder.is_prefixed() {
            self.prefix_shown = false;
            self.changed = true;
        }
        orders
    }

    pub fn resize(&mut self, window: Size) {
        self.window = window;
        self.dismiss(Instant::now());
        self.check_fit();
        self.redraw();
    }

    /// Whether the last byte was an Esc that the user has not been shown.
    pub fn has_new_prefix(&self) -> bool {
        self.decoder.is_prefixed() && !self.prefix_shown
    }

    /// Esc alone closes the list of keys, or does what the user has mapped it to. Otherwise it goes
    /// on waiting for its second key.
    pub fn take_lone_escape(&mut self) -> Option<Order> {
        self.changed = true;
        let escape = Chord::plain(Code::Escape);
        if self.asking.is_some() {
            self.decoder.drop_prefix();
            return self.answer(Event::Chord(escape));
        }
        let closes_help = self.help_page.take().is_some();
        self.prefix_shown = !closes_help && self.keys.action(escape) == Action::Nothing;
        if self.prefix_shown {
            return None;
        }
        self.decoder.drop_prefix();
        if closes_help {
            return None;
        }
        self.take_event(Event::Chord(escape))
    }

    /// The bytes to send, if the picture may have changed.
    pub fn paint(&mut self) -> Option<String> {
        if !std::mem::take(&mut self.changed) {
            return None;
        }
        let canvas = self.draw_help().unwrap_or_else(|| self.draw_screen());
        let mut bytes = String::new();
        if self.help_page.is_some() && !self.question.is_empty() {
            bytes.push_str(std::mem::take(&mut self.question));
            // A terminal that misreads the question may move its cursor or change its style.
            self.painter.forget();
        }
        bytes += &self.painter.paint(canvas);
        if std::mem::take(&mut self.bell) {
            bytes.push('\x07');
        }
        Some(bytes)
    }

    fn draw_help(&mut self) -> Option<Canvas> {
        let page = help::page(self.help_page?, &self.keys, &self.title(), self.window);
        self.help_page = self.help_page.filter(|_| page.is_some());
        page
    }

    fn draw_screen(&mut self) -> Canvas {
        let mut canvas = self.viewport.draw(&self.view, self.window);
        let prefix = self.prefix_shown.then_some("Esc: press the second key.");
        let busy = self.macro_status();
        let notice = self.notice.as_ref().map(|notice| notice.text.as_str());
        let status = Status {
            view: &self.view,
            keys: &self.keys,
            label: self.label.as_ref(),
            system: &self.system,
            device: &self.device,
            recorded: self.recorded,
            notice: prefix.or(notice).or(busy.as_deref()),
        };
        status.draw(&mut canvas, &self.viewport);
        if let Some(question) = &self.asking {
            question.draw(&mut canvas, &self.keys);
        }
        canvas
    }

    fn take_event(&mut self, event: Event) -> Option<Order> {
        if let Event::Dialect(dialect) = event {
            self.keys.dialect = self.keys.dialect.max(dialect);
            self.changed = true;
            return None;
        }
        if self.asking.is_some() {
            return self.answer(event);
        }
        let is_release =
            matches!(event, Event::Mouse(mouse) if matches!(mouse.gesture, Gesture::Release(_)));
        if let Some(page) = self.help_page.filter(|_| !is_release) {
            self.help_page = Some(page + 1);
            self.draw_help();
            self.changed = true;
            return None;
        }
        let now = Instant::now();
        let confirms = std::mem::take(&mut self.asked_to_quit);
        self.dismiss(now);
        let action = match event {
            Event::Chord(chord) => self.keys.action(chord),
            Event::Mouse(mouse) => {
                let position = self
                    .viewport
                    .position(mouse.row.into(), mouse.column.into());
                let wheel = matches!(mouse.gesture, Gesture::WheelUp | Gesture::WheelDown);
                let key = self.pointer.key(mouse, position, now)?;
                // Pages that queued behind a slow host would go on turning long after.
                Action::Key(Some(key).filter(|_| !wheel || self.view.keyboard == Keyboard::Ready)?)
            }
            Event::Dialect(_) => return None,
            Event::Paste(text) => return Some(Order::Send(Input::Paste(text))),
            Event::PasteTooLong => {
                return self.refuse(format!(
                    "Nothing was pasted: the limit is {} KiB.",
                    MAX_PASTE_BYTES / 1024
                ));
            }
            Event::NotText => {
                return self.refuse("That was not UTF-8. Set your terminal to UTF-8.".into());
            }
        };
        self.act(action, confirms)
    }

    fn act(&mut self, action: Action, confirms: bool) -> Option<Order> {
        match action {
            Action::Key(key) => {
                if key == Key::Reset {
                    self.dismiss(Instant::now() + READING_TIME);
                }
                return Some(Order::Send(Input::Keys(vec![key])));
            }
            Action::Type(text) => {
                let keys = text.chars().map(Key::Char).collect();
                return Some(Order::Send(Input::Keys(keys)));
            }
            Action::Play(name) => return Some(Order::Errand(Errand::Play(name))),
            Action::ShowMacros => {
                self.ask(Purpose::Play(Vec::new()));
                return Some(Order::Errand(Errand::List));
            }
            Action::Record => {
                return Some(Order::Send(Input::Macro(match self.macros.phase {
                    MacroPhase::Recording => MacroOrder::Stop,
                    _ => MacroOrder::Record,
                })));
            }
            Action::Detach => return Some(Order::Detach),
            Action::Quit if confirms || !self.view.fields.iter().any(|field| field.modified) => {
                return Some(Order::Quit);
            }
            Action::Quit => {
                self.asked_to_quit = true;
                let again = key_label(&self.keys, Action::Quit);
                self.tell(
                    format!("The screen has unsent input. {again} again ends the session."),
                    Duration::ZERO,
                );
            }
            Action::ShowKeys => {
                self.help_page = Some(0);
                self.changed = true;
            }
            Action::Redraw => self.redraw(),
            Action::Nothing => {
                let list = key_label(&self.keys, Action::ShowKeys);
                self.tell(
                    format!("That key does nothing. {list} lists the keys."),
                    Duration::ZERO,
                );
            }
        }
        None
    }

    /// Says once what the status line would, in a window that has no row for it.
    fn greet(&mut self) {
        if let Some(chord) = self.keys.spare_enter {
            let text = format!("In this terminal, {} is Enter.", chord.label());
            self.tell(text, READING_TIME);
        } else if self.window.rows == usize::from(self.view.rows) {
            let list = key_label(&self.keys, Action::ShowKeys);
            self.tell(
                format!("{}. {list} for keys.", self.title()),
                Duration::ZERO,
            );
        }
    }

    fn check_fit(&mut self) {
        let (rows, columns) = (self.view.rows, self.view.columns);
        if self.window.rows < rows.into() || self.window.columns < columns.into() {
            self.tell(
                format!("Window too small for {columns}x{rows}: the view follows the cursor."),
                Duration::ZERO,
            );
        }
    }

    pub fn refuse(&mut self, reason: String) -> Option<Order> {
        self.asking
            .take_if(|open| matches!(open.purpose, Purpose::Play(_)));
        self.bell = true;
        self.tell(reason, READING_TIME);
        None
    }

    fn tell(&mut self, text: String, at_least: Duration) {
        let until = Instant::now() + at_least;
        self.notice = Some(Notice { text, until });
        self.changed = true;
    }

    fn dismiss(&mut self, now: Instant) {
        if self.notice.take_if(|notice| notice.until <= now).is_some() {
            self.changed = true;
        }
    }

    fn redraw(&mut self) {
        self.painter.forget();
        self.changed = true;
    }
}
