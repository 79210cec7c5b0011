//! Line mode, for scripts, screen readers and dumb terminals: each settled screen as plain text,
//! then a prompt for a line of keys.

mod page;

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};
use zeroize::Zeroizing;

use super::dialogue::{Answer, CTRL_C, Dialogue, Echo, LineEditor};
use super::outcome::{self, Failure, Outcome};
use super::wire::{Event, MAX_UNREAD_BYTES, Wire};
use super::{Caller, text};
use crate::broker::Owner;
use crate::session::{
    Attachment, Ending, Frame, Input, MacroOrder, MacroPhase, Reaction, Script, Update,
};
use crate::tn5250::display::{Aid, Key, Keyboard, View, parse_keys};

/// How long a person at a terminal waits on the host before being told how to interrupt it.
const BUSY_TIME: Duration = Duration::from_secs(5);

const RESET: &[u8] = b"[reset]";

struct LineMode<'a> {
    wire: &'a mut Wire,
    caller: &'a Caller,
    attachment: Attachment,
    /// Input that came before its prompt.
    ahead: Zeroizing<Vec<u8>>,
    /// How much of `ahead` has been read.
    taken: usize,
    input_ended: bool,
    shown: Arc<View>,
    pages: u64,
    /// The serial of the last notice that was passed on.
    notice: Option<u32>,
}

/// Why the conversation is over.
enum Stop {
    Session(Ending),
    Client(Failure),
    EndOfInput,
}

pub async fn run(wire: &mut Wire, caller: &Caller, attachment: Attachment) -> Outcome {
    let mut mode = LineMode {
        wire,
        caller,
        attachment,
        ahead: Zeroizing::default(),
        taken: 0,
        input_ended: false,
        shown: Arc::default(),
        pages: 0,
        notice: None,
    };
    let Err(stop) = mode.converse().await;
    let outcome = match stop {
        Stop::Session(ending) => return mode.ended(&ending),
        // A person can come back to a held session. A script never does.
        Stop::Client(Failure::Gone) if mode.at_terminal() => return Err(Failure::Gone),
        Stop::Client(failure) => Err(failure),
        Stop::EndOfInput => Ok(None),
    };
    mode.attachment.quit().await;
    outcome
}

