//! Keeps a robot's hold on its session from one request to the next.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use futures_util::FutureExt;
use tokio::sync::{Mutex as Turn, OwnedMutexGuard};
use tokio::task::AbortHandle;
use tokio::time::sleep;

use super::access::no_such_session;
use super::messages::SessionScreen;
use crate::broker::Identity;
use crate::http::{App, Problem};
use crate::model::{SessionId, lock};
use crate::session::{self, Attachment, Frame, Update};

/// With no request for this long, a robot counts as a client that has dropped.
const IDLE_TIME: Duration = Duration::from_mins(5);

#[derive(Clone, Default)]
pub struct Holds(Arc<Mutex<HashMap<SessionId, Slot>>>);

#[derive(Default)]
struct Slot {
    /// Requests for one session take turns.
    hold: Arc<Turn<Option<Hold>>>,
    expiry: Option<AbortHandle>,
    /// The caller whom the database last showed to own the session.
    owner: Option<Identity>,
}

pub struct Hold {
    pub attachment: Attachment,
    /// The serial of the last notice that the robot was given.
    pub notice: Option<u32>,
}

/// One request's turn. It is empty if this node has no hold on the session.
pub struct Visit {
    holds: Holds,
    id: SessionId,
    hold: OwnedMutexGuard<Option<Hold>>,
}

impl Holds {
    pub fn owner(&self, id: SessionId) -> Option<Identity> {
        self.slots().get(&id)?.owner.clone()
    }

    pub async fn visit(&self, id: SessionId, owner: &Identity) -> Visit {
        let turn = {
            let mut slots = self.slots();
            let slot = slots.entry(id).or_default();
            slot.owner = Some(owner.clone());
            slot.hold.clone()
        };
        let mut visit = Visit {
            holds: self.clone(),
            id,
            hold: turn.lock_owned().await,
        };
        visit.let_go_if_ended();
        visit
    }

    pub fn forget(&self, id: SessionId) {
        if let Some(Slot {
            expiry: Some(expiry),
            ..
        }) = self.slots().remove(&id)
        {
            expiry.abort();
        }
    }

    /// A request that is under way, or waits its turn, renews the slot when it is done.
    fn expire(&self, id: SessionId) {
        let mut slots = self.slots();
        if slots
            .get(&id)
            .is_some_and(|slot| Arc::strong_count(&slot.hold) == 1)
        {
            slots.remove(&id);
        }
    }

    fn slots(&self) -> MutexGuard<'_, HashMap<SessionId, Slot>> {
        lock(&self.0)
    }
}

impl Hold {
    pub fn screen(&mut self) -> SessionScreen {
        self.screen_of(&self.attachment.frame())
    }

    pub fn screen_of(&mut self, frame: &Frame) -> SessionScreen {
        let mut screen = SessionScreen::from(&*frame.view);
        if let Some(notice) = &frame.notice
            && self.notice.replace(notice.serial) != Some(notice.serial)
        {
            screen.notice = Some(notice.text.to_string());
        }
        screen
    }
}

impl Visit {
    pub fn begin(&mut self, attachment: Attachment) -> &mut Hold {
        self.hold.insert(Hold {
            attachment,
            notice: None,
        })
    }

    /// Takes the session over if it was left idle, or was last used through another node.
    pub async fn hold(&mut self, app: &App, robot: &Identity) -> Result<&mut Hold, Problem> {
        match self.hold.take() {
            Some(hold) => Ok(self.hold.insert(hold)),
            None => match Box::pin(app.sessions().resume(robot, self.id)).await {
                Ok(attachment) => Ok(self.begin(attachment)),
                Err(session::Error::Gone) => Err(no_such_session()),
                Err(error) => Err(error.into()),
            },
        }
    }

    /// Ends the session if this node has a hold on it, which needs no database.
    pub async fn quit(mut self) -> bool {
        let Some(hold) = self.hold.take() else {
            return false;
        };
        hold.attachment.quit().await;
        true
    }

    /// That includes a session that has moved to another node's hold.
    fn let_go_if_ended(&mut self) {
        self.hold.take_if(|hold| {
            let mut updates = std::iter::from_fn(|| hold.attachment.next().now_or_never());
            updates.any(|update| matches!(update, Update::Ended(_)))
        });
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        self.let_go_if_ended();
        let (holds, id) = (self.holds.clone(), self.id);
        let delay = if self.hold.is_some() {
            IDLE_TIME
        } else {
            Duration::from_secs(1)
        };
        if let Some(slot) = self.holds.slots().get_mut(&id) {
            let expiry = tokio::spawn(async move {
                sleep(delay).await;
                holds.expire(id);
            });
            slot.expiry
                .replace(expiry.abort_handle())
                .inspect(AbortHandle::abort);
        }
    }
}
