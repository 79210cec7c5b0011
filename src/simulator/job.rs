//! An interactive job's conversation with its display.

use std::time::Duration;

use data_encoding::HEXUPPER;
use serde_json::{Map, json};

use super::Host;
use super::application::interruptions;
use super::faults::Stage;
use crate::host::{self, Connection};
use crate::tn5250::DeviceName;
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::compose::{Inbound, READ_MODIFIED_FIELDS, Reply, Screen, opcode, record};
use crate::tn5250::negotiation::{Environment, Server};

const QUERY: [u8; 7] = [0x04, 0xF3, 0x00, 0x05, 0xD9, 0x70, 0x00];
const SAVE_SCREEN: [u8; 2] = [0x04, 0x02];

pub(super) struct Job<'a> {
    pub host: &'a Host,
    link: &'a mut Connection,
    pub device: &'a DeviceName,
    pub variables: &'a Environment,
    pub ccsid: Ccsid,
    /// Empty until someone has signed on.
    pub user: String,
    pub has_wide_screen: bool,
    /// Whether the display draws windows and selection fields.
    pub is_enhanced: bool,
    pub messages: Vec<String>,
    /// This is the device's second job, or the panel for it.
    pub is_second: bool,
    /// The user of a second job that was left by System Request.
    pub waiting_user: Option<String>,
}

/// Why a program does not go on.
pub(super) enum Stop {
    /// System Request option 2: back to the menu.
    EndRequest,
    /// System Request option 1 in the second job: back to the first.
    Transfer,
    SignOff,
    Disconnect,
    Failed(anyhow::Error),
}

pub(super) type Flow<T = ()> = Result<T, Stop>;

impl From<host::Error> for Stop {
    fn from(error: host::Error) -> Self {
        Self::Failed(error.into())
    }
}

impl<'a> Job<'a> {
    pub fn new(
        host: &'a Host,
        link: &'a mut Connection,
        device: &'a DeviceName,
        server: &'a Server,
    ) -> Self {
        Self {
            host,
            link,
            device,
            variables: server.environment(),
            ccsid: server.ccsid().unwrap_or_default(),
            user: String::new(),
            has_wide_screen: is_wide(server.terminal_type()),
            is_enhanced: false,
            messages: Vec::new(),
            is_second: false,
            waiting_user: None,
        }
    }

    /// Asks the display what it can do.
    pub async fn query(&mut self) -> Flow {
        self.send(opcode::PUT_GET, &QUERY).await?;
        let reply = self
            .await_data(|_, data| data.get(2) == Some(&0x88))
            .await?;
        let has = |offset: usize, bit: u8| reply.get(offset).is_some_and(|byte| byte & bit != 0);
        self.is_enhanced = has(53, 0x02);
        // Only the double-byte display has one type for both sizes.
        self.has_wide_screen |= self.ccsid.is_double_byte() && has(50, 0x20);
        Ok(())
    }

    /// Shows a screen and reports the input under the screen's name.
    pub async fn ask(&mut self, name: &str, screen: &Screen) -> Flow<Reply> {
        let reply = self.ask_privately(screen).await?;
        let field = |(row, column)| (format!("{row},{column}"), reply.text((row, column)).into());
        self.host.report(json!({
            "event": "input",
            "device": self.device,
            "screen": name,
            "key": reply.key(),
            "fields": reply.positions().map(field).collect::<Map<_, _>>(),
        }));
        Ok(reply)
    }

    pub async fn ask_privately(&mut self, screen: &Screen) -> Flow<Reply> {
        self.link.send(&screen.put_and_read()).await?;
        let reply = loop {
            let record = self.receive().await?;
            if let Some(reply) = self.reply_in(&record) {
                break reply;
            }
            if Box::pin(self.interrupt(&record)).await? {
                self.send(opcode::INVITE, &READ_MODIFIED_FIELDS).await?;
            }
        };
        self.host.pause().await;
        self.host
            .fault(Stage::Reply, self.link)
            .await
            .map_err(Stop::Failed)?;
        Ok(reply)
    }