impl LineMode<'_> {
    async fn converse(&mut self) -> Result<std::convert::Infallible, Stop> {
        self.await_host(Reaction::default()).await?;
        self.show().await?;
        loop {
            let keys = match self.ask(None).await? {
                Answer::Line(line) => match macro_named(&line) {
                    None => keys_of(&line),
                    Some(name) => {
                        Box::pin(self.play(name)).await?;
                        continue;
                    }
                },
                Answer::Break => Ok(vec![Key::Attn]),
                Answer::End => return Err(Stop::EndOfInput),
            };
            match keys {
                Ok(keys) => self.type_in(Script::new(keys)).await?,
                Err(problem) => self.refuse(problem).await?,
            }
        }
    }

    async fn type_in(&mut self, mut script: Script) -> Result<(), Stop> {
        let mut step = script.next_step();
        while let Some(input) = step {
            let reaction = self.attachment.perform(input).await;
            self.await_host(reaction).await?;
            self.show().await?;
            step = if script.may_go_on(&self.shown) {
                script.next_step()
            } else {
                None
            };
        }
        match &self.shown.keyboard {
            Keyboard::Error {
                code: Some(code),
                text,
            } => {
                self.refuse(format!(
                    "The line was cut short by error {code:04}: {text}."
                ))
                .await
            }
            _ if script.is_done() => Ok(()),
            _ => {
                self.refuse("The line was cut short by the host's error.".to_owned())
                    .await
            }
        }
    }

    /// Each prompt of the macro takes the next line.
    async fn play(&mut self, name: &str) -> Result<(), Stop> {
        let (broker, who) = (self.caller.broker(), &self.caller.identity);
        let (mut orders, own) = (self.attachment.frame().macros.orders, Owner::own(who));
        if let Err(refusal) = self.attachment.play(broker, who, &own, name).await {
            return self.refuse(refusal.to_string()).await;
        }
        loop {
            let has_room = self.unread().len() < MAX_UNREAD_BYTES;
            let is_at_rest = move |frame: &Frame| {
                frame.macros.orders > orders
                    && !matches!(frame.macros.phase, MacroPhase::Playing { .. })
            };
            let frame = tokio::select! {
                event = self.wire.next(), if has_room => {
                    if self.keep(event)? {
                        self.attachment.send(Input::Macro(MacroOrder::Stop)).await;
                    }
                    continue;
                }
                frame = self.attachment.until(is_at_rest) => frame?,
            };
            self.show().await?;
            orders = frame.macros.orders;
            let order = match &frame.macros.phase {
                MacroPhase::Asking { label, hidden, .. } => {
                    match self.ask(Some((&**label, *hidden))).await? {
                        Answer::Line(line) => MacroOrder::Answer(line.as_str().into()),
                        Answer::Break | Answer::End => MacroOrder::Stop,
                    }
                }
                MacroPhase::Idle => return Ok(()),
                _ => return self.refuse("The macro did not reach its end.".into()).await,
            };
            self.attachment.send(Input::Macro(order)).await;
        }
    }

    /// Lines that were written before this could be known would land on the wrong screen.
    async fn refuse(&mut self, problem: String) -> Result<(), Stop> {
        let unread = self.unread();
        let expected = unread
            .get(..RESET.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(RESET));
        let is_script = !self.at_terminal() && (self.input_ended || !unread.is_empty());
        if !expected {
            if is_script {
                return Err(Failure::Usage(format!("{problem} The script stops here.")).into());
            }
            self.taken = self.ahead.len();
        }
        Ok(Dialogue::new(self.wire).remark(&problem).await?)
    }

    /// Returns when the screen has settled, or a person has waited long enough to want a prompt.
    async fn await_host(&mut self, mut reaction: Reaction) -> Result<(), Stop> {
        let impatient = Instant::now() + BUSY_TIME;
        loop {
            let (has_room, at_terminal) =
                (self.unread().len() < MAX_UNREAD_BYTES, self.at_terminal());
            let told = self.notice;
            tokio::select! {
                biased;
                event = self.wire.next(), if has_room => if self.keep(event)? {
                    reaction = self.attachment.perform(Input::Script(vec![Key::Attn])).await;
                },
                frame = self.attachment.settled_or(&reaction, |frame| has_notice(frame, told)) => {
                    let frame = frame?;
                    if reaction.is_settled(&frame) {
                        return Ok(());
                    }
                    self.tell(&frame).await?;
                }
                () = sleep_until(impatient), if at_terminal && self.unread().is_empty() => return Ok(()),
            }
        }
    }

    /// `question` is a macro's prompt, and whether its answer is hidden.
    async fn ask(&mut self, question: Option<(&str, bool)>) -> Result<Answer, Stop> {
        let mut editor = self.prompt(question).await?;
        let answer = loop {
            if let Some(answer) = self.edit(&mut editor).await? {
                break answer;
            }
            tokio::select! {
                event = self.wire.next() => if self.keep(event)? {
                    break Answer::Break;
                },
                update = self.attachment.next() => match update {
                    Update::Ended(ending) => {
                        Dialogue::new(self.wire).say("").await?;
                        return Err(ending.into());
                    }
                    Update::Frame(frame) if self.is_news(&frame) => {
                        Dialogue::new(self.wire).say("").await?;
                        self.show().await?;
                        let fresh = self.prompt(question).await?;
                        // A person starts their line again. Half a line of a script must be kept.
                        if self.at_terminal() {
                            editor = fresh;
                        }
                    }
                    Update::Frame(_) => {}
                },
            }
        };
        Dialogue::new(self.wire).say("").await?;
        Ok(answer)
    }

    /// Any line may tab into a hidden field, so none is echoed on a screen that has one.
    async fn prompt(&mut self, question: Option<(&str, bool)>) -> Result<LineEditor, Stop> {
        let hides = self
            .shown
            .fields
            .iter()
            .any(|field| field.hidden && !field.bypass);
        let mut unseen = hides || self.shown.keyboard == Keyboard::Waiting;
        if let Some((label, hidden)) = question {
            unseen = hidden;
            self.wire.write(text::printable(label) + " ").await?;
        }
        self.wire
            .write(if unseen && self.at_terminal() {
                "(typing is not shown) > "
            } else {
                "> "
            })
            .await?;
        Ok(LineEditor::new(
            self.at_terminal(),
            if unseen { Echo::Off } else { Echo::On },
        ))
    }

    /// Gives the editor what has come, and returns its answer if that completes one.
    async fn edit(&mut self, editor: &mut LineEditor) -> Result<Option<Answer>, Stop> {
        let fed = editor
            .feed(self.unread())?
            .map(|(answer, rest)| (answer, rest.len()));
        self.taken = self.ahead.len() - fed.as_ref().map_or(0, |fed| fed.1);
        let echo = editor.take_echo();
        if !echo.is_empty() {
            self.wire.write(echo).await?;
        }
        match fed {
            None if self.input_ended => Ok(Some(editor.at_end_of_input()?)),
            _ => Ok(fed.map(|fed| fed.0)),
        }
    }

    /// Keeps input for its prompt. Returns whether the event asks for Attn.
    fn keep(&mut self, event: Option<Event>) -> Result<bool, Failure> {
        match event.ok_or(Failure::Gone)? {
            Event::Data(data) if self.at_terminal() && data.contains(&CTRL_C) => return Ok(true),
            Event::Break => return Ok(true),
            Event::Data(data) => {
                self.ahead.drain(..std::mem::take(&mut self.taken));
                self.ahead.extend_from_slice(&Zeroizing::new(data));
            }
            Event::Eof => self.input_ended = true,
            Event::Resize(_) => {}
        }
        Ok(false)
    }

    fn is_news(&self, frame: &Frame) -> bool {
        let (view, shown) = (&frame.view, &self.shown);
        let changed = view.cells != shown.cells
            || view.keyboard != shown.keyboard
            || view.message_waiting != shown.message_waiting;
        changed && view.keyboard != Keyboard::Waiting || has_notice(frame, self.notice)
    }

    async fn show(&mut self) -> Result<(), Failure> {
        let frame = self.attachment.frame();
        let dialogue = Dialogue::new(self.wire);
        if frame.view.keyboard == Keyboard::Waiting {
            dialogue
                .remark("The host is busy. Ctrl+C is Attn, and [sysreq] interrupts it.")
                .await?;
        } else {
            self.pages += 1;
            dialogue.say(&page::page(&frame.view, self.pages)).await?;
        }
        self.tell(&frame).await?;
        self.shown = frame.view;
        Ok(())
    }

    /// Passes on the gateway's notice, once.
    async fn tell(&mut self, frame: &Frame) -> Result<(), Failure> {
        let Some(notice) = frame
            .notice
            .as_ref()
            .filter(|_| has_notice(frame, self.notice))
        else {
            return Ok(());
        };
        self.notice = Some(notice.serial);
        Dialogue::new(self.wire).remark(&notice.text).await
    }

    /// A script that the host cut short has not done its work, however politely the host left.
    fn ended(&self, ending: &Ending) -> Outcome {
        let words = outcome::of_ending(ending)?;
        if self.at_terminal() || self.unread().trim_ascii().is_empty() {
            return Ok(words);
        }
        Err(Failure::Interrupted(format!(
            "{ending} The rest of the script was not run."
        )))
    }

    fn unread(&self) -> &[u8] {
        &self.ahead[self.taken..]
    }

    fn at_terminal(&self) -> bool {
        self.wire.pty().is_some()
    }
}

fn has_notice(frame: &Frame, told: Option<u32>) -> bool {
    frame
        .notice
        .as_ref()
        .is_some_and(|notice| Some(notice.serial) != told)
}

/// The name in a line such as `[macro Orders]`.
fn macro_named(line: &str) -> Option<&str> {
    let (word, name) = line.trim().strip_suffix(']')?.split_once(' ')?;
    word.eq_ignore_ascii_case("[macro").then_some(name)
}

/// A line is followed by Enter unless its last key goes to the host anyway.
fn keys_of(line: &str) -> Result<Vec<Key>, String> {
    let mut keys = parse_keys(line).map_err(|error| format!("The line was not typed: {error}."))?;
    if !matches!(
        keys.last(),
        Some(Key::Aid(_) | Key::Attn | Key::TestRequest)
    ) {
        keys.push(Key::Aid(Aid::Enter));
    }
    Ok(keys)
}

impl From<Ending> for Stop {
    fn from(ending: Ending) -> Self {
        Self::Session(ending)
    }
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Self {
        Self::Client(failure)
    }
}
