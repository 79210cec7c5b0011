//! One WebSocket: keys in, frames out, for as long as its user stays signed in.

use std::pin::pin;
use std::time::Duration;

use axum::extract::State;
use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade, close_code};
use axum::http::StatusCode;
use axum::response::Response;
use serde::de::DeserializeOwned;
use tokio::sync::watch;
use tokio::time::{Instant, MissedTickBehavior, interval_at, timeout};
use tracing::Instrument;

use super::attach::attach;
use super::frame;
use super::protocol::{Command, Event, MAX_MESSAGE, MAX_PASTE, Reason, SUBPROTOCOL};
use crate::broker::{Identity, Owner};
use crate::http::{ApiError, App, Caller, Problem};
use crate::model;
use crate::session::{Attachment, Ending, Frame, Input, LONGEST_ANSWER, MacroOrder, Update};

/// Keys come a few dozen bytes at a time. A paste grows the buffer.
const READ_BUFFER: usize = 512;

const FIRST_MESSAGE_TIME: Duration = Duration::from_secs(30);
const PING_INTERVAL: Duration = Duration::from_secs(30);

/// A client that reads nothing, or answers no ping, for this long has gone. Its session is held.
const SILENCE: Duration = Duration::from_secs(90);

const FAREWELL_TIME: Duration = Duration::from_secs(1);

/// After a broken message nothing more can be read, so the socket stays open this long instead.
const LINGER_TIME: Duration = Duration::from_secs(5);

pub async fn upgrade(
    State(app): State<App>,
    Caller(identity): Caller,
    upgrade: WebSocketUpgrade,
) -> Result<Response, ApiError> {
    let upgrade = upgrade
        .protocols([SUBPROTOCOL])
        .read_buffer_size(READ_BUFFER)
        .write_buffer_size(0)
        .max_frame_size(MAX_MESSAGE)
        .max_message_size(MAX_MESSAGE);
    if upgrade.selected_protocol().is_none() {
        let text = format!("Ask for the WebSocket subprotocol {SUBPROTOCOL}.");
        return Err(ApiError(Problem::new(
            StatusCode::BAD_REQUEST,
            model::Reason::InvalidValue,
            text,
        )));
    }
    // A task of its own, so that the one which made the upgrade can give its memory back.
    let span = tracing::Span::current();
    Ok(upgrade.on_upgrade(move |socket| async move {
        let tasks = app.0.tasks.clone();
        tasks.spawn(
            Box::new(Socket {
                socket,
                broken: false,
            })
            .run(app, identity)
            .instrument(span),
        );
    }))
}

struct Socket {
    socket: WebSocket,
    broken: bool,
}

/// Why a conversation is over.
enum Stop {
    /// There is one last thing to tell the client.
    Say(Box<Event>),
    Gone,
}

impl From<Event> for Stop {
    fn from(event: Event) -> Self {
        Self::Say(Box::new(event))
    }
}

impl Socket {
    async fn run(mut self: Box<Self>, app: App, identity: Identity) {
        let stop = tokio::select! {
            biased;
            () = app.broker().identities().revoked(&identity) => {
                Event::ended(Reason::SignedOut, "Your sign-in to the gateway has ended.").into()
            }
            stop = self.converse(&app, &identity) => stop,
        };
        if let Stop::Say(event) = stop {
            let said = timeout(FAREWELL_TIME, Box::pin(self.say_farewell(&event))).await;
            if self.broken && matches!(said, Ok(Ok(()))) {
                let _ = timeout(LINGER_TIME, app.0.stop.cancelled()).await;
            }
        }
    }

    async fn converse(&mut self, app: &App, identity: &Identity) -> Stop {
        let mut attachment = match Box::pin(self.attach(app, identity)).await {
            Ok(attachment) => attachment,
            Err(stop) => return stop,
        };
        if let Err(stop) = self.relay(app, identity, &mut attachment).await {
            return stop;
        }
        Box::pin(attachment.quit()).await;
        Event::from(Ending::Quit).into()
    }

    async fn attach(&mut self, app: &App, identity: &Identity) -> Result<Attachment, Stop> {
        let _work = app.sessions().drain().work();
        let first = timeout(FIRST_MESSAGE_TIME, self.first_message());
        let first = app.0.stop.run_until_cancelled(first).await;
        let opening = first.and_then(Result::ok).ok_or(Stop::Gone)??;

        let (report, mut reports) = watch::channel(String::new());
        let progress = |text: &str| drop(report.send_replace(text.to_owned()));
        let mut attaching = pin!(attach(app, identity, opening, &progress));
        let attachment = loop {
            tokio::select! {
                attached = &mut attaching => break attached?,
                Ok(()) = reports.changed() => {
                    let text = reports.borrow_and_update().clone();
                    self.say(&Event::Progress { text }).await?;
                }
                message = self.receive() => if read::<Command>(message)?.is_some() {
                    return Err(invalid("Wait for the first frame before sending input."));
                },
            }
        };

        let info = attachment.info();
        self.say(&Event::Attached {
            session: info.id,
            attachment: info.attachment,
            grant: (!info.watching).then_some(info.grant),
            user: info.user.clone(),
            host: info.host.clone(),
            label: info.label.clone(),
            system: info.system.clone(),
            device: info.device.clone(),
            profile: info.profile.clone(),
            recorded: info.recorded,
        })
        .await?;
        Ok(attachment)
    }

