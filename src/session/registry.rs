//! Finds this node's sessions by id, and passes commands to their tasks.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard};

use tokio::sync::{Notify, mpsc, oneshot};

use super::audience::{Claim, Visitor};
use super::tap::Capture;
use super::{Attachment, Ending, Error, Input};
use crate::model::{SessionId, lock};

#[derive(Default)]
pub struct Registry {
    state: Mutex<State>,
    /// Asks for the grounds of every session to be checked again.
    pub recheck: Notify,
}

#[derive(Default)]
struct State {
    sessions: HashMap<SessionId, Handle>,
    closed: bool,
}

struct Handle {
    commands: mpsc::Sender<Command>,
    /// Apart from the commands, so that it also reaches a task that a stalled host holds up.
    stop: Option<oneshot::Sender<Ending>>,
}

pub enum Command {
    Input {
        attachment: u64,
        input: Input,
    },
    Quit {
        attachment: u64,
    },
    /// From a native emulator, for the host.
    Record(Vec<u8>),
    Attach(
        Box<(Visitor, Claim)>,
        oneshot::Sender<Result<Attachment, Error>>,
    ),
    Message(String, oneshot::Sender<Result<(), Error>>),
    Trace(oneshot::Sender<Result<Capture, Error>>),
    /// Tell the user of the drain's deadline.
    Warn,
}

impl Registry {
    /// Returns what tells the session to stop, which is at once if the gateway is stopping.
    pub fn add(&self, id: SessionId, commands: mpsc::Sender<Command>) -> oneshot::Receiver<Ending> {
        let (stop, stopped) = oneshot::channel();
        let mut handle = Handle {
            commands,
            stop: Some(stop),
        };
        let mut state = self.state();
        if state.closed {
            handle.stop(Ending::Shutdown);
        }
        state.sessions.insert(id, handle);
        stopped
    }

    pub fn remove(&self, id: SessionId) {
        self.state().sessions.remove(&id);
    }

    pub async fn attach(
        &self,
        id: SessionId,
        visitor: Visitor,
        claim: Claim,
    ) -> Result<Attachment, Error> {
        self.ask(id, |reply| {
            Command::Attach(Box::new((visitor, claim)), reply)
        })
        .await
    }

    pub async fn message(&self, id: SessionId, text: String) -> Result<(), Error> {
        self.ask(id, |reply| Command::Message(text, reply)).await
    }

    pub async fn trace(&self, id: SessionId) -> Result<Capture, Error> {
        self.ask(id, Command::Trace).await
    }

    pub fn warn_all(&self) {
        for handle in self.state().sessions.values() {
            let commands = handle.commands.clone();
            // A session that a stalled host holds up must not delay the others.
            tokio::spawn(async move { commands.send(Command::Warn).await.is_ok() });
        }
    }

    pub fn count(&self) -> usize {
        self.state().sessions.len()
    }

    pub fn has(&self, id: SessionId) -> bool {
        self.state().sessions.contains_key(&id)
    }

    /// Stops a session, and waits for its teardown.
    pub async fn end(&self, id: SessionId, ending: Ending) -> Result<(), Error> {
        let commands = self.commands(id)?;
        self.stop(id, ending);
        commands.closed().await;
        Ok(())
    }

    pub fn stop(&self, id: SessionId, ending: Ending) {
        if let Some(handle) = self.state().sessions.get_mut(&id) {
            handle.stop(ending);
        }
    }

    /// Stops every session, and each that is added later.
    pub fn close(&self) {
        let mut state = self.state();
        state.closed = true;
        for handle in state.sessions.values_mut() {
            handle.stop(Ending::Shutdown);
        }
    }

    pub fn is_closed(&self) -> bool {
        self.state().closed
    }

    async fn ask<T>(
        &self,
        id: SessionId,
        command: impl FnOnce(oneshot::Sender<Result<T, Error>>) -> Command,
    ) -> Result<T, Error> {
        let (reply, answer) = oneshot::channel();
        self.commands(id)?
            .send(command(reply))
            .await
            .map_err(|_| Error::Gone)?;
        answer.await.map_err(|_| Error::Gone)?
    }

    fn commands(&self, id: SessionId) -> Result<mpsc::Sender<Command>, Error> {
        let state = self.state();
        state
            .sessions
            .get(&id)
            .map(|handle| handle.commands.clone())
            .ok_or(Error::Gone)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }
}

impl Handle {
    fn stop(&mut self, ending: Ending) {
        if let Some(stop) = self.stop.take() {
            // The session may be ending already.
            let _ = stop.send(ending);
        }
    }
}
