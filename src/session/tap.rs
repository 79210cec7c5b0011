//! Copies a live session to an operator as a trace, with hidden data blanked.

use tokio::sync::mpsc;

use super::Error;
use super::link::Link;
use crate::broker::{Auditor, Broker};
use crate::model::SessionId;
use crate::tn5250::display::Terminal;
use crate::vault::Vault;

/// How many pieces may wait for the operator. A trace with a gap is useless, so it ends instead.
pub(super) const QUEUE: usize = 1024;

/// A trace as it is made, in pieces of whole lines. It closes when the session ends.
pub type Capture = mpsc::Receiver<String>;

/// Traces a session on any node. The caller need not be a node itself.
pub async fn trace(
    broker: &Broker,
    vault: &Vault,
    auditor: &Auditor<'_>,
    id: SessionId,
) -> Result<Capture, Error> {
    let session = broker.sign_ons().authorize_watch(auditor, id).await?;
    let address = broker
        .cluster()
        .address_of(session.node)
        .await?
        .ok_or(Error::Gone)?;
    Link::new(vault)?.trace(&address, id).await
}

/// The session's end of a [`Capture`].
#[derive(Default)]
pub(super) struct Tap(Option<mpsc::Sender<String>>);

impl Tap {
    pub fn open(&mut self, terminal: &mut Terminal) -> Result<Capture, Error> {
        if self.0.as_ref().is_some_and(|pieces| !pieces.is_closed()) {
            let sentence = "That session is being traced already. Stop the other trace first.";
            return Err(Error::Refused(sentence.to_owned()));
        }
        let (pieces, capture) = mpsc::channel(QUEUE);
        self.0 = Some(pieces);
        terminal.start_trace();
        self.drain(terminal);
        Ok(capture)
    }

    pub fn drain(&mut self, terminal: &mut Terminal) {
        if let Some(pieces) = &self.0
            && let Some(piece) = terminal.take_trace()
            && pieces.try_send(piece).is_err()
        {
            self.0 = None;
            terminal.stop_trace();
        }
    }
}
