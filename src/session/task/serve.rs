//! A live session's loop: the host's records, its clients' commands, and the clock.

use std::convert::Infallible;
use std::future::pending;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::OptionFuture;
use tokio::time::{Instant, sleep, sleep_until, timeout};
use zeroize::Zeroizing;

use super::pace::Pace;
use super::{DATABASE_PATIENCE, Session};
use crate::model::Origin;
use crate::recording::Recorder;
use crate::session::audience::{Claim, Visitor};
use crate::session::clock::Due;
use crate::session::registry::Command;
use crate::session::{Attachment, Ending, Error, Input};
use crate::tn5250::display::{Keyboard, Output};
use crate::{host, metrics};

/// How long a screen that only says "waiting" is held back. A prompt host then costs its client
/// one update for each Enter, and does not flicker.
const SETTLE_TIME: Duration = Duration::from_millis(50);

impl Session {
    pub(super) async fn serve(&mut self, backlog: Vec<Vec<u8>>) -> Result<Infallible, Ending> {
        self.forward(backlog).await;
        Box::pin(self.warn_of_deadline()).await;
        let mut alarm = pin!(sleep_until(self.clock.next(Instant::now())));
        let mut pace = Pace::new(Instant::now());
        loop {
            let Self {
                connection,
                audience,
                settling,
                player,
                ..
            } = self;
            let macro_due = player.as_ref().and_then(|player| player.deadline());
            let macro_due = OptionFuture::from(macro_due.map(|at| Box::pin(sleep_until(at))));
            let pause = pace.pause();
            let from_host = async {
                if let Some(until) = pause {
                    Box::pin(sleep_until(until)).await;
                }
                if let Some(emulator) = audience.emulator() {
                    emulator.room().await;
                }
                connection.receive().await
            };
            let settled = async {
                match settling {
                    Some(timer) => timer.await,
                    None => pending().await,
                }
            };
            tokio::select! {
                Some(command) = self.commands.recv() => {
                    pace.note_command();
                    self.obey(command).await?;
                }
                record = from_host => {
                    pace.note_record(Instant::now());
                    self.take_record(record?.ok_or(Ending::HostClosed)?).await?;
                }
                Some(()) = macro_due => {}
                () = settled => self.refresh_and_show(),
                // What the client sent before it left comes first.
                () = audience.operator_left() => if self.commands.is_empty() {
                    Box::pin(self.detach()).await?;
                    alarm.as_mut().reset(self.clock.next(Instant::now()));
                },
                () = &mut alarm => {
                    Box::pin(self.keep_time()).await?;
                    alarm.as_mut().reset(self.clock.next(Instant::now()));
                }
            }
            if self.player.is_some() {
                Box::pin(self.play_macro()).await?;
            }
            if self.recorder.as_ref().is_some_and(Recorder::is_overwhelmed) {
                return Err(Ending::Unrecordable);
            }
        }
    }

    async fn take_record(&mut self, record: Vec<u8>) -> Result<(), Ending> {
        let now = Instant::now();
        self.clock.note_host_traffic(now);
        let answers = self
            .submitted_at
            .take()
            .inspect(|&at| metrics::host_response(now - at));
        if let Some(printer) = self.audience.emulator().filter(|_| !self.is_display) {
            printer.forward(record);
            return Ok(());
        }
        self.terminal.receive(&record);
        let view = self.guarded_view(Some(record)).await?;
        let changed = view.cells != self.audience.frame.view.cells;
        self.audience.frame.view = Arc::new(view);
        if changed || answers.is_some() {
            self.record_screen();
        }
        self.act_on_output().await?;
        self.show_when_settled();
        self.warn_emulator().await;
        Ok(())
    }

    async fn obey(&mut self, command: Command) -> Result<(), Ending> {
        let current = self.audience.info().attachment;
        match command {
            Command::Input { attachment, input } if attachment == current => {
                self.take_input(input).await?;
            }
            Command::Quit { attachment } if attachment == current => return Err(Ending::Quit),
            // From a client that has lost the keyboard.
            Command::Input { .. } | Command::Quit { .. } => {}
            Command::Record(record) if !self.is_display => {
                self.clock.note_typing(Instant::now());
                self.connection.send(&record).await?;
            }
            Command::Record(record) if !self.admits(&record) => {}
            Command::Record(record) => {
                self.send(&record).await?;
                self.terminal.follow_reply(&record);
                if self.act_on_output().await? {
                    self.clock.note_typing(Instant::now());
                }
                self.hold_back();
            }
            Command::Attach(request, reply) => {
                let attached = Box::pin(self.attach(request.0, request.1)).await;
                // If the asker has left, this drops the attachment, which detaches again.
                let _ = reply.send(attached);
            }
            Command::Message(text, reply) => {
                let shown = self.audience.can_be_told().map(|()| self.announce(&text));
                let _ = reply.send(shown);
            }
            Command::Warn => Box::pin(self.warn_of_deadline()).await,
            Command::Trace(reply) => {
                let capture = self.tap.open(&mut self.terminal);
                if capture.is_ok() {
                    self.announce("An operator is capturing a trace of this session.");
                }
                let _ = reply.send(capture);
            }
        }
        Ok(())
    }

    async fn take_input(&mut self, input: Input) -> Result<(), Ending> {
        if self.clock.note_typing(Instant::now()) {
            self.audience.notify("The session goes on.");
        }
        if let Input::Macro(order) = input {
            self.obey_macro_order(order);
            return Ok(());
        }
        self.audience.frame.applied += 1;
        match self.pass_macro(input) {
            Some(input) => self.apply(input).await,
            None => Ok(()),
        }
    }

