//! Plays the part of a session's task for a client of this node, when another node holds it.

use std::pin::pin;
use std::sync::Arc;

use humantime::format_duration;
use tokio::io::{ReadHalf, WriteHalf};
use tokio::sync::mpsc;
use tokio::time::sleep;

use super::Stream;
use super::wire::{self, Action, Answer, HEARTBEAT, Request};
use crate::model::SessionId;
use crate::net::Drain;
use crate::session::attachment::{Notice, Port};
use crate::session::audience::{Claim, Visitor};
use crate::session::registry::Command;
use crate::session::{Attachment, Ending, Error, Frame, Shared, Update};

pub(in crate::session) async fn attach(
    shared: &Arc<Shared>,
    address: &str,
    session: SessionId,
    visitor: Visitor,
    claim: Claim,
) -> Result<Attachment, Error> {
    // A watcher loses nothing by connecting again, and so does not keep a draining node running.
    let work = (claim != Claim::Watch).then(|| shared.drain.work());
    let request = Request::Attach(visitor, claim);
    let (stream, answer) = shared.link.call(address, session, request).await?;
    let Answer::Attached(info, frame) = answer else {
        return Err(Error::Gone);
    };
    let (commands, inbox) = mpsc::channel(1);
    let (attachment, port) = Attachment::new(*info, frame.clone(), commands);
    let shared = shared.clone();
    tokio::spawn(async move {
        let (reader, writer) = tokio::io::split(stream);
        let ending = tokio::select! {
            ending = show_updates(reader, &port, frame, &shared.drain) => ending,
            () = send_inputs(inbox, writer) => Ending::LinkLost,
            () = shared.stopped.cancelled() => Ending::LinkLost,
        };
        port.end(ending);
        drop(work);
    });
    Ok(attachment)
}

async fn send_inputs(mut inbox: mpsc::Receiver<Command>, mut writer: WriteHalf<Box<Stream>>) {
    loop {
        let action = tokio::select! {
            command = inbox.recv() => match command {
                Some(Command::Input { input, .. }) => Some(Action::Input(input)),
                Some(_) => Some(Action::Quit),
                None => return,
            },
            () = sleep(HEARTBEAT) => None,
        };
        if wire::send(&mut writer, action.as_ref()).await.is_err() {
            // The reason for the break may be on its way in.
            return sleep(HEARTBEAT).await;
        }
    }
}

/// This node's deadline takes the place of the session's notice, until the session has a new one.
async fn show_updates(
    mut reader: ReadHalf<Box<Stream>>,
    port: &Port,
    mut frame: Frame,
    drain: &Drain,
) -> Ending {
    let mut warnings = drain.warnings();
    let mut warning = None;
    // The session's serials count up from 1, so these count down.
    let mut serial = u32::MAX;
    let show = |frame: &Frame, warning: &Option<Notice>| {
        port.show(Frame {
            notice: warning.clone().or_else(|| frame.notice.clone()),
            ..frame.clone()
        });
    };
    loop {
        let mut receiving = pin!(wire::receive(&mut reader));
        let update = loop {
            let left = tokio::select! {
                update = &mut receiving => break update,
                left = warnings.next() => format_duration(left),
            };
            let text =
                format!("Maintenance ends this connection in {left}. Connect again to resume.");
            serial -= 1;
            warning = Some(Notice {
                serial,
                text: text.into(),
            });
            show(&frame, &warning);
        };
        match update {
            Ok(Update::Frame(next)) => {
                warning.take_if(|_| next.notice != frame.notice);
                frame = next;
                show(&frame, &warning);
            }
            Ok(Update::Ended(ending)) => return ending,
            Err(_) => return Ending::LinkLost,
        }
    }
}
