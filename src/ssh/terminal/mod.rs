//! A session on a full screen: the client's bytes become keys, and each frame is painted.

mod pointer;
mod presenter;
mod question;

use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use super::Caller;
use super::keys::KeyMap;
use super::outcome::{self, Failure, Outcome};
use super::screen::Abilities;
use super::wire::{Event, Wire};
use crate::broker::{Macro, Owner};
use crate::model;
use crate::session::{Attachment, Ending, Input, MacroOrder, Update};
use crate::tn5250::display::Key;
use presenter::{Errand, Order, Presenter};

/// An Esc that nothing follows in this time was pressed by itself.
const LONE_ESCAPE_TIME: Duration = Duration::from_millis(250);

pub async fn run(
    wire: &mut Wire,
    caller: &Caller,
    mut attachment: Attachment,
    abilities: Abilities,
    keys: KeyMap,
) -> Outcome {
    let mut presenter = Presenter::new(attachment.info(), abilities, keys, wire.window());
    let (setup, restore) = abilities.modes(&presenter.title());
    wire.take_terminal(setup, restore).await?;

    let mut lone_at = None;
    loop {
        let mut orders = Vec::new();
        tokio::select! {
            event = wire.next() => match event.ok_or(Failure::Gone)? {
                Event::Data(data) => {
                    orders = presenter.take_bytes(&data);
                    lone_at = presenter.has_new_prefix().then(|| Instant::now() + LONE_ESCAPE_TIME);
                }
                Event::Break => orders.push(Order::Send(Input::Keys(vec![Key::Attn]))),
                Event::Resize(window) => presenter.resize(window),
                Event::Eof => {}
            },
            update = attachment.next() => match update {
                Update::Frame(frame) => presenter.take_frame(frame),
                Update::Ended(ending) => return outcome::of_ending(&ending),
            },
            () = time_comes(lone_at) => {
                lone_at = None;
                orders.extend(presenter.take_lone_escape());
            }
        }

        for order in orders {
            match order {
                Order::Send(input) => {
                    attachment.send(input).await;
                }
                Order::Errand(errand) => {
                    let done = run_errand(errand, caller, &mut attachment, &mut presenter);
                    if let Err(refusal) = Box::pin(done).await {
                        presenter.refuse(refusal.to_string());
                    }
                }
                Order::Detach => {
                    return Ok(Some(
                        "The session is held. Connect again to resume it.".into(),
                    ));
                }
                Order::Quit => {
                    Box::pin(attachment.quit()).await;
                    return outcome::of_ending(&Ending::Quit);
                }
            }
        }
        if wire.has_input() {
            continue;
        }
        // While this waits for a slow client, frames are skipped rather than queued. If the client
        // is gone, what it typed last is still to be read.
        if let Some(bytes) = presenter.paint() {
            let _ = wire.write(bytes).await;
        }
    }
}

async fn run_errand(
    errand: Errand,
    caller: &Caller,
    attachment: &mut Attachment,
    presenter: &mut Presenter,
) -> model::Result<()> {
    let (broker, who) = (caller.broker(), &caller.identity);
    let (keyboards, own) = (broker.keyboards(), Owner::own(who));
    match errand {
        Errand::List => presenter.list_macros(keyboards.macros(who.actor(), &own).await?),
        Errand::Play(name) => attachment.play(broker, who, &own, &name).await?,
        Errand::Save { name, steps } => {
            let parsed = steps.parse();
            let new = Macro {
                name,
                steps: parsed.map_err(|fault: String| model::Error::invalid(fault))?,
            };
            match keyboards.save_macro(who.actor(), &own, &new, None).await {
                Ok(_) => {
                    attachment.send(Input::Macro(MacroOrder::Stop)).await;
                    presenter.note_saved(&new.name);
                }
                Err(refusal) => presenter.ask_name(steps, Some(refusal.to_string())),
            }
        }
    }
    Ok(())
}

async fn time_comes(time: Option<Instant>) {
    match time {
        Some(time) => sleep_until(time).await,
        None => std::future::pending().await,
    }
}