    pub(super) async fn apply(&mut self, input: Input) -> Result<(), Ending> {
        // An error or the System Request line holds the host's writes back until a key ends it.
        let writes_may_wait = !matches!(
            self.audience.frame.view.keyboard,
            Keyboard::Ready | Keyboard::Waiting
        );
        match input {
            Input::Keys(keys) => keys.into_iter().for_each(|key| self.terminal.press(key)),
            Input::Script(keys) => self.terminal.run_script(&keys),
            Input::Paste(text) => {
                #[cfg(debug_assertions)]
                panic_on_request(&text);
                self.terminal.paste(&text);
            }
            Input::Secret(text) => self.terminal.type_secret(&Zeroizing::new(text)),
            Input::Macro(_) => {}
            Input::Fill { position, text } => {
                if let Err(refusal) = self.terminal.fill(position, &text) {
                    self.audience.notify(&refusal.to_string());
                }
            }
        }
        if writes_may_wait {
            self.audience.frame.view = Arc::new(self.guarded_view(None).await?);
            if self.audience.frame.view.keyboard != Keyboard::SystemRequest {
                self.record_screen();
            }
        }
        if self.act_on_output().await? {
            self.hold_back();
        } else {
            self.refresh_and_show();
        }
        Ok(())
    }

    async fn send(&mut self, record: &[u8]) -> Result<(), Ending> {
        self.guard.jobs.note_sent(record);
        Ok(self.connection.send(record).await?)
    }

    /// Returns whether an AID key was sent.
    async fn act_on_output(&mut self) -> Result<bool, Ending> {
        let mut submitted = false;
        // An emulator answers the host itself.
        let answers = self.audience.emulator().is_none();
        self.stop_typing_at_panel();
        while let Some(output) = self.terminal.next_output() {
            match output {
                Output::Record(record) if answers => self.send(&record).await?,
                Output::Record(_) => {}
                Output::Alarm => {
                    self.audience.frame.alarms = self.audience.frame.alarms.wrapping_add(1);
                }
                Output::Notice(text) => self.audience.notify(&text),
                Output::Submitted(input) => {
                    submitted = true;
                    self.note_key(&input);
                    self.submitted_at = Some(Instant::now());
                    if let Some(recorder) = &mut self.recorder {
                        recorder.input(input, &self.host.masks);
                    }
                }
            }
        }
        self.tap.drain(&mut self.terminal);
        Ok(submitted)
    }

    async fn attach(&mut self, visitor: Visitor, claim: Claim) -> Result<Attachment, Error> {
        if claim == Claim::Watch {
            self.announce(&format!("{} is watching this session.", visitor.name));
            return Ok(self.audience.admit_watcher(&self.host.masks));
        }
        self.refresh_and_show();
        let attachment = self.audience.admit_viewer(claim)?;
        self.clock.set_detached(None);
        self.clock.note_typing(Instant::now());
        self.record_note(&format!("{visitor} resumed the session."));
        self.warn_of_deadline().await;
        let origin = Origin::new(visitor.address, visitor.way);
        let noted = self.lease.set_client(origin, visitor.sign_in);
        let _ = timeout(DATABASE_PATIENCE, noted).await;
        Ok(attachment)
    }

    async fn detach(&mut self) -> Result<(), Ending> {
        if self.audience.emulator().is_some() {
            return Err(Ending::Quit);
        }
        self.audience.vacate();
        self.stop_macro("stopped when the link to you dropped.");
        self.clock.set_detached(Some(Instant::now()));
        self.record_note("The client dropped, and the session was held.");
        let _ = timeout(DATABASE_PATIENCE, self.lease.set_detached(true)).await;
        Ok(())
    }

    async fn keep_time(&mut self) -> Result<(), Ending> {
        while let Some(due) = self.clock.due(Instant::now()) {
            match due {
                Due::KeepAlive => self.connection.keep_alive().await?,
                Due::Warning(text) => self.announce(&text),
                Due::ApprovalWarning => self.warn_of_deadline().await,
                Due::End(ending) => return Err(ending),
            }
        }
        Ok(())
    }

    pub(super) fn announce(&mut self, text: &str) {
        self.record_note(text);
        self.audience.notify(text);
        self.refresh_and_show();
    }

    fn show_when_settled(&mut self) {
        if self.audience.frame.view.keyboard == Keyboard::Waiting {
            self.hold_back();
        } else {
            self.settling = None;
            self.audience.show(&self.host.masks);
        }
    }

    fn hold_back(&mut self) {
        self.settling
            .get_or_insert_with(|| Box::pin(sleep(SETTLE_TIME)));
    }

    pub(super) fn refresh_and_show(&mut self) {
        self.settling = None;
        self.audience.frame.view = Arc::new(self.terminal.view());
        self.audience.show(&self.host.masks);
    }

    fn record_screen(&mut self) {
        if let Some(recorder) = &mut self.recorder {
            recorder.screen(&self.audience.frame.view, &self.host.masks);
        }
    }

    pub(super) fn record_note(&mut self, text: &str) {
        if let Some(recorder) = &mut self.recorder {
            recorder.note(text);
        }
    }
}

impl From<host::Error> for Ending {
    fn from(error: host::Error) -> Self {
        Self::HostFailed(error.to_string())
    }
}

/// Lets a test of a debug build show that a panic ends one session alone.
#[cfg(debug_assertions)]
fn panic_on_request(pasted: &str) {
    let trigger = std::env::var_os("PANIC_ON_PASTE");
    assert!(
        trigger.is_none_or(|trigger| trigger != pasted),
        "asked to by PANIC_ON_PASTE"
    );
}
