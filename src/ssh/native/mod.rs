//! Native emulators through `ssh -L`. The gateway is their Telnet server, signs on for them, and
//! relays whole records.

mod access;
mod link;
mod passkey;
mod screens;

use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use self::link::Link;
use super::Caller;
use super::access::Patience;
use super::caller::SIGNED_OUT;
use super::outcome::Failure;
use super::wire::Wire;
use crate::broker::{Grant, Identity};
use crate::session::{self, Answers, Ending, Relay, Request, Step};
use crate::tn5250::StartupCode;

/// A quicker sign-on shows no screen of progress.
const PATIENCE: Duration = Duration::from_secs(2);
const NOTICE_TIME: Duration = Duration::from_secs(1);

/// `grants` are the caller's on the host that the tunnel names.
pub async fn run(wire: &mut Wire, caller: &Caller, grants: Vec<Grant>, stop: &CancellationToken) {
    if let Err(failure) = serve(wire, caller, &grants, stop).await {
        tracing::debug!(%failure, user = caller.identity.name(), "a native emulator's connection ended");
    }
}

async fn serve(
    wire: &mut Wire,
    caller: &Caller,
    grants: &[Grant],
    stop: &CancellationToken,
) -> Result<(), Failure> {
    let work = caller.sessions.drain().work();
    let first = grants.first().ok_or(Failure::Gone)?;
    let Some(link) = stop.run_until_cancelled(Link::accept(wire, first)).await else {
        return Ok(());
    };
    let mut link = link?;
    let patience = Patience::new();
    let opened = tokio::select! {
        opened = Box::pin(open(&mut link, caller, grants, &patience)) => opened,
        () = stop.cancelled() => Err(Failure::Refused(Ending::Shutdown.to_string())),
        () = caller.signed_out() => Err(Failure::Refused(SIGNED_OUT.into())),
        sentence = patience.run_out() => Err(Failure::Refused(sentence)),
    };
    // The last screen waits for Enter without end, which must not keep a draining gateway running.
    drop(work);
    match opened {
        Ok(relay) => match carry(&mut link, caller, relay).await? {
            Some(reason) if !link.is_printer() => {
                part(&mut link, "Session Ended", &reason, stop).await
            }
            _ => Ok(()),
        },
        Err(Failure::Refused(reason)) => {
            if link.is_printer() {
                link.start(StartupCode::SESSION_REJECTED, None).await?;
            } else {
                part(&mut link, "No Session", &reason, stop).await?;
            }
            Err(Failure::Refused(reason))
        }
        Err(other) => Err(other),
    }
}

/// Shows the last screen. A gateway that is stopping cannot wait for a key, so it asks for none.
async fn part(
    link: &mut Link<'_>,
    title: &str,
    reason: &str,
    stop: &CancellationToken,
) -> Result<(), Failure> {
    let farewell = Box::pin(screens::farewell(link, title, reason));
    match stop.run_until_cancelled(farewell).await {
        Some(parted) => parted,
        None => link.show(&screens::notice(link, title, reason).put()).await,
    }
}

async fn open(
    link: &mut Link<'_>,
    caller: &Caller,
    grants: &[Grant],
    patience: &Patience,
) -> Result<Relay, Failure> {
    let grant = match grants {
        [first, ..] if grants.len() == 1 || link.is_printer() => first,
        _ => screens::choose(link, grants).await?,
    };
    if link.is_printer() {
        let request = Request::new(grant.id, None, None);
        return Ok(sign_on(link, caller, &caller.identity, request).await??);
    }
    let reason = access::clear(link, caller, grant, patience).await?;
    let (mut answers, mut who) = (Answers::with_reason(reason), caller.identity.clone());
    let mut why = String::new();
    loop {
        let refusal = match caller.sessions.prepare(&who, grant.id, &answers).await {
            Ok(Step::Ask(grant)) => {
                passkey::ask(link, caller, &mut who, &grant, &mut answers, &why).await?;
                continue;
            }
            Ok(Step::Ready(identity, request)) => {
                who = identity;
                match sign_on(link, caller, &who, request).await? {
                    Ok(relay) => return Ok(relay),
                    Err(refusal) => refusal,
                }
            }
            Err(refusal) => refusal.into(),
        };
        if !answers.reconsider(&refusal) {
            return Err(refusal.into());
        }
        why = refusal.to_string();
    }
}

async fn sign_on(
    link: &mut Link<'_>,
    caller: &Caller,
    identity: &Identity,
    request: Request,
) -> Result<Result<Relay, session::Error>, Failure> {
    let (sender, mut progress) = watch::channel(String::new());
    let report = |step: &str| drop(sender.send_replace(step.to_owned()));
    let mut opening = Box::pin(
        caller
            .sessions
            .relay(identity, request, link.emulator(), &report),
    );
    // A screen now would have to follow a startup record that cannot name the device yet.
    let may_show = !link.awaits_startup();
    loop {
        let slow_step = async {
            sleep(PATIENCE).await;
            progress.changed().await
        };
        tokio::select! {
            opened = &mut opening => return Ok(opened),
            // What is pressed now answers no screen of the host's.
            record = link.receive() => drop(record?),
            Ok(()) = slow_step, if may_show => {
                let screen = screens::notice(link, "Signing On", &progress.borrow());
                link.show(&screen.put()).await?;
            }
        }
    }
}

/// Gives the reason for the session's end, unless the host simply closed it.
async fn carry(
    link: &mut Link<'_>,
    caller: &Caller,
    mut relay: Relay,
) -> Result<Option<String>, Failure> {
    let cut_short = tokio::select! {
        passed = pass_records(link, &mut relay) => match passed {
            Ok(ending) => return Ok((ending != Ending::HostClosed).then(|| ending.to_string())),
            Err(failure) => Err(failure),
        },
        () = caller.signed_out() => Ok(Some(SIGNED_OUT.into())),
    };
    relay.quit().await;
    cut_short
}

async fn pass_records(link: &mut Link<'_>, relay: &mut Relay) -> Result<Ending, Failure> {
    link.start(StartupCode::STARTED, Some(relay.info())).await?;
    if relay.info().recorded {
        let notice = Box::pin(screens::recording(link));
        timeout(NOTICE_TIME, notice).await.unwrap_or(Ok(()))?;
    }
    Box::pin(link.drop_keys()).await?;
    loop {
        tokio::select! {
            from_host = relay.receive() => match from_host {
                Ok(record) => link.send(&record).await?,
                Err(ending) => return Ok(ending),
            },
            from_emulator = link.receive() => relay.send(from_emulator?).await,
        }
    }
}
