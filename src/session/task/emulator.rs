//! A native emulator's part in a sign-on.

use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::sync::mpsc;
use tokio::time::timeout;

use super::{Client, Session};
use crate::host::NativeDisplay;
use crate::session::audience::Audience;
use crate::session::registry::Command;
use crate::tn5250::compose::Inbound;

/// Others who use the profile may be waiting, so after this the gateway answers in its place.
const ANSWER_TIME: Duration = Duration::from_secs(10);

/// Passes the host's queries to the emulator before the sign-on is judged.
pub(super) struct Asking<'a> {
    audience: &'a mut Audience,
    commands: &'a mut mpsc::Receiver<Command>,
    /// The emulator, until it is needed.
    pub waiting: Option<Client>,
}

impl<'a> Asking<'a> {
    pub fn new(
        audience: &'a mut Audience,
        commands: &'a mut mpsc::Receiver<Command>,
        waiting: Option<Client>,
    ) -> Self {
        Self {
            audience,
            commands,
            waiting,
        }
    }
}

impl NativeDisplay for Asking<'_> {
    fn ask(&mut self, query: Vec<u8>) -> BoxFuture<'_, Option<Vec<u8>>> {
        Box::pin(async move {
            if let Some(client) = self.waiting.take() {
                client.admit(self.audience);
            }
            let emulator = self.audience.emulator()?;
            emulator.forward(query);
            let mut others = Vec::new();
            let reply = async {
                loop {
                    let command = tokio::select! {
                        command = self.commands.recv() => command?,
                        () = emulator.abandoned() => return None,
                    };
                    match command {
                        Command::Record(record) if is_query_reply(&record) => return Some(record),
                        // No screen of the host's has asked for it.
                        Command::Record(_) => {}
                        Command::Quit { .. } => {
                            others.push(command);
                            return None;
                        }
                        other => others.push(other),
                    }
                }
            };
            let reply = timeout(ANSWER_TIME, reply).await.ok().flatten();
            for command in others {
                // A caller whose command finds no room is told that the session has gone.
                let _ = self.audience.commands().try_send(command);
            }
            reply
        })
    }
}

impl Session {
    /// Passes records on to the emulator, if there is one.
    pub(super) async fn forward(&self, records: Vec<Vec<u8>>) {
        let Some(emulator) = self.audience.emulator() else {
            return;
        };
        for record in records {
            emulator.room().await;
            emulator.forward(record);
        }
    }
}

fn is_query_reply(record: &[u8]) -> bool {
    matches!(
        Inbound::parse(record),
        Some(Inbound::Data {
            data: [0, 0, 0x88, ..],
            ..
        })
    )
}
