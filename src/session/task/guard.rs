//! Keeps a session to its profile. Anyone could type any profile on the host's sign-on panel, so
//! unless the host is set to show it, nothing that is typed there reaches the host.

use super::Session;
use super::emulator::Asking;
use crate::broker::{self, Ask, Bypass, Identity};
use crate::host::{FirstScreen, NativeDisplay, Panel, Sighting, typed_names};
use crate::model::{self, SessionId};
use crate::session::advice::Wording;
use crate::session::jobs::{Cause, Jobs};
use crate::session::{Ending, sign_on};
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::compose::Screen;
use crate::tn5250::display::{Submitted, View};

/// Each of these fits on an emulator's error line.
const WAY_BACK: &str = "You cannot sign on here. To go back, press SysReq, type 1 and press Enter.";
const WAY_OUT: &str = "You cannot sign on to another session here. Leave it with Attn or SysReq.";

pub(super) struct Guard {
    pub jobs: Jobs,
    showing: Showing,
    /// The session's owner, kept on a host whose panel is filled in.
    owner: Option<Box<Identity>>,
    pub ccsid: Ccsid,
    /// The names in the latest audit entry for a prompt.
    audited: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Showing {
    Ordinary,
    /// It takes a name and a password, and they may go to the host.
    Prompt,
    /// The panel, with a job waiting behind it, and the way back.
    Barred(Panel, &'static str),
}

impl Showing {
    /// The sign-on has just judged this screen, so it is not barred.
    fn after_sign_on(view: &View) -> Self {
        Panel::find(view).map_or(Self::Ordinary, |_| Self::Prompt)
    }
}

impl Guard {
    pub fn new(owner: Option<Box<Identity>>, ccsid: Ccsid, view: &View) -> Self {
        Self {
            jobs: Jobs::default(),
            showing: Showing::after_sign_on(view),
            owner,
            ccsid,
            audited: String::new(),
        }
    }

    fn is_at_panel(&self) -> bool {
        matches!(self.showing, Showing::Barred(..))
    }
}

impl Session {
    /// The screen after the host's writes. It must be asked for before any typing is sent on.
    /// `unseen` is the host's record, which an emulator gets unless the gateway answers it.
    pub(super) async fn guarded_view(&mut self, unseen: Option<Vec<u8>>) -> Result<View, Ending> {
        let mut view = self.terminal.view();
        let operation = unseen.as_deref().and_then(Jobs::operation);
        let mut unseen = Vec::from_iter(unseen.filter(|_| self.audience.emulator().is_some()));
        match self.guard.showing {
            // A message may cover what the panel was known by.
            Showing::Barred(panel, _) if panel.matches(&view) => {}
            _ if Panel::find(&view).is_none() => self.guard.showing = Showing::Ordinary,
            _ => {
                Box::pin(self.meet_prompt(&view, &mut unseen)).await?;
                view = self.terminal.view();
            }
        }
        // The panel's own image belongs to no job.
        if !self.guard.is_at_panel() {
            self.guard.jobs.note_received(operation);
            let may_be_panel = self.host.show_panel && self.guard.showing == Showing::Prompt;
            if view.awaiting_input && !may_be_panel {
                self.lease.confirm();
            }
        }
        self.forward(unseen).await;
        Ok(view)
    }

    async fn meet_prompt(&mut self, view: &View, unseen: &mut Vec<Vec<u8>>) -> Result<(), Ending> {
        self.guard.showing = Showing::Prompt;
        let host = self.host.clone();
        if host.show_panel && host.fill_panel.is_none() {
            return Ok(());
        }
        let sighting = sign_on::identify(&self.broker, &host, &self.terminal, view).await;
        let Sighting::Panel(panel) = sighting else {
            return Ok(());
        };
        // Keys that were typed ahead were meant for another screen.
        if !host.show_panel {
            self.terminal.withdraw_key(true);
        }
        if !self.terminal.expects_key() {
            return Ok(());
        }
        let device = self.audience.info().device.as_ref();
        let device = device.and_then(|name| name.parse().ok());
        let is_foreign = host.panels.is_foreign(view, device.as_ref());
        let way = if is_foreign { WAY_OUT } else { WAY_BACK };
        let mut notice = way.to_owned();
        match self.guard.jobs.cause_of_panel(is_foreign) {
            Cause::SecondJob if let Some(owner) = self.guard.owner.clone() => {
                let job = SessionId::random();
                let Err(refusal) = self.start_second_job(&owner, job, panel, unseen).await else {
                    return Ok(());
                };
                let refusal = Wording::new(&owner, job).refusal(refusal.into(), None);
                notice = format!("{way} There is no second job: {refusal}");
            }
            _ if host.show_panel => {}
            Cause::SignOff if self.lease.awaits_first_screen() => {
                let outcome = broker::Outcome::NotSignedOn(Bypass::Ignored, None);
                return Err(Ending::NotSignedOn(outcome.explain(false)));
            }
            Cause::SignOff => return Err(Ending::SignedOff),
            Cause::SecondJob | Cause::JobWaits => {}
        }
        if !host.show_panel {
            self.lease.give_up_waiting();
            self.guard.showing = Showing::Barred(panel, way);
            self.audience.notify(&notice);
            unseen.extend(self.error_line(way));
        }
        Ok(())
    }

    /// The sign-on is under the same rules as the first.
    async fn start_second_job(
        &mut self,
        owner: &Identity,
        job: SessionId,
        panel: Panel,
        unseen: &mut Vec<Vec<u8>>,
    ) -> Result<(), model::Error> {
        let (id, grant) = (self.audience.info().id, self.audience.info().grant);
        let mut permit = self
            .broker
            .sign_ons()
            .permit_second_job(owner, Ask::new(grant, job), id)
            .await?;
        let is_emulator = self.audience.emulator().is_some();
        let mut asking = Asking::new(&mut self.audience, &mut self.commands, None);
        let emulator = is_emulator.then_some(&mut asking as &mut dyn NativeDisplay);
        let mut first = FirstScreen::new(&mut self.connection, &mut self.terminal, emulator);
        first.backlog = std::mem::take(unseen);
        let filled = sign_on::fill_panel(
            &self.broker,
            &mut permit,
            &mut first,
            panel,
            Bypass::NotTried,
        );
        let outcome = filled.await;
        *unseen = first.backlog;
        let mut lease = permit.settle(outcome).await?;
        self.lease.await_for(&mut lease);
        lease
            .release(&format!("The second job goes on in session {id}."))
            .await;
        let view = self.terminal.view();
        self.guard.showing = Showing::after_sign_on(&view);
        Ok(())
    }

    /// Takes back a key that the gateway's terminal would send from the panel with typing.
    pub(super) fn stop_typing_at_panel(&mut self) {
        if let Showing::Barred(_, way) = self.guard.showing
            && self.terminal.withdraw_key(false)
        {
            self.audience.frame.view = self.terminal.view().into();
            self.audience.frame.alarms = self.audience.frame.alarms.wrapping_add(1);
            self.audience.notify(way);
        }
    }

    /// Whether an emulator's record may go to the host. Fields that come before the host has asked
    /// for any could be read by a panel that the gateway has not seen yet.
    pub(super) fn admits(&mut self, record: &[u8]) -> bool {
        if self.host.show_panel || !self.terminal.carries_fields(record) {
            return true;
        }
        if let Showing::Barred(_, way) = self.guard.showing {
            if let Some((record, emulator)) = self.error_line(way).zip(self.audience.emulator()) {
                emulator.forward(record);
            }
            return false;
        }
        self.terminal.expects_key()
    }

    /// A prompt may be a panel that was not recognised, so the names that go with it are audited.
    pub(super) fn note_key(&mut self, input: &Submitted) {
        self.guard.jobs.note_key(input, &self.audience.frame.view);
        if self.guard.showing != Showing::Prompt {
            return;
        }
        let view = self.terminal.view();
        let names = typed_names(&view, input).collect::<Vec<_>>().join(", ");
        if !names.is_empty() && names != self.guard.audited {
            self.guard.audited.clone_from(&names);
            self.lease.note_prompt(names);
        }
    }

    /// An emulator has no place for a notice but its error line.
    fn error_line(&self, text: &str) -> Option<Vec<u8>> {
        self.audience.emulator()?;
        let cursor = self.terminal.view().cursor;
        let screen = Screen::error(self.guard.ccsid, (cursor.row, cursor.column), text);
        Some(screen.put_and_read())
    }
}
