//! What each channel is for.

use std::panic::AssertUnwindSafe;

use futures_util::FutureExt;
use russh::ChannelOpenFailure;
use russh::server::ChannelOpenHandle;
use tokio_util::sync::CancellationToken;

use super::access::{self, Patience};
use super::caller::SIGNED_OUT;
use super::choices::Menu;
use super::dialogue::Dialogue;
use super::outcome::{self, Failure, Outcome};
use super::preferences::Preferences;
use super::screen::Abilities;
use super::wire::Wire;
use super::{Caller, commands, keyboard, line, native, opening, print, terminal};
use crate::session::Ending;

/// Serves a session channel. `command` is empty where the client asked for a shell.
pub async fn session(mut wire: Wire, caller: Caller, command: String, stop: CancellationToken) {
    let _work = caller.sessions.drain().work();
    let serving = AssertUnwindSafe(serve(&mut wire, &caller, &command, &stop));
    let outcome = tokio::select! {
        served = serving.catch_unwind() => {
            served.unwrap_or_else(|_| outcome::of_ending(&Ending::Fault))
        }
        () = caller.signed_out() => Err(Failure::Interrupted(SIGNED_OUT.into())),
    };
    wire.finish(outcome).await;
}

// Futures are boxed so that a long session holds only the one that it is in.
async fn serve(
    wire: &mut Wire,
    caller: &Caller,
    command: &str,
    stop: &CancellationToken,
) -> Outcome {
    // A connection can outlive the right to use it.
    Box::pin(caller.broker().identities().still_valid(&caller.identity)).await?;
    let words: Vec<&str> = command.split_whitespace().collect();
    let report = match words[..] {
        [] => return display(wire, caller, Menu::IfNeeded, None, stop).await,
        ["menu"] => return display(wire, caller, Menu::Always, None, stop).await,
        ["reason", ref reason @ ..] if !reason.is_empty() => {
            return display(wire, caller, Menu::IfNeeded, Some(&reason.join(" ")), stop).await;
        }
        ["access", ref arguments @ ..] => {
            Box::pin(access::command::run(wire, caller, arguments)).await?
        }
        ["print", ref arguments @ ..] => {
            return Box::pin(print::run(wire, caller, arguments)).await;
        }
        ["help" | "--help"] => commands::HELP.into(),
        ["hosts"] => Box::pin(commands::hosts(caller)).await?,
        ["keys", ref arguments @ ..] => Box::pin(keyboard::keys(wire, caller, arguments)).await?,
        ["macro", ref arguments @ ..] => {
            Box::pin(keyboard::macros(wire, caller, arguments)).await?
        }
        ["options", ref arguments @ ..] => Box::pin(commands::options(caller, arguments)).await?,
        _ => {
            return Err(Failure::Usage(format!(
                "There is no such command.\n\n{}",
                commands::HELP
            )));
        }
    };
    Dialogue::new(wire).say(&report).await?;
    Ok(None)
}

async fn display(
    wire: &mut Wire,
    caller: &Caller,
    menu: Menu,
    reason: Option<&str>,
    stop: &CancellationToken,
) -> Outcome {
    let preferences = Box::pin(Preferences::load(caller)).await?;
    let keys = Box::pin(preferences.key_map(caller)).await?;
    let full_screen = wire.pty().filter(|pty| pty.term != "dumb");
    let abilities = full_screen.map(|pty| Abilities::of(pty, preferences.options));
    let patience = Patience::new();
    let attachment = tokio::select! {
        opened = Box::pin(opening::open(wire, caller, menu, abilities, reason, &patience)) => opened?,
        () = stop.cancelled() => return outcome::of_ending(&Ending::Shutdown),
        () = Box::pin(caller.broker().identities().revoked(&caller.identity)) => {
            return Err(Failure::Refused(SIGNED_OUT.into()));
        }
        sentence = Box::pin(patience.run_out()) => return Err(Failure::Interrupted(sentence)),
    };
    match abilities {
        Some(abilities) => Box::pin(terminal::run(wire, caller, attachment, abilities, keys)).await,
        None => Box::pin(line::run(wire, caller, attachment)).await,
    }
}

/// Serves `ssh -L`. The destination is only ever the name of a host granted to the user.
pub async fn tunnel(
    mut wire: Wire,
    caller: Caller,
    host: String,
    reply: ChannelOpenHandle,
    stop: CancellationToken,
) {
    match caller.grants(Some(&host)).await {
        Ok(grants) => {
            reply.accept().await;
            native::run(&mut wire, &caller, grants, &stop).await;
            wire.close().await;
        }
        Err(failure) => {
            drop(wire);
            let code = ChannelOpenFailure::AdministrativelyProhibited.code();
            let reason = super::text::printable(&failure.to_string());
            reply
                .reject(ChannelOpenFailure::Other { code, reason })
                .await;
        }
    }
}