    /// Shows a screen for one key that Attn and SysReq cannot interrupt, then puts back what was
    /// there, typed text included.
    pub async fn pop_up(&mut self, screen: &Screen) -> Flow<Reply> {
        let image = self.save_screen().await?;
        self.link.send(&screen.put_and_read()).await?;
        let reply = loop {
            let record = self.receive().await?;
            if let Some(reply) = self.reply_in(&record) {
                break reply;
            }
        };
        self.restore_screen(&image).await?;
        Ok(reply)
    }

    pub async fn save_screen(&mut self) -> Flow<Vec<u8>> {
        self.send(opcode::SAVE_SCREEN, &SAVE_SCREEN).await?;
        self.await_data(|_, data| data.starts_with(&[0x04, 0x12]))
            .await
    }

    pub async fn restore_screen(&mut self, image: &[u8]) -> Flow {
        self.send(opcode::RESTORE_SCREEN, image).await
    }

    /// Keeps the keyboard locked for a time, while Attn and SysReq still work.
    pub async fn work_for(&mut self, time: Duration) -> Flow {
        let deadline = tokio::time::Instant::now() + time;
        while let Ok(record) = tokio::time::timeout_at(deadline, self.receive()).await {
            Box::pin(self.interrupt(&record?)).await?;
        }
        Ok(())
    }

    pub async fn set_message_light(&mut self, on: bool) -> Flow {
        let light = if on {
            opcode::MESSAGE_LIGHT_ON
        } else {
            opcode::MESSAGE_LIGHT_OFF
        };
        self.send(light, &[]).await
    }

    /// Deals with a record that is no reply, and says whether that ended the pending read.
    async fn interrupt(&mut self, record: &[u8]) -> Flow<bool> {
        let request = match Inbound::parse(record) {
            Some(Inbound::Attention) => None,
            Some(Inbound::SystemRequest(typed)) => Some(self.ccsid.decode(typed)),
            Some(Inbound::ErrorHelp | Inbound::TestRequest) => return Ok(true),
            _ => return Ok(false),
        };
        let key = if request.is_some() { "sysreq" } else { "attn" };
        self.host
            .report(json!({ "event": "interrupt", "device": self.device, "key": key }));
        self.send(opcode::CANCEL_INVITE, &[]).await?;
        self.await_data(|opcode, _| opcode == opcode::CANCEL_INVITE)
            .await?;
        match request {
            Some(option) => interruptions::system_request(self, option.trim()).await?,
            None => interruptions::attention(self).await?,
        }
        Ok(true)
    }

    fn reply_in(&self, record: &[u8]) -> Option<Reply> {
        match Inbound::parse(record)? {
            Inbound::Data { data, .. } => Reply::parse(data, self.ccsid),
            _ => None,
        }
    }

    async fn await_data(&mut self, wanted: fn(u8, &[u8]) -> bool) -> Flow<Vec<u8>> {
        loop {
            if let Some(Inbound::Data { opcode, data }) = Inbound::parse(&self.receive().await?)
                && wanted(opcode, data)
            {
                return Ok(data.to_vec());
            }
        }
    }

    /// A negative response ends the job, as it would a program that did not expect one.
    async fn receive(&mut self) -> Flow<Vec<u8>> {
        let record = self.link.receive().await?.ok_or(Stop::Disconnect)?;
        if let Some(Inbound::NegativeResponse(code)) = Inbound::parse(&record) {
            let code = HEXUPPER.encode(code);
            self.host.report(
                json!({ "event": "negative-response", "device": self.device, "code": code }),
            );
            return Err(Stop::Disconnect);
        }
        Ok(record)
    }

    async fn send(&mut self, opcode: u8, commands: &[u8]) -> Flow {
        Ok(self.link.send(&record(opcode, commands)).await?)
    }
}

/// A host makes the device from the terminal type, before it has asked the display anything.
fn is_wide(terminal_type: &str) -> bool {
    terminal_type.starts_with("IBM-3477-") || terminal_type == "IBM-3180-2"
}
