//! The Telnet server's side of one tunnel.

use std::fmt::Display;
use std::time::Duration;

use tokio::time::timeout;

use crate::broker::Grant;
use crate::session::{Emulator, Info};
use crate::ssh::outcome::Failure;
use crate::ssh::wire::{Event, Wire};
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::compose::{Inbound, Reply, Screen, opcode, record};
use crate::tn5250::negotiation::Server;
use crate::tn5250::printer::{is_printer, is_printer_variable};
use crate::tn5250::telnet::Telnet;
use crate::tn5250::{Startup, StartupCode, Variable};

const NEGOTIATION_TIME: Duration = Duration::from_secs(30);
/// How long the screen is held back for the answer to Cancel Invite.
const CANCEL_TIME: Duration = Duration::from_secs(3);

pub(super) struct Link<'a> {
    wire: &'a mut Wire,
    telnet: Telnet,
    /// The gateway's name for the host.
    pub host: &'a str,
    /// For the gateway's own screens.
    pub ccsid: Ccsid,
    terminal_type: String,
    printer_variables: Vec<Variable>,
    awaits_startup: bool,
    has_screen: bool,
    /// Cancel Invites of the gateway's own that the emulator has yet to answer.
    unanswered: usize,
}

impl<'a> Link<'a> {
    /// Negotiates. Of the emulator's variables only a printer's settings are kept, so its user,
    /// password and device name go nowhere.
    pub async fn accept(wire: &'a mut Wire, grant: &'a Grant) -> Result<Self, Failure> {
        let mut link = Self {
            wire,
            telnet: Telnet::server(),
            host: &grant.host,
            ccsid: grant.ccsid,
            terminal_type: String::new(),
            printer_variables: Vec::new(),
            awaits_startup: false,
            has_screen: false,
            unanswered: 0,
        };
        let negotiated = timeout(NEGOTIATION_TIME, link.negotiate()).await;
        let server = match negotiated.unwrap_or_else(|_| Err(misfit("did not negotiate in time"))) {
            Ok(server) => server,
            Err(failure) => {
                // Whatever this is, it cannot show a 5250 screen, but it may show text.
                link.wire.write(format!("\r\n{failure}\r\n")).await?;
                return Err(failure);
            }
        };
        let settings = server
            .environment()
            .iter()
            .filter(|(name, _)| is_printer_variable(name));
        link.printer_variables = settings
            .filter_map(|(name, value)| Variable::new(name, value).ok())
            .collect();
        link.terminal_type = server.terminal_type().to_owned();
        link.ccsid = server.ccsid().unwrap_or(link.ccsid);
        link.awaits_startup = link.is_printer() || server.environment().wants_startup_record();
        Ok(link)
    }

    async fn negotiate(&mut self) -> Result<Server, Failure> {
        let mut server = Server::begin(rand::random(), &mut self.telnet);
        loop {
            let ready = server.advance(&mut self.telnet).map_err(misfit)?;
            match server.terminal_type() {
                "" => {}
                name if !is_5250(name) => {
                    return Err(misfit(format!("is of the terminal type {name}")));
                }
                _ if ready => return Ok(server),
                _ => {}
            }
            self.flush().await?;
            self.read().await?;
        }
    }

    pub fn is_printer(&self) -> bool {
        is_printer(&self.terminal_type)
    }

    pub fn emulator(&self) -> Emulator {
        let terminal_type = self.terminal_type.clone();
        if self.is_printer() {
            Emulator::Printer {
                terminal_type,
                variables: self.printer_variables.clone(),
            }
        } else {
            Emulator::Display(Some(terminal_type))
        }
    }

    pub fn awaits_startup(&self) -> bool {
        self.awaits_startup
    }

    /// Sends the startup record, unless the emulator wants none or has had it.
    pub async fn start(
        &mut self,
        code: StartupCode,
        session: Option<&Info>,
    ) -> Result<(), Failure> {
        if !std::mem::take(&mut self.awaits_startup) {
            return Ok(());
        }
        let startup = Startup {
            code,
            system: session.map_or(self.host, |info| &info.system).to_owned(),
            device: session.and_then(|info| info.device.as_ref()?.parse().ok()),
        };
        self.send(&startup.to_record()).await
    }

