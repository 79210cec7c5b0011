//! The side of the link that holds the session.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use tokio::io::AsyncReadExt;
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};

use super::tls::describe;
use super::wire::{self, Action, Answer, Call, HEARTBEAT, Request, VERSION};
use super::{CONNECT_TIME, Stream};
use crate::net::{Client, Listener};
use crate::session::tap::Capture;
use crate::session::{Attachment, Ending, Shared, Update};

pub(in crate::session) async fn serve(
    mut listener: Listener,
    shared: Arc<Shared>,
    predecessors: Arc<[SocketAddr]>,
) {
    loop {
        let Client {
            stream,
            address,
            guard,
        } = listener.accept().await;
        let (shared, predecessors) = (shared.clone(), predecessors.clone());
        tokio::spawn(async move {
            let answered = async {
                let stream =
                    Box::new(timeout(CONNECT_TIME, shared.link.tls.accept(stream)).await??);
                guard.signed_in();
                answer(stream, &shared, &predecessors).await
            };
            if let Err(error) = answered.await {
                tracing::debug!(%address, error = describe(&error), "link closed");
            }
        });
    }
}

async fn answer(
    mut stream: Box<Stream>,
    shared: &Shared,
    predecessors: &[SocketAddr],
) -> io::Result<()> {
    let registry = &shared.registry;
    let call: Call = wire::receive(&mut stream).await?;
    if !predecessors.is_empty() && !registry.has(call.session) {
        return Box::pin(pass_on(stream, &call, shared, predecessors)).await;
    }
    let Call {
        version,
        session,
        request,
    } = call;
    let answer = match request {
        _ if version != VERSION => Ok(Answer::Refused(
            "That session is on a gateway of another version. Finish upgrading them all.".into(),
        )),
        Request::Attach(visitor, claim) => match registry.attach(session, visitor, claim).await {
            Ok(attachment) => return bridge(stream, attachment).await,
            Err(error) => Err(error),
        },
        Request::Trace => match registry.trace(session).await {
            Ok(capture) => return copy(stream, capture).await,
            Err(error) => Err(error),
        },
        Request::Message(text) => registry.message(session, text).await.map(|()| Answer::Done),
        Request::End(ending) => registry.end(session, ending).await.map(|()| Answer::Done),
    };
    wire::send(&mut stream, Some(&answer.unwrap_or_else(Answer::from))).await
}

/// Joins the caller to whichever earlier process holds the session.
async fn pass_on(
    mut stream: Box<Stream>,
    call: &Call,
    shared: &Shared,
    predecessors: &[SocketAddr],
) -> io::Result<()> {
    let _work = shared.drain.work();
    let mut outcome = Ok(());
    for address in predecessors {
        match shared.link.exchange(&address.to_string(), call).await {
            Ok((_, Answer::Gone)) => {}
            Ok((mut holder, answer)) => {
                wire::send(&mut stream, Some(&answer)).await?;
                let copied = tokio::io::copy_bidirectional(&mut stream, &mut holder).await;
                return copied.map(drop);
            }
            // That process has exited.
            Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => {}
            Err(error) => outcome = Err(error),
        }
    }
    outcome?;
    wire::send(&mut stream, Some(&Answer::Gone)).await
}

async fn copy(mut stream: Box<Stream>, mut capture: Capture) -> io::Result<()> {
    wire::send(&mut stream, Some(&Answer::Done)).await?;
    loop {
        let piece = tokio::select! {
            piece = capture.recv() => Some(piece.ok_or(io::ErrorKind::UnexpectedEof)?),
            // The caller says nothing more, so this is its leaving.
            _ = stream.read_u8() => return Ok(()),
            () = sleep(HEARTBEAT) => None,
        };
        wire::send(&mut stream, piece.as_ref()).await?;
    }
}

/// Plays the part of the other node's client. If the link breaks, that client has dropped.
async fn bridge(stream: Box<Stream>, mut attachment: Attachment) -> io::Result<()> {
    let (mut reader, mut writer) = tokio::io::split(stream);
    let attached = Answer::Attached(Box::new(attachment.info().clone()), attachment.frame());
    wire::send(&mut writer, Some(&attached)).await?;
    let (actions, mut inbox) = mpsc::channel(1);
    let read = async move {
        while let Ok(action) = wire::receive(&mut reader).await {
            if actions.send(action).await.is_err() {
                break;
            }
        }
        drop(actions);
        std::future::pending().await
    };
    let serve = async {
        loop {
            let update = tokio::select! {
                update = attachment.next() => Some(update),
                action = inbox.recv() => match action {
                    Some(Action::Input(input)) => {
                        attachment.send(input).await;
                        continue;
                    }
                    Some(Action::Quit) => {
                        attachment.quit().await;
                        return wire::send(&mut writer, Some(&Update::Ended(Ending::Quit))).await;
                    }
                    None => return Ok(()),
                },
                () = sleep(HEARTBEAT) => None,
            };
            wire::send(&mut writer, update.as_ref()).await?;
            if matches!(update, Some(Update::Ended(_))) {
                return Ok(());
            }
        }
    };
    tokio::select! {
        served = serve => served,
        never = read => never,
    }
}
