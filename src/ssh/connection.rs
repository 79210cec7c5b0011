//! One client's connection: what russh reports, passed to the sign-in and to the channels.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use russh::server::{
    Auth, ChannelOpenHandle, Handler, Msg, PublicKeyOffer, Response, Session, VerifiedPublicKey,
};
use russh::{Channel, ChannelId, ChannelOpenFailure, Disconnect, Sig};
use tokio::io::BufReader;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::{Instrument, Span};

use super::pty::{Pty, Size};
use super::sign_in::{Attempt, Progress};
use super::wire::{Event, Feeds, MAX_UNREAD_BYTES, Wire};
use super::{Caller, Server, breaks, keep_alive, route, text};
use crate::model::{Origin, Way};
use crate::net;
use crate::session::Ending;

/// Channels open at once on one connection.
pub const MAX_CHANNELS: usize = 32;

/// How long a client is given to hang up by itself, having read what it was last sent.
const HANG_UP_TIME: Duration = Duration::from_secs(1);

/// How long a draining gateway waits for a client that has signed in to open a channel.
const FIRST_CHANNEL_TIME: Duration = Duration::from_secs(5);

/// russh reads a packet's length and its body apart. This makes one system call of the two.
const READ_BUFFER_BYTES: usize = 512;

/// `LC_ALL` overrides `LC_CTYPE`, which overrides `LANG`.
const LOCALE_VARIABLES: [&str; 3] = ["LC_ALL", "LC_CTYPE", "LANG"];

pub async fn serve(server: Arc<Server>, client: net::Client, stop: CancellationToken) {
    let address = client.address;
    let work = server.sessions.drain().work_unless_refusing();
    let (feeds, tasks) = (Arc::new(Feeds::default()), TaskTracker::new());
    let (report, progress) = watch::channel(Progress::Stranger);
    let connection = Connection {
        attempt: Attempt::new(
            server.sessions.broker().clone(),
            server.approval_url.clone(),
            server.passwordless,
            Origin::new(address, Way::Ssh),
            report,
        ),
        server: server.clone(),
        guard: client.guard.clone(),
        unstarted: HashMap::new(),
        feeds: feeds.clone(),
        tasks: tasks.clone(),
        span: Span::current(),
        stop: stop.clone(),
    };

    let began = Instant::now();
    let (reader, writer) = client.stream.into_split();
    let (reader, last_heard) = keep_alive::watch(reader);
    let stream = BufReader::with_capacity(READ_BUFFER_BYTES, tokio::io::join(reader, writer));
    let starting = Box::pin(async {
        let (handle, session) =
            russh::server::start_stream(server.config.clone(), stream, connection).await?;
        Ok::<_, russh::Error>((handle, Box::pin(breaks::deliver_to(feeds, session))))
    });
    let (handle, mut session) = tokio::select! {
        started = starting => match started {
            Ok(started) => started,
            Err(error) => return tracing::debug!(%address, %error, "a client did not speak SSH"),
        },
        () = client.guard.expired() => return,
        () = stop.cancelled() => return,
    };

    let stopped = async {
        stop.cancelled().await;
        tasks.close();
        tasks.wait().await;
        sleep(HANG_UP_TIME).await;
    };
    let too_slow = async {
        client.guard.expired().await;
        // Someone who has shown who they are may have a phone to fetch, or an app to install.
        if *progress.borrow() == Progress::FirstFactor {
            sleep(began.elapsed() * 2).await;
            client.guard.expired().await;
        }
    };
    let gone = async {
        let mut progress = progress.clone();
        // This fails only once the session has ended.
        let _ = progress.wait_for(|now| *now == Progress::SignedIn).await;
        let interval = server.settings.ssh_keep_alive;
        let settled = async {
            sleep(FIRST_CHANNEL_TIME).await;
            drop(work);
        };
        tokio::join!(settled, last_heard.gone(&handle, interval));
    };
    let reason = tokio::select! {
        biased;
        ended = &mut session => {
            if let Err(error) = ended {
                tracing::debug!(%address, %error, "an SSH connection ended");
            }
            return;
        }
        () = gone => return tracing::debug!(%address, "an SSH client answered no keep-alive"),
        () = too_slow => "Signing in took too long. Connect again.".into(),
        () = stopped => Ending::Shutdown.to_string(),
    };
    let farewell = handle.disconnect(Disconnect::ByApplication, reason, "en".into());
    // The connection is dropped next, whether or not the client has heard.
    let _ = timeout(HANG_UP_TIME, async { tokio::join!(farewell, session) }).await;
}

