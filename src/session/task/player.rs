//! Decides a playing macro's next move, from the screen and the time.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;
use zeroize::Zeroizing;

use crate::session::script::{INTERRUPT_TIME, interrupts, shows_an_answer};
use crate::session::{Input, MacroPhase, Script};
use crate::tn5250::display::{Check, FieldView, Key, Keyboard, Position, Step, Steps, View};

/// A host may free the keyboard on a screen that it soon replaces, so a check has this long.
const CHECK_TIME: Duration = Duration::from_secs(3);

/// In keys and bytes of pasted text.
const MOST_HELD: usize = 16 * 1024;

pub struct Player {
    pub name: Arc<str>,
    steps: VecDeque<Step>,
    /// The run of keys that is under way.
    script: Script,
    has_typed: bool,
    wait: Option<Wait>,
    /// What the user has typed meanwhile.
    held: Vec<Input>,
    held_size: usize,
}

pub enum Move {
    Apply(Input),
    Wait,
    /// With the end of a sentence that begins with the macro's name.
    Stop(String),
    /// With what the user has typed meanwhile.
    Done(Vec<Input>),
}

enum Wait {
    /// For the host to replace this screen, which it may never do.
    Interrupt(Box<View>, Instant),
    Pause(Instant),
    Check(Instant),
    Answer(Prompt),
}

struct Prompt {
    label: Arc<str>,
    hidden: bool,
    /// The answer is for this place, and is not typed anywhere else.
    cursor: Position,
    fields: Vec<FieldView>,
    answer: Option<Zeroizing<String>>,
}

impl Player {
    pub fn new(name: Arc<str>, Steps(steps): Steps, view: &View) -> Self {
        let mut steps = VecDeque::from(steps);
        if view.insert || matches!(view.keyboard, Keyboard::Error { .. }) {
            steps.push_front(Step::Key(Key::Reset));
        }
        Self {
            name,
            steps,
            script: Script::new(Vec::new()),
            has_typed: false,
            wait: None,
            held: Vec::new(),
            held_size: 0,
        }
    }

    pub fn phase(&self) -> MacroPhase {
        let name = self.name.clone();
        match &self.wait {
            Some(Wait::Answer(prompt)) if prompt.answer.is_none() => MacroPhase::Asking {
                name,
                label: prompt.label.clone(),
                hidden: prompt.hidden,
            },
            _ => MacroPhase::Playing { name },
        }
    }

    /// When [`Self::next`] is due, if nothing else happens first.
    pub fn deadline(&self) -> Option<Instant> {
        match self.wait.as_ref()? {
            Wait::Interrupt(_, time) | Wait::Pause(time) | Wait::Check(time) => Some(*time),
            Wait::Answer(_) => None,
        }
    }

    pub fn answer(&mut self, text: String) {
        if let Some(Wait::Answer(prompt)) = &mut self.wait {
            prompt.answer = Some(Zeroizing::new(text));
        }
    }

    /// Returns whether there was room.
    pub fn hold(&mut self, input: Input) -> bool {
        if !matches!(self.wait, Some(Wait::Answer(_))) {
            self.held_size += 1 + match &input {
                Input::Keys(keys) | Input::Script(keys) => keys.len(),
                Input::Paste(text) => text.len(),
                _ => 0,
            };
            self.held.push(input);
        }
        self.held_size <= MOST_HELD
    }

    pub fn next(&mut self, view: &View, now: Instant) -> Move {
        let mut check_by = None;
        match self.wait.take() {
            Some(Wait::Answer(prompt)) => return self.type_answer(prompt, view),
            Some(Wait::Pause(until)) if now < until => return self.wait_for(Wait::Pause(until)),
            Some(Wait::Interrupt(before, by)) if now < by && !shows_an_answer(&before, view) => {
                return self.wait_for(Wait::Interrupt(before, by));
            }
            Some(Wait::Check(by)) => check_by = Some(by),
            _ => {}
        }
        if view.keyboard == Keyboard::Waiting {
            return Move::Wait;
        }
        loop {
            if self.script.is_done() {
                self.script = Script::new(self.take_keys());
            }
            match &view.keyboard {
                // The keys after the refused one are lost, so not even Reset may go on.
                Keyboard::Error {
                    code: Some(code),
                    text,
                } if self.has_typed => {
                    return Move::Stop(format!("stopped at error {code:04}: {text}."));
                }
                _ if self.script.may_go_on(view) => {}
                _ => return Move::Stop("stopped at the host's error message.".into()),
            }
            if let Some(input) = self.script.next_step() {
                if matches!(&input, Input::Script(keys) if interrupts(keys, view)) {
                    let before = Box::new(view.clone());
                    self.wait = Some(Wait::Interrupt(before, now + INTERRUPT_TIME));
                }
                self.has_typed = true;
                return Move::Apply(input);
            }
            match self.steps.pop_front() {
                None => return Move::Done(std::mem::take(&mut self.held)),
                Some(Step::Check(check)) if !check.holds(view) => {
                    let by = check_by.unwrap_or(now + CHECK_TIME);
                    if now >= by || !self.has_typed {
                        return Move::Stop(unexpected(&check));
                    }
                    self.steps.push_front(Step::Check(check));
                    return self.wait_for(Wait::Check(by));
                }
                Some(Step::Pause(time)) => {
                    let time = Duration::from_millis(time.into());
                    return self.wait_for(Wait::Pause(now + time));
                }
                Some(Step::Prompt { label, secret }) => return self.ask(label, secret, view),
                Some(Step::Check(_) | Step::Key(_)) => {}
            }
        }
    }

