//! A session's macro: the orders of its client, and the steps of the one that is playing.

use tokio::time::Instant;

use super::Session;
use super::player::{Move, Player};
use crate::session::{Ending, Input, MacroOrder, MacroPhase};
use crate::tn5250::display::Key;

impl Session {
    pub(super) fn obey_macro_order(&mut self, order: MacroOrder) {
        let is_recording = self.audience.frame.macros.phase == MacroPhase::Recording;
        self.audience.frame.macros.orders += 1;
        match (order, &mut self.player) {
            (MacroOrder::Answer(text), Some(player)) => player.answer(text),
            (MacroOrder::Answer(_), None) => {}
            (MacroOrder::Stop, Some(_)) => self.stop_macro("was stopped."),
            (MacroOrder::Stop, None) => {
                let phase = match self.terminal.stop_recording() {
                    Some(steps) if !steps.keys().is_empty() => MacroPhase::Recorded {
                        steps: steps.to_string().into(),
                    },
                    Some(_) => {
                        self.audience.notify("No key was recorded.");
                        MacroPhase::Idle
                    }
                    None => MacroPhase::Idle,
                };
                self.audience.frame.macros.phase = phase;
            }
            (_, Some(_)) => self.audience.notify("A macro is playing. Reset stops it."),
            _ if is_recording => self
                .audience
                .notify("A macro is being recorded. Stop that first."),
            (MacroOrder::Record, None) => {
                self.terminal.start_recording();
                self.audience.frame.macros.phase = MacroPhase::Recording;
            }
            (MacroOrder::Play { name, steps }, None) => {
                self.record_note(&format!("The macro {name} began."));
                let player = Player::new(name.into(), steps, &self.terminal.view());
                self.player = Some(Box::new(player));
            }
        }
        if let Some(player) = &self.player {
            self.audience.frame.macros.phase = player.phase();
        }
        self.refresh_and_show();
    }

    /// Gives back input that is to be applied now. While a macro plays, the user's keys wait for
    /// it as they would for the host, except those that stop it.
    pub(super) fn pass_macro(&mut self, input: Input) -> Option<Input> {
        let Some(player) = &mut self.player else {
            return Some(input);
        };
        let stops = |key: &Key| matches!(key, Key::Reset | Key::Attn | Key::SysReq);
        if matches!(&input, Input::Keys(keys) | Input::Script(keys) if keys.iter().any(stops)) {
            self.stop_macro("was stopped.");
        } else if !player.hold(input) {
            self.stop_macro("stopped, because too many keys were typed while it played.");
        }
        self.refresh_and_show();
        None
    }

    /// Goes on until the macro must wait.
    pub(super) async fn play_macro(&mut self) -> Result<(), Ending> {
        while let Some(player) = &mut self.player {
            let next = player.next(&self.terminal.view(), Instant::now());
            let phase = player.phase();
            let is_news = phase != self.audience.frame.macros.phase;
            self.audience.frame.macros.phase = phase;
            match next {
                Move::Apply(input) => self.apply(input).await?,
                Move::Wait if is_news => self.refresh_and_show(),
                Move::Wait => break,
                Move::Stop(reason) => {
                    self.stop_macro(&reason);
                    self.refresh_and_show();
                }
                Move::Done(held) => {
                    self.player = None;
                    self.audience.frame.macros.phase = MacroPhase::Idle;
                    for input in held {
                        self.apply(input).await?;
                    }
                    self.refresh_and_show();
                }
            }
            // A long macro that never waits for the host must leave time for other sessions.
            tokio::task::coop::consume_budget().await;
        }
        Ok(())
    }

    /// `reason` ends the sentence that begins with the macro's name.
    pub(super) fn stop_macro(&mut self, reason: &str) {
        let Some(player) = self.player.take() else {
            return;
        };
        let name = player.name;
        self.record_note(&format!("The macro {name} stopped before its end."));
        self.audience.notify(&format!("The macro {name} {reason}"));
        self.audience.frame.macros.phase = MacroPhase::Stopped;
    }
}