struct Connection {
    server: Arc<Server>,
    guard: net::Guard,
    attempt: Attempt,
    unstarted: HashMap<ChannelId, Box<Unstarted>>,
    feeds: Arc<Feeds>,
    tasks: TaskTracker,
    /// The library calls this handler from a task of its own, which has no span.
    span: Span,
    stop: CancellationToken,
}

/// A session channel on which neither a shell nor a command has been asked for yet.
struct Unstarted {
    wire: Wire,
    pty: Option<Pty>,
    locales: [Option<String>; LOCALE_VARIABLES.len()],
    no_colour: bool,
}

type Handled<T = ()> = Result<T, russh::Error>;

impl Connection {
    fn caller(&self) -> Handled<Caller> {
        let (identity, login) = self
            .attempt
            .signed_in()
            .ok_or(russh::Error::NotAuthenticated)?;
        Ok(Caller::new(&self.server, identity.clone(), &login))
    }

    /// Why no more channels may be opened, if that is so.
    fn channel_refusal(&self) -> Option<ChannelOpenFailure> {
        let reason = if self.stop.is_cancelled() {
            Ending::Shutdown.to_string()
        } else if self.feeds.count() >= MAX_CHANNELS {
            format!("One connection carries at most {MAX_CHANNELS} channels. Open another.")
        } else {
            return None;
        };
        let code = ChannelOpenFailure::ResourceShortage.code();
        Some(ChannelOpenFailure::Other { code, reason })
    }

    fn start(&mut self, channel: ChannelId, command: String, session: &mut Session) -> Handled {
        let Some(unstarted) = self.unstarted.remove(&channel) else {
            return session.channel_failure(channel);
        };
        let Unstarted {
            mut wire,
            pty,
            locales,
            no_colour,
        } = *unstarted;
        let locale = locales.into_iter().flatten().next();
        wire.set_pty(pty.map(|pty| Pty {
            locale,
            no_colour,
            ..pty
        }));
        let task = route::session(wire, self.caller()?, command, self.stop.child_token());
        self.tasks.spawn(task.instrument(self.span.clone()));
        session.channel_success(channel)
    }

    fn deliver(&self, channel: ChannelId, event: Event, session: &mut Session) -> Handled {
        if self.feeds.push(channel, event).is_ok() {
            return Ok(());
        }
        let reason = format!(
            "More than {} KiB of input is waiting. Send less at once.",
            MAX_UNREAD_BYTES / 1024
        );
        session.disconnect(Disconnect::ByApplication, &reason, "en")
    }
}

/// Requests with no method here, such as agent and remote forwarding, are declined by russh.
impl Handler for Connection {
    type Error = russh::Error;

    async fn authentication_banner(&mut self) -> Handled<Option<String>> {
        let banner = self.server.settings.ssh_banner.as_deref();
        Ok(banner.map(|banner| text::lines(banner.trim_end(), true)))
    }

    // The sign-in's futures are boxed so that they take no room once it is over.
    async fn auth_publickey_offered(
        &mut self,
        login: &str,
        offer: PublicKeyOffer<'_>,
    ) -> Handled<Auth> {
        Ok(Box::pin(
            self.attempt
                .offer_key(login, offer.public_key, offer.algorithm),
        )
        .await)
    }

    async fn auth_publickey(&mut self, login: &str, key: VerifiedPublicKey<'_>) -> Handled<Auth> {
        Ok(Box::pin(self.attempt.key(login, key.public_key)).await)
    }

    async fn auth_password(&mut self, login: &str, password: &str) -> Handled<Auth> {
        Ok(Box::pin(self.attempt.password(login, password.into())).await)
    }

