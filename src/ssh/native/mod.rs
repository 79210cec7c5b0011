//! Native emulators through `ssh -L`. The gateway is their Telnet server, signs on for them, and
//! relays whole records.

mod link;
mod screens;

use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use self::link::Link;
use super::Caller;
use super::outcome::Failure;
use super::wire::Wire;
use crate::broker::{Grant, Identity};
use crate::session::{Ending, Relay, Request};
use crate::tn5250::StartupCode;

/// How long the questions before a session may take, all told.
const CHOOSING_TIME: Duration = Duration::from_secs(10 * 60);
/// A quicker sign-on shows no screen of progress.
const PATIENCE: Duration = Duration::from_secs(2);
/// Many emulators blank the screen and call again when a connection closes, so a refusal waits
/// for a key.
const REFUSAL_TIME: Duration = Duration::from_secs(60);
const ENDING_TIME: Duration = Duration::from_secs(2);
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
    let first = grants.first().ok_or(Failure::Gone)?;
    let Some(link) = stop.run_until_cancelled(Link::accept(wire, first)).await else {
        return Ok(());
    };
    let mut link = link?;
    let opened = tokio::select! {
        opened = Box::pin(open(&mut link, caller, grants)) => opened,
        () = stop.cancelled() => Err(Failure::Refused(Ending::Shutdown.to_string())),
        () = sleep(CHOOSING_TIME) => Err(Failure::Refused("No answer came for ten minutes. Connect again.".into())),
    };
    match opened {
        Ok(relay) => carry(&mut link, relay).await,
        Err(Failure::Refused(reason)) if link.is_printer() => {
            link.start(StartupCode::SESSION_REJECTED, None).await?;
            Err(Failure::Refused(reason))
        }
        Err(Failure::Refused(reason)) => {
            let screen = screens::farewell(&link, "No Session", &reason);
            link.show(&screen.put_and_read()).await?;
            stop.run_until_cancelled(timeout(REFUSAL_TIME, link.reply()))
                .await;
            Err(Failure::Refused(reason))
        }
        Err(other) => Err(other),
    }
}

async fn open(link: &mut Link<'_>, caller: &Caller, grants: &[Grant]) -> Result<Relay, Failure> {
    let grant = match grants {
        [first, ..] if grants.len() == 1 || link.is_printer() => first,
        _ => screens::choose(link, grants).await?,
    };
    let mut identity = caller.identity.clone();
    let mut request = Request {
        grant: grant.id,
        password: None,
        factor: None,
    };
    if !link.is_printer() {
        let answers = screens::ask(link, grant).await?;
        (request.password, request.factor) = (answers.password, answers.factor);
        if let Some(code) = answers.code {
            identity = caller.broker().step_up(&identity, &code).await?;
        }
    }
    sign_on(link, caller, &identity, request).await
}

async fn sign_on(
    link: &mut Link<'_>,
    caller: &Caller,
    identity: &Identity,
    request: Request,
) -> Result<Relay, Failure> {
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
            opened = &mut opening => return Ok(opened?),
            // What is pressed now answers no screen of the host's.
            record = link.receive() => drop(record?),
            Ok(()) = slow_step, if may_show => {
                let screen = screens::notice(link, "Signing On", &progress.borrow());
                link.show(&screen.put()).await?;
            }
        }
    }
}

async fn carry(link: &mut Link<'_>, mut relay: Relay) -> Result<(), Failure> {
    let ending = match pass_records(link, &mut relay).await {
        Ok(ending) => ending,
        Err(failure) => {
            relay.quit().await;
            return Err(failure);
        }
    };
    if !link.is_printer() && ending != Ending::HostClosed {
        let screen = screens::farewell(link, "Session Ended", &ending.to_string());
        link.show(&screen.put_and_read()).await?;
        if ending != Ending::Shutdown {
            let _ = timeout(ENDING_TIME, link.reply()).await;
        }
    }
    Ok(())
}

async fn pass_records(link: &mut Link<'_>, relay: &mut Relay) -> Result<Ending, Failure> {
    link.start(StartupCode::STARTED, Some(relay.info())).await?;
    if relay.info().recorded {
        link.send(&screens::notice(link, "Notice", "This session is recorded.").put())
            .await?;
        sleep(NOTICE_TIME).await;
    }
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
