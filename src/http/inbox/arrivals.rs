//! Tells open pages of their user's new print jobs, whichever node received them.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::extract::State;
use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade};
use axum::response::Response;
use serde_json::json;
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::broadcast::{self, Receiver, WeakSender};
use tokio::time::{sleep, timeout};

use crate::broker::{Broker, Identity};
use crate::http::{ApiError, App, Caller, Peer, Routes};
use crate::model::{JobId, Time, UserId, lock};
use crate::printing::Printers;

/// One query serves every open page, and none is made while no page is open.
const POLL: Duration = Duration::from_secs(1);
const PING: Duration = Duration::from_secs(30);
/// The close code that tells a page not to connect again.
const NOTHING_TO_HEAR: u16 = 4000;

type Arrivals = Arc<[(JobId, UserId)]>;

pub fn routes() -> Routes {
    let announcer = Arc::new(Announcer::default());
    Routes::new().get(
        "/inbox/arrivals",
        move |State(app), peer, caller, upgrade| connect(app, announcer, peer, caller, upgrade),
    )
}

async fn connect(
    app: App,
    announcer: Arc<Announcer>,
    peer: Peer,
    Caller(identity): Caller,
    upgrade: WebSocketUpgrade,
) -> Result<Response, ApiError> {
    let (broker, printers) = (app.broker().clone(), app.printers().clone());
    let has_printers = !Box::pin(printers.own_printers(&identity)).await?.is_empty();
    let arrivals = match has_printers {
        true => Some(announcer.subscribe(&printers, printers.last_print_arrival().await?)),
        false => None,
    };
    let upgrade = upgrade
        .read_buffer_size(256)
        .write_buffer_size(0)
        .max_message_size(256)
        .max_frame_size(256);
    Ok(upgrade.on_upgrade(async move |mut socket| {
        let _place = peer.guard;
        if let Some(arrivals) = arrivals
            && Box::pin(relay(&mut socket, &broker, &printers, &identity, arrivals))
                .await
                .is_none()
        {
            return;
        }
        let farewell = CloseFrame {
            code: NOTHING_TO_HEAR,
            reason: "".into(),
        };
        send(&mut socket, Message::Close(Some(farewell))).await;
    }))
}

/// Ends with `Some` when the user may no longer listen, and `None` when the page has gone.
async fn relay(
    socket: &mut WebSocket,
    broker: &Broker,
    printers: &Printers,
    identity: &Identity,
    mut arrivals: Receiver<Arrivals>,
) -> Option<()> {
    let mut pings = tokio::time::interval_at(tokio::time::Instant::now() + PING, PING);
    let mut revoked = Box::pin(broker.identities().revoked(identity));
    loop {
        let jobs: Vec<JobId> = tokio::select! {
            heard = socket.recv() => match heard? {
                Ok(Message::Close(_)) | Err(_) => return None,
                Ok(_) => continue,
            },
            () = &mut revoked => return Some(()),
            _ = pings.tick() => {
                send(socket, Message::Ping(Default::default())).await?;
                continue;
            }
            arrived = arrivals.recv() => match arrived {
                Ok(all) => all.iter().filter(|(_, owner)| *owner == identity.user()).map(|(job, _)| *job).collect(),
                Err(RecvError::Lagged(_)) => continue,
                Err(RecvError::Closed) => return None,
            },
        };
        for job in jobs {
            // A job may be deleted as soon as it has come.
            if let Ok(job) = Box::pin(printers.print_job(identity.actor(), job)).await {
                let notice = json!({ "id": job.id, "device": job.device, "state": job.state, "title": job.caption() });
                send(socket, Message::text(notice.to_string())).await?;
            }
        }
    }
}

async fn send(socket: &mut WebSocket, message: Message) -> Option<()> {
    timeout(PING, socket.send(message)).await.ok()?.ok()
}

/// The poll of the database, while there is one.
#[derive(Default)]
struct Announcer(Mutex<Option<WeakSender<Arrivals>>>);

impl Announcer {
    fn subscribe(&self, printers: &Printers, mut since: Time) -> Receiver<Arrivals> {
        let mut current = lock(&self.0);
        if let Some(sender) = current.as_ref().and_then(WeakSender::upgrade) {
            return sender.subscribe();
        }
        let (sender, receiver) = broadcast::channel(16);
        *current = Some(sender.downgrade());
        let printers = printers.clone();
        tokio::spawn(async move {
            while sender.receiver_count() > 0 {
                match printers.print_arrivals(&mut since).await {
                    Ok(arrivals) if arrivals.is_empty() => {}
                    Ok(arrivals) => drop(sender.send(arrivals.into())),
                    Err(error) => tracing::debug!(%error, "new print jobs were not read"),
                }
                sleep(POLL).await;
            }
        });
        receiver
    }
}