    /// Sends one of the gateway's own screens, which an emulator shows only once it has started.
    pub async fn show(&mut self, record: &[u8]) -> Result<(), Failure> {
        self.start(StartupCode::STARTED, None).await?;
        self.has_screen = true;
        self.send(record).await
    }

    /// Shows one of the gateway's own screens, and gives the key that answers it.
    pub async fn ask(&mut self, screen: &Screen) -> Result<Reply, Failure> {
        let screen = screen.put_and_read();
        self.show(&screen).await?;
        loop {
            let record = zeroize::Zeroizing::new(self.receive().await?);
            match Inbound::parse(&record) {
                Some(Inbound::Data { data, .. }) => {
                    if let Some(reply) = Reply::parse(data, self.ccsid) {
                        return Ok(reply);
                    }
                }
                Some(Inbound::NegativeResponse(_)) | None => {}
                // Keys such as Attn leave the keyboard locked.
                Some(_) => self.show(&screen).await?,
            }
        }
    }

    /// Makes way for a screen that the keys pressed so far were not meant for. Some may still be
    /// on their way, but all come before the answer to Cancel Invite, and are dropped.
    pub async fn drop_keys(&mut self) -> Result<(), Failure> {
        if !std::mem::replace(&mut self.has_screen, true) {
            return Ok(());
        }
        self.unanswered += 1;
        self.send(&record(opcode::CANCEL_INVITE, &[])).await?;
        let answered = async {
            while self.unanswered > 0 {
                let record = zeroize::Zeroizing::new(self.next_record().await?);
                self.take_answer(&record);
            }
            Ok(())
        };
        timeout(CANCEL_TIME, answered).await.unwrap_or(Ok(()))
    }

    /// Whether `record` answers a Cancel Invite of the gateway's own.
    fn take_answer(&mut self, record: &[u8]) -> bool {
        let is_answer = self.unanswered > 0
            && matches!(
                Inbound::parse(record),
                Some(Inbound::Data {
                    opcode: opcode::CANCEL_INVITE,
                    ..
                })
            );
        self.unanswered -= usize::from(is_answer);
        is_answer
    }

    pub async fn send(&mut self, record: &[u8]) -> Result<(), Failure> {
        self.telnet.send_record(record);
        self.flush().await
    }

    /// Cancel-safe.
    pub async fn receive(&mut self) -> Result<Vec<u8>, Failure> {
        loop {
            let record = self.next_record().await?;
            if !self.take_answer(&record) {
                return Ok(record);
            }
        }
    }

    async fn next_record(&mut self) -> Result<Vec<u8>, Failure> {
        loop {
            self.telnet.peek_record();
            self.flush().await?;
            match self.telnet.next_record() {
                Some(record) if is_whole(&record) => return Ok(record),
                Some(_) => return Err(misfit("sent a record that is not 5250")),
                None => self.read().await?,
            }
        }
    }

    /// Output is forgotten only once it is written. The few bytes that answer an option are
    /// written whole or not at all, so a cancelled `receive` neither loses nor repeats them.
    async fn flush(&mut self) -> Result<(), Failure> {
        let output = self.telnet.output().to_vec();
        let length = output.len();
        if length > 0 {
            self.wire.write(output).await?;
            self.telnet.consume_output(length);
        }
        Ok(())
    }

    async fn read(&mut self) -> Result<(), Failure> {
        match self.wire.next().await {
            Some(Event::Data(bytes)) => self
                .telnet
                .feed(&bytes)
                .map_err(|size| misfit(format!("sent {size}"))),
            Some(Event::Break | Event::Resize(_)) => Ok(()),
            Some(Event::Eof) | None => Err(Failure::Gone),
        }
    }
}

/// IBM's 3270 terminals and printers have type numbers from 3270 to 3299.
fn is_5250(terminal_type: &str) -> bool {
    let number = terminal_type
        .strip_prefix("IBM-")
        .and_then(|model| model.get(..4)?.parse::<u16>().ok());
    number.is_some_and(|number| !(3270..3300).contains(&number))
}

/// The host must not be able to read a record otherwise than the recorder does.
fn is_whole(record: &[u8]) -> bool {
    matches!(*record, [high, low, 0x12, 0xA0, ..] if usize::from(u16::from_be_bytes([high, low])) == record.len())
}

fn misfit(fault: impl Display) -> Failure {
    Failure::Usage(format!(
        "This port is for a TN5250 emulator with TLS off, and the client {fault}."
    ))
}
