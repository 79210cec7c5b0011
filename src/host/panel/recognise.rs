//! Telling the host's sign-on panel from an application's own password prompt.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;
use tokio::time::{Instant, timeout};

use super::{PASSWORD_LENGTHS, PROFILE_LENGTH, Panel, PanelMessage};
use crate::host::{Target, probe};
use crate::tn5250::DeviceName;
use crate::tn5250::display::{FormField, Submitted, Terminal, View};

/// The system puts this on the panel, in every language, unless a message takes its place.
const COPYRIGHT: &str = "COPYRIGHT IBM CORP";
/// How long a prompt that was compared with the host's panel need not be compared again.
const COMPARISON_LIFETIME: Duration = Duration::from_hours(1);
/// A host that did not show its panel is asked again sooner.
const RETRY_TIME: Duration = Duration::from_mins(1);
/// A user is waiting for the prompt meanwhile.
const PROBE_TIME: Duration = Duration::from_secs(15);
const MOST_COMPARISONS: usize = 64;

/// A host's panel as the gateway has seen it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct LearnedPanel {
    pub positions: Panel,
    /// See [`layout`].
    layout: String,
    /// It shows the device's name, so a panel that does not is another session's.
    names_device: bool,
    /// The host has ignored a right password and shown this panel, so it is sent no more.
    pub forced: bool,
}

/// What is known of one host's panel.
#[derive(Debug)]
pub struct Panels {
    /// The positions that an admin has set.
    given: Vec<Panel>,
    learned: std::sync::Mutex<Option<LearnedPanel>>,
    /// The prompts that the host has been asked about, and until when its answer holds.
    compared: Mutex<Vec<(Panel, Instant)>>,
}

/// What a screen is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sighting {
    Ordinary,
    /// It takes a name and a password, and nothing shows that it is the sign-on panel.
    Prompt,
    Panel(Panel),
}

impl LearnedPanel {
    /// `view` must be a screen that can only be the panel.
    pub fn from_screen(view: &View, device: Option<&DeviceName>) -> Option<Self> {
        Some(Self {
            positions: Panel::find(view)?,
            layout: layout(view),
            names_device: device.is_some_and(|device| names(view, device)),
            forced: false,
        })
    }

    pub fn is_showing(&self, view: &View) -> bool {
        self.layout == layout(view)
    }
}

impl Panels {
    pub fn new(given: Vec<Panel>, learned: Option<LearnedPanel>) -> Self {
        Self {
            given,
            learned: learned.into(),
            compared: Mutex::default(),
        }
    }

    pub fn learned(&self) -> Option<LearnedPanel> {
        self.learned.lock().ok()?.clone()
    }

    /// Returns whether that is news.
    pub fn learn(&self, panel: &LearnedPanel) -> bool {
        let Ok(mut learned) = self.learned.lock() else {
            return false;
        };
        let is_known = learned
            .as_ref()
            .is_some_and(|known| known.layout == panel.layout && (known.forced || !panel.forced));
        if !is_known {
            *learned = Some(panel.clone());
        }
        !is_known
    }

    /// Judges by what is known. A prompt must be judged again after [`Self::compare`].
    pub fn recognise(&self, terminal: &Terminal, view: &View) -> Sighting {
        let Some(found) = Panel::find(view) else {
            return Sighting::Ordinary;
        };
        if let Some(given) = self.given.iter().find(|given| given.matches(view)) {
            return Sighting::Panel(*given);
        }
        if self.is_known(view) || bears_the_systems_mark(found, terminal, view) {
            return Sighting::Panel(found);
        }
        Sighting::Prompt
    }

    /// Whether the host or an admin has shown that this screen is the panel. Any program can copy
    /// the system's marks.
    pub fn is_known(&self, view: &View) -> bool {
        self.given.iter().any(|given| given.matches(view))
            || self
                .learned()
                .is_some_and(|learned| learned.is_showing(view))
    }

    /// For a prompt: asks the host for its panel, unless that was done for this prompt lately. So
    /// a panel that has changed is noticed when it first matters. Returns it if it is news.
    pub async fn compare(&self, view: &View, target: &Target) -> Option<LearnedPanel> {
        let prompt = Panel::find(view).filter(|_| view.windows.is_empty())?;
        let mut compared = self.compared.lock().await;
        compared.retain(|(_, until)| *until > Instant::now());
        if compared.len() >= MOST_COMPARISONS || compared.iter().any(|(done, _)| *done == prompt) {
            return None;
        }
        let answer = timeout(PROBE_TIME, probe(target)).await;
        let shown = answer.ok().and_then(|probe| probe.ok()?.panel);
        let lifetime = match shown {
            Some(_) => COMPARISON_LIFETIME,
            None => RETRY_TIME,
        };
        compared.push((prompt, Instant::now() + lifetime));
        shown.filter(|panel| self.learn(panel))
    }

    /// As [`Self::recognise`], when the host has been asked. If it has never shown its panel,
    /// IBM's positions are the best guess.
    pub fn conclude(&self, terminal: &Terminal, view: &View) -> Sighting {
        match self.recognise(terminal, view) {
            Sighting::Prompt if self.learned().is_none() && Panel::IBM.matches(view) => {
                Sighting::Panel(Panel::IBM)
            }
            sighting => sighting,
        }
    }

    /// Whether a panel is one that pass-through or Telnet has brought from another session.
    pub fn is_foreign(&self, view: &View, device: Option<&DeviceName>) -> bool {
        self.learned().is_some_and(|learned| learned.names_device)
            && device.is_some_and(|device| !names(view, device))
    }
}

/// The names that went to the host together with something hidden. `view` is the screen as it
/// was sent.
pub fn typed_names<'a>(view: &'a View, input: &'a Submitted) -> impl Iterator<Item = &'a str> {
    let hides = (view.fields.iter()).any(|field| field.hidden && field.modified);
    input.fields.iter().filter_map(move |sent| {
        let field = view.field_at(sent.position)?;
        let name = sent.text.trim();
        (hides && field.length == PROFILE_LENGTH && !name.is_empty()).then_some(name)
    })
}

fn bears_the_systems_mark(panel: Panel, terminal: &Terminal, view: &View) -> bool {
    let password = view.field_at(panel.password);
    view.windows.is_empty()
        && password.is_some_and(|field| PASSWORD_LENGTHS.contains(&field.length))
        && (terminal.holds_text(COPYRIGHT)
            || PanelMessage::on(view).is_some_and(|message| message.is_from_subsystem()))
}

/// What a display file fixes: each field, and the last word of its label. Dates, names and news
/// change, and national letters change with the code page, so those are left out.
fn layout(view: &View) -> String {
    let describe = |field: FormField| {
        let mut words = field.label.split(|c: char| !c.is_ascii_alphabetic());
        let word = words.rfind(|word| !word.is_empty()).unwrap_or_default();
        let word = if field.bypass { "" } else { word };
        format!("{}:{}:{word}", field.position, field.length)
    };
    let fields: Vec<_> = view.form().into_iter().map(describe).collect();
    fields.join(" ")
}

fn names(view: &View, device: &DeviceName) -> bool {
    // A national code page shows $, # and @ as other characters.
    let is_device = |word: &str| {
        let (shown, name) = (word.chars(), device.as_str().chars());
        shown.clone().count() == name.clone().count()
            && shown.zip(name).all(|(a, b)| a == b || "$#@".contains(b))
    };
    (1..=view.rows).any(|row| view.row_text(row).split([' ', ':']).any(is_device))
}
