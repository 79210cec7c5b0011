//! Whether a sign-on panel means that the user has signed off, or that a job waits behind it.
//!
//! The host does not say. A mistake one way drops a job, and the other way only leaves the user at
//! a panel that takes no sign-on, so any sign of a waiting job is enough.

use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::compose::{Inbound, opcode};
use crate::tn5250::display::{Key, Submitted, View};

/// Where a record's header has its operation code.
const OPCODE: usize = 9;

#[derive(Default)]
pub struct Jobs {
    /// What the latest key asked of System Request.
    request: Request,
    /// The first row of the System Request menu, by which it is known when it comes again.
    menu_title: Option<Box<str>>,
    /// The host has saved the screen since the latest key, so it means to come back to it.
    saved_since_key: bool,
    /// The saved screens that are not yet restored, counted from that of a job that waits.
    unrestored: u8,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Request {
    #[default]
    None,
    Menu,
    SecondJob,
    /// A job on another system of a pass-through session.
    OtherJob,
    Other,
}

/// Why the sign-on panel has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// The user has just chosen System Request option 1.
    SecondJob,
    JobWaits,
    SignOff,
}

impl Jobs {
    /// Takes each record that goes to the host.
    pub fn note_sent(&mut self, record: &[u8]) {
        if let Some(Inbound::SystemRequest(typed)) = Inbound::parse(record) {
            self.request = Request::of(&Ccsid::default().decode(typed));
        }
    }

    /// Takes each key that goes to the host, after its record, with the screen that it answers.
    pub fn note_key(&mut self, input: &Submitted, view: &View) {
        self.saved_since_key = false;
        if input.key == Key::SysReq.name() {
            return;
        }
        if self.request == Request::Menu && self.menu_title.is_none() {
            self.menu_title = Some(view.row_text(1).into());
        }
        let is_menu = self.request == Request::Menu
            || (self.menu_title.as_deref()).is_some_and(|title| title == view.row_text(1));
        self.request = match input.fields.as_slice() {
            [option] if is_menu => Request::of(&option.text),
            _ => Request::None,
        };
    }

    pub fn operation(record: &[u8]) -> Option<u8> {
        record.get(OPCODE).copied()
    }

    /// Takes the operation of each record from the host.
    pub fn note_received(&mut self, operation: Option<u8>) {
        match operation {
            Some(opcode::SAVE_SCREEN) => {
                self.saved_since_key = true;
                self.unrestored = self.unrestored.saturating_add((self.unrestored > 0).into());
            }
            Some(opcode::RESTORE_SCREEN) => {
                self.saved_since_key = false;
                self.unrestored = self.unrestored.saturating_sub(1);
            }
            _ => {}
        }
    }

    /// For a panel that has just come. `is_foreign` says that it is another session's.
    pub fn cause_of_panel(&mut self, is_foreign: bool) -> Cause {
        let cause = match std::mem::take(&mut self.request) {
            _ if is_foreign => return Cause::JobWaits,
            Request::SecondJob => Cause::SecondJob,
            Request::OtherJob => Cause::JobWaits,
            // The command TFRSECJOB does what option 1 does.
            Request::None if self.saved_since_key => Cause::JobWaits,
            _ if self.unrestored > 0 => Cause::JobWaits,
            _ => return Cause::SignOff,
        };
        self.unrestored = 1;
        cause
    }
}

impl Request {
    fn of(option: &str) -> Self {
        match option.trim().trim_start_matches('0') {
            "" => Self::Menu,
            "1" => Self::SecondJob,
            "10" | "11" | "13" | "14" => Self::OtherJob,
            _ => Self::Other,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tn5250::compose::attribute::GREEN;
    use crate::tn5250::compose::{Input, Screen};
    use crate::tn5250::display::{Behaviour, Output, Terminal, parse_keys};

    /// The cause of a panel that comes after these steps. Each is keys to type, or else what the
    /// host does: `save`, `restore`, `panel`, or `=` and the title of a screen to show.
    fn cause_after(steps: &[&str]) -> Cause {
        let ccsid = Ccsid::default();
        let mut terminal = Terminal::new("IBM-3179-2", ccsid, Behaviour::Forgiving);
        let mut jobs = Jobs::default();
        for step in ["=Orders"].iter().chain(steps) {
            match (*step, step.strip_prefix('=')) {
                ("save", _) => jobs.note_received(Some(opcode::SAVE_SCREEN)),
                ("restore", _) => jobs.note_received(Some(opcode::RESTORE_SCREEN)),
                ("panel", _) => drop(jobs.cause_of_panel(false)),
                (_, Some(title)) => {
                    let mut screen = Screen::new(ccsid);
                    screen.text((1, 2), GREEN, title);
                    terminal.receive(&screen.input((21, 7), 20, Input::TEXT).put_and_read());
                }
                (keys, None) => terminal.run_script(&parse_keys(keys).unwrap()),
            }
            while let Some(output) = terminal.next_output() {
                match output {
                    Output::Record(record) => jobs.note_sent(&record),
                    Output::Submitted(input) => jobs.note_key(&input, &terminal.view()),
                    _ => {}
                }
            }
        }
        jobs.cause_of_panel(false)
    }

    #[test]
    fn option_1_asks_for_a_second_job_from_the_line_or_the_menu() {
        let mistyped = ["[sysreq]", "save", "=Request", "77[enter]", "=Request"];
        for steps in [
            &["[sysreqline]1[enter]", "save"][..],
            &["[sysreq]", "save", "=Request", "1[enter]"],
            &[&mistyped[..], &["1[enter]"]].concat(),
        ] {
            assert_eq!(cause_after(steps), Cause::SecondJob, "{steps:?}");
        }
    }

    #[test]
    fn with_no_sign_of_a_waiting_job_a_panel_is_a_sign_off() {
        let cancelled = [
            "[sysreq]", "save", "=Request", "[f12]", "restore", "=Orders",
        ];
        let second_job = ["[sysreqline]1[enter]", "save", "panel", "=Menu"];
        for steps in [
            &["90[enter]"][..],
            &["1[enter]"],
            &["[sysreqline]90[enter]", "save"],
            &["[sysreq]", "save", "=Request", "90[enter]"],
            &[&cancelled[..], &["1[enter]"]].concat(),
            &[
                &second_job[..],
                &["90[enter]", "restore", "=Orders", "[f3]"],
            ]
            .concat(),
        ] {
            assert_eq!(cause_after(steps), Cause::SignOff, "{steps:?}");
        }
    }

    #[test]
    fn a_saved_screen_that_is_not_restored_is_a_waiting_job() {
        let second_job = ["[sysreqline]1[enter]", "save", "panel", "=Menu"];
        for steps in [
            &["tfrsecjob[enter]", "save"][..],
            &[&second_job[..], &["save", "restore", "90[enter]"]].concat(),
        ] {
            assert_eq!(cause_after(steps), Cause::JobWaits, "{steps:?}");
        }
        assert_eq!(Jobs::default().cause_of_panel(true), Cause::JobWaits);
    }
}