    async fn auth_keyboard_interactive<'a>(
        &'a mut self,
        login: &str,
        _submethods: &str,
        response: Option<Response<'a>>,
    ) -> Handled<Auth> {
        let Some(mut response) = response else {
            return Ok(Box::pin(self.attempt.question(login)).await);
        };
        let answer = String::from_utf8_lossy(&response.next().unwrap_or_default())
            .as_ref()
            .into();
        Ok(Box::pin(self.attempt.answer(login, answer)).await)
    }

    async fn auth_succeeded(&mut self, _: &mut Session) -> Handled {
        self.guard.signed_in();
        Ok(())
    }

    async fn channel_open_session(
        &mut self,
        channel: Channel<Msg>,
        reply: ChannelOpenHandle,
        _: &mut Session,
    ) -> Handled {
        if let Some(refusal) = self.channel_refusal() {
            reply.reject(refusal).await;
            return Ok(());
        }
        let id = channel.id();
        let unstarted = Unstarted {
            wire: self.feeds.open(channel),
            pty: None,
            locales: Default::default(),
            no_colour: false,
        };
        self.unstarted.insert(id, Box::new(unstarted));
        reply.accept().await;
        Ok(())
    }

    async fn channel_open_direct_tcpip(
        &mut self,
        channel: Channel<Msg>,
        host: &str,
        _port: u32,
        _originator: &str,
        _originator_port: u32,
        reply: ChannelOpenHandle,
        _: &mut Session,
    ) -> Handled {
        if let Some(refusal) = self.channel_refusal() {
            reply.reject(refusal).await;
            return Ok(());
        }
        let wire = self.feeds.open(channel);
        let task = route::tunnel(
            wire,
            self.caller()?,
            host.to_owned(),
            reply,
            self.stop.clone(),
        );
        self.tasks.spawn(task.instrument(self.span.clone()));
        Ok(())
    }

    async fn pty_request(
        &mut self,
        channel: ChannelId,
        term: &str,
        columns: u32,
        rows: u32,
        _pixel_width: u32,
        _pixel_height: u32,
        _modes: &[(russh::Pty, u32)],
        session: &mut Session,
    ) -> Handled {
        let Some(unstarted) = self.unstarted.get_mut(&channel) else {
            return session.channel_failure(channel);
        };
        unstarted.pty = Some(Pty {
            term: name(term),
            size: Size::reported(rows, columns),
            client: name(&String::from_utf8_lossy(session.remote_sshid())),
            ..Pty::default()
        });
        session.channel_success(channel)
    }

    /// No variable is set anywhere. A few say what the client's terminal can show.
    async fn env_request(
        &mut self,
        channel: ChannelId,
        variable: &str,
        value: &str,
        session: &mut Session,
    ) -> Handled {
        if let Some(unstarted) = self.unstarted.get_mut(&channel)
            && !value.is_empty()
        {
            unstarted.no_colour |= variable == "NO_COLOR";
            if let Some(rank) = LOCALE_VARIABLES.iter().position(|known| *known == variable) {
                unstarted.locales[rank] = Some(name(value));
            }
        }
        session.channel_failure(channel)
    }

    async fn x11_request(
        &mut self,
        channel: ChannelId,
        _single: bool,
        _protocol: &str,
        _cookie: &str,
        _screen: u32,
        session: &mut Session,
    ) -> Handled {
        session.channel_failure(channel)
    }

    async fn subsystem_request(
        &mut self,
        channel: ChannelId,
        _name: &str,
        session: &mut Session,
    ) -> Handled {
        session.channel_failure(channel)
    }

    async fn shell_request(&mut self, channel: ChannelId, session: &mut Session) -> Handled {
        self.start(channel, String::new(), session)
    }

    async fn exec_request(
        &mut self,
        channel: ChannelId,
        command: &[u8],
        session: &mut Session,
    ) -> Handled {
        self.start(
            channel,
            String::from_utf8_lossy(command).into_owned(),
            session,
        )
    }

    async fn data(&mut self, channel: ChannelId, data: &[u8], session: &mut Session) -> Handled {
        self.deliver(channel, Event::Data(data.to_vec()), session)
    }

    async fn window_change_request(
        &mut self,
        channel: ChannelId,
        columns: u32,
        rows: u32,
        _pixel_width: u32,
        _pixel_height: u32,
        session: &mut Session,
    ) -> Handled {
        self.deliver(
            channel,
            Event::Resize(Size::reported(rows, columns)),
            session,
        )?;
        session.channel_success(channel)
    }

    async fn signal(&mut self, channel: ChannelId, signal: Sig, session: &mut Session) -> Handled {
        match signal {
            Sig::INT => self.deliver(channel, Event::Break, session),
            _ => Ok(()),
        }
    }

    async fn channel_eof(&mut self, channel: ChannelId, session: &mut Session) -> Handled {
        self.deliver(channel, Event::Eof, session)
    }

    async fn channel_close(&mut self, channel: ChannelId, _: &mut Session) -> Handled {
        self.unstarted.remove(&channel);
        self.feeds.close(channel);
        Ok(())
    }
}

/// A client's, a terminal's or a locale's name, in lower case and of a sensible length.
fn name(value: &str) -> String {
    value
        .chars()
        .take(64)
        .collect::<String>()
        .to_ascii_lowercase()
}
