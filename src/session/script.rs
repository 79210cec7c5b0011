//! For clients that work a screen at a time: send some input, then wait for the host's reaction.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use super::{Attachment, Ending, Frame, Input, Update};
use crate::tn5250::display::{Aid, Key, Keyboard, View};

/// Attn and SysReq do not lock the keyboard, and a host may ignore them. This is how long it has
/// to show that it will not.
pub(super) const INTERRUPT_TIME: Duration = Duration::from_secs(3);

/// Keys, handed out in steps that each reach the host at most once.
pub struct Script(std::vec::IntoIter<Key>);

/// What shows that an input has had its effect. The default waits for the keyboard alone.
#[derive(Default)]
pub struct Reaction {
    applied: u64,
    /// The screen that an interrupt is expected to replace, and by when.
    interrupted: Option<(Arc<View>, Instant)>,
}

impl Script {
    pub fn new(keys: Vec<Key>) -> Self {
        Self(keys.into_iter())
    }

    pub fn next_step(&mut self) -> Option<Input> {
        let keys = self.0.as_slice();
        // An interrupt is a step by itself, so that its effect can be told from that of typing.
        let length = (1..=keys.len()).find(|&length| {
            matches!(keys[length - 1], Key::Aid(_) | Key::Attn)
                || matches!(keys.get(length), None | Some(Key::Attn | Key::SysReq))
        })?;
        Some(Input::Script(self.0.by_ref().take(length).collect()))
    }

    pub fn is_done(&self) -> bool {
        self.0.as_slice().is_empty()
    }

    /// The keys after an error were meant for another screen, unless they begin by answering it.
    pub fn may_go_on(&self, view: &View) -> bool {
        !matches!(view.keyboard, Keyboard::Error { .. })
            || matches!(self.0.as_slice(), [Key::Reset | Key::Aid(Aid::Help), ..])
    }
}

impl Reaction {
    pub fn is_applied(&self, frame: &Frame) -> bool {
        frame.applied >= self.applied
    }

    pub fn is_settled(&self, frame: &Frame) -> bool {
        self.is_applied(frame) && frame.view.keyboard != Keyboard::Waiting
    }
}

impl Attachment {
    pub async fn perform(&mut self, input: Input) -> Reaction {
        let view = self.frame().view;
        let interrupts = matches!(&input, Input::Script(keys) if interrupts(keys, &view));
        Reaction {
            applied: self.send(input).await,
            interrupted: interrupts.then(|| (view, Instant::now() + INTERRUPT_TIME)),
        }
    }

    /// Waits until the keyboard is the operator's again. It is safe to cancel.
    pub async fn settled(&mut self, reaction: &Reaction) -> Result<Frame, Ending> {
        self.settled_or(reaction, |_| false).await
    }

    /// As `settled`, but also returns a frame that the caller wants to hear of sooner.
    pub async fn settled_or(
        &mut self,
        reaction: &Reaction,
        urgent: impl Fn(&Frame) -> bool,
    ) -> Result<Frame, Ending> {
        if let Some((before, deadline)) = &reaction.interrupted {
            let answered = self.until(|frame| shows_an_answer(before, &frame.view));
            timeout_at(*deadline, answered).await.ok().transpose()?;
        }
        self.until(|frame| reaction.is_settled(frame) || urgent(frame))
            .await
    }

    /// The latest frame, once it is as wanted. It is safe to cancel.
    pub async fn until(&mut self, wanted: impl Fn(&Frame) -> bool) -> Result<Frame, Ending> {
        let mut frame = self.frame();
        while !wanted(&frame) {
            frame = match self.next().await {
                Update::Frame(frame) => frame,
                Update::Ended(ending) => return Err(ending),
            };
        }
        Ok(frame)
    }
}

pub(super) fn interrupts(keys: &[Key], view: &View) -> bool {
    match keys {
        [Key::Attn] | [Key::SysReq, .., Key::Aid(Aid::Enter)] => true,
        [.., Key::Aid(Aid::Enter)] => view.keyboard == Keyboard::SystemRequest,
        [Key::Aid(Aid::Help)] => matches!(view.keyboard, Keyboard::Error { .. }),
        _ => false,
    }
}

/// The last row does not count: a message or the System Request line has just left it.
pub(super) fn shows_an_answer(before: &View, now: &View) -> bool {
    (1..before.rows).any(|row| before.row(row) != now.row(row))
        || now.keyboard != before.keyboard && now.keyboard != Keyboard::Ready
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tn5250::display::parse_keys;

    #[test]
    fn a_step_ends_at_the_host_and_an_interrupt_stands_alone() {
        let mut script = Script::new(parse_keys("a[enter]b[attn]c[sysreqline]2[enter]d").unwrap());
        let mut steps = Vec::new();
        while let Some(Input::Script(keys)) = script.next_step() {
            steps.push(keys.iter().map(Key::to_string).collect::<String>());
        }
        assert_eq!(
            steps,
            ["a[enter]", "b", "[attn]", "c", "[sysreqline]2[enter]", "d"]
        );
    }
}