    async fn first_message<T: DeserializeOwned>(&mut self) -> Result<T, Stop> {
        loop {
            if let Some(message) = read(self.receive().await)? {
                return Ok(message);
            }
        }
    }

    /// Returns `Ok` when the user quits.
    async fn relay(
        &mut self,
        app: &App,
        identity: &Identity,
        attachment: &mut Attachment,
    ) -> Result<(), Stop> {
        let mut shown = None;
        let mut pings = interval_at(Instant::now() + PING_INTERVAL, PING_INTERVAL);
        pings.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut silence = Duration::ZERO;
        loop {
            tokio::select! {
                update = attachment.next() => match update {
                    Update::Frame(frame) => {
                        self.show(shown.as_ref(), &frame).await?;
                        shown = Some(frame);
                    }
                    Update::Ended(ending) => return Err(Event::from(ending).into()),
                },
                message = self.receive() => {
                    silence = Duration::ZERO;
                    let input = match read(message)? {
                        None => continue,
                        Some(Command::Quit) => return Ok(()),
                        Some(Command::Keys { keys }) => Input::Keys(keys),
                        Some(Command::Paste { text }) => paste(text)?,
                        Some(Command::Answer { text }) => answer(text)?,
                        Some(Command::Record) => Input::Macro(MacroOrder::Record),
                        Some(Command::Stop) => Input::Macro(MacroOrder::Stop),
                        Some(Command::Play { name, shared_with }) => {
                            let played = Box::pin(async {
                                let owner = Owner::named(identity, &shared_with)?;
                                attachment.play(app.broker(), identity, &owner, &name).await
                            });
                            if let Err(refusal) = played.await {
                                self.say(&Event::Notice { text: refusal.to_string() }).await?;
                            }
                            continue;
                        }
                    };
                    attachment.send(input).await;
                }
                _ = pings.tick() => {
                    silence += PING_INTERVAL;
                    if silence > SILENCE {
                        return Err(Stop::Gone);
                    }
                    self.send(Message::Ping(Default::default())).await?;
                }
            }
        }
    }

    async fn show(&mut self, shown: Option<&Frame>, frame: &Frame) -> Result<(), Stop> {
        let before = shown.map(|shown| &*shown.view);
        let bytes = frame::encode(before, &frame.view, frame.applied);
        self.send(Message::Binary(bytes.into())).await?;

        if shown.is_some_and(|shown| shown.alarms != frame.alarms) {
            self.say(&Event::Alarm).await?;
        }
        if shown.map_or(frame.macros.orders > 0, |shown| {
            shown.macros != frame.macros
        }) {
            let phase = frame.macros.phase.clone();
            self.say(&Event::Macro { phase }).await?;
        }
        let told = shown.and_then(|shown| Some(shown.notice.as_ref()?.serial));
        match &frame.notice {
            Some(notice) if Some(notice.serial) != told => {
                let text = notice.text.to_string();
                self.say(&Event::Notice { text }).await
            }
            _ => Ok(()),
        }
    }

    async fn say_farewell(&mut self, event: &Event) -> Result<(), Stop> {
        self.say(event).await?;
        let close = CloseFrame {
            code: close_code::NORMAL,
            reason: Default::default(),
        };
        self.send(Message::Close(Some(close))).await?;
        // Closing with input unread would reset the connection, and could lose the last message.
        while let Some(Ok(_)) = self.receive().await {}
        Ok(())
    }

    async fn receive(&mut self) -> Option<Result<Message, axum::Error>> {
        let message = self.socket.recv().await;
        self.broken |= matches!(message, Some(Err(_)));
        message
    }

    async fn say(&mut self, event: &Event) -> Result<(), Stop> {
        let json = serde_json::to_string(event).map_err(|_| Stop::Gone)?;
        self.send(Message::text(json)).await
    }

    async fn send(&mut self, message: Message) -> Result<(), Stop> {
        match timeout(SILENCE, self.socket.send(message)).await {
            Ok(Ok(())) => Ok(()),
            _ => Err(Stop::Gone),
        }
    }
}

/// None for a ping or a pong. An error never quotes the message, which may hold a password.
fn read<T: DeserializeOwned>(
    message: Option<Result<Message, axum::Error>>,
) -> Result<Option<T>, Stop> {
    let unknown = || invalid(format!("That message has no place here in {SUBPROTOCOL}."));
    match message {
        Some(Ok(Message::Text(json))) => {
            serde_json::from_str(&json).map(Some).map_err(|_| unknown())
        }
        Some(Ok(Message::Binary(_))) => Err(unknown()),
        Some(Ok(Message::Ping(_) | Message::Pong(_))) => Ok(None),
        Some(Ok(Message::Close(_))) | None => Err(Stop::Gone),
        Some(Err(_)) => Err(invalid(format!(
            "A message was broken, or longer than {MAX_MESSAGE} bytes."
        ))),
    }
}

fn paste(text: String) -> Result<Input, Stop> {
    match text.chars().count() {
        ..=MAX_PASTE => Ok(Input::Paste(text)),
        _ => Err(invalid(format!(
            "A paste takes at most {MAX_PASTE} characters."
        ))),
    }
}

fn answer(text: String) -> Result<Input, Stop> {
    match text.chars().count() {
        ..=LONGEST_ANSWER => Ok(Input::Macro(MacroOrder::Answer(text))),
        _ => Err(invalid(format!(
            "An answer takes at most {LONGEST_ANSWER} characters."
        ))),
    }
}

fn invalid(text: impl ToString) -> Stop {
    Event::ended(Reason::Invalid, text).into()
}