    fn take_keys(&mut self) -> Vec<Key> {
        let mut keys = Vec::new();
        while let Some(&Step::Key(key)) = self.steps.front() {
            keys.push(key);
            self.steps.pop_front();
        }
        keys
    }

    fn wait_for(&mut self, wait: Wait) -> Move {
        self.wait = Some(wait);
        Move::Wait
    }

    /// Whoever wrote the macro must not be able to have a secret typed where it can be read.
    fn ask(&mut self, label: String, secret: bool, view: &View) -> Move {
        let field = view.field_at(view.cursor);
        let hidden = view.keyboard == Keyboard::Ready && field.is_some_and(|field| field.hidden);
        if secret && !hidden {
            return Move::Stop(format!(
                "stopped, because it asks for the secret \"{label}\" outside a hidden field."
            ));
        }
        // Keys that came before the prompt showed may be its answer.
        (self.held, self.held_size) = (Vec::new(), 0);
        self.wait_for(Wait::Answer(Prompt {
            label: label.into(),
            hidden,
            cursor: view.cursor,
            fields: view.fields.clone(),
            answer: None,
        }))
    }

    fn type_answer(&mut self, mut prompt: Prompt, view: &View) -> Move {
        let Some(answer) = prompt.answer.take() else {
            return self.wait_for(Wait::Answer(prompt));
        };
        let is_same = prompt.cursor == view.cursor && prompt.fields == view.fields;
        if !is_same || view.keyboard == Keyboard::Waiting {
            return Move::Stop("stopped, because the screen changed while it asked.".into());
        }
        self.has_typed = true;
        Move::Apply(match prompt.hidden {
            true => Input::Secret(answer.as_str().into()),
            false => Input::Script(answer.chars().map(Key::Char).collect()),
        })
    }
}

fn unexpected(check: &Check) -> String {
    let wanted = match check {
        Check::Text(_, text) => format!("\"{text}\""),
        Check::Cursor(at) => format!("the cursor at {at}"),
    };
    format!("stopped at an unexpected screen. It expected {wanted}.")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ready() -> View {
        View {
            keyboard: Keyboard::Ready,
            ..View::default()
        }
    }

    fn player(steps: &str) -> Player {
        Player::new("Go".into(), steps.parse().unwrap(), &ready())
    }

    fn said(next: Move) -> String {
        match next {
            Move::Apply(Input::Script(keys)) => keys.iter().map(Key::to_string).collect(),
            Move::Apply(other) => format!("{other:?}"),
            Move::Wait => "wait".into(),
            Move::Stop(reason) => reason,
            Move::Done(held) => format!("done, with {} held", held.len()),
        }
    }

    #[test]
    fn it_waits_for_the_host_and_gives_a_screen_time_to_come() {
        let (mut player, now) = (player("a[enter][pause 500][cursor 2,2]b"), Instant::now());
        assert_eq!(said(player.next(&ready(), now)), "a[enter]");
        assert_eq!(said(player.next(&View::default(), now)), "wait");
        assert_eq!(player.deadline(), None);
        for wait in [Duration::from_millis(500), CHECK_TIME] {
            let at = player.deadline().unwrap_or(now);
            assert_eq!(said(player.next(&ready(), at)), "wait");
            assert_eq!(player.deadline(), Some(at + wait));
        }
        let late = player.deadline().unwrap();
        assert!(said(player.next(&ready(), late)).ends_with("expected the cursor at 2,2."));
    }

    #[test]
    fn only_an_error_of_the_host_that_the_macro_resets_is_passed() {
        for (steps, code, next) in [
            ("[enter]b", None, "stopped at the host's error message."),
            ("[enter][reset]b", None, "[reset]b"),
            ("[enter][reset]b", Some(5), "stopped at error 0005: No."),
        ] {
            let (mut player, mut view) = (player(steps), ready());
            player.next(&view, Instant::now());
            let text = "No".into();
            view.keyboard = Keyboard::Error { code, text };
            assert_eq!(said(player.next(&view, Instant::now())), next);
        }
    }

    #[test]
    fn an_answer_goes_only_where_it_was_asked_for() {
        let (now, key) = (Instant::now(), || Input::Keys(vec![Key::Char('x')]));
        let mut asking = player("[prompt Item][prompt Other]");
        assert!(asking.hold(key()));
        assert_eq!(said(asking.next(&ready(), now)), "wait");
        assert!(asking.hold(key()) && asking.held.is_empty());
        asking.answer("a[".into());
        assert_eq!(said(asking.next(&ready(), now)), "a[[");
        assert_eq!(said(asking.next(&ready(), now)), "wait");
        asking.answer("b".into());
        let mut moved = ready();
        moved.cursor.row = 2;
        assert!(said(asking.next(&moved, now)).contains("the screen changed"));
        let secret = player("[secret PIN]").next(&ready(), now);
        assert!(said(secret).contains("outside a hidden field"));
    }
}
