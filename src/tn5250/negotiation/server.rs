//! The host's end, asking what an IBM i asks and in the same order.

use super::environment::Request;
use super::{Environment, Error};
use crate::tn5250::Seed;
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::telnet::{
    BINARY, END_OF_RECORD, IS, Message, NEW_ENVIRON, SEND, TERMINAL_TYPE, Telnet,
};

/// RFC 1091's limit.
const MAX_TERMINAL_TYPE: usize = 40;

pub struct Server {
    seed: Seed,
    terminal_type: Option<String>,
    environment: Environment,
    asked_variables: bool,
    asked_terminal_type: bool,
    awaits_device: bool,
}

impl Server {
    pub fn begin(seed: Seed, telnet: &mut Telnet) -> Self {
        telnet.request(NEW_ENVIRON);
        telnet.request(TERMINAL_TYPE);
        Self {
            seed,
            terminal_type: None,
            environment: Environment::default(),
            asked_variables: false,
            asked_terminal_type: false,
            awaits_device: false,
        }
    }

    /// Works through what has been received, and says whether the device can now be made.
    ///
    /// As on an IBM i, that is as soon as the terminal type and the options are agreed. Variables
    /// that come later have no effect.
    pub fn advance(&mut self, telnet: &mut Telnet) -> Result<bool, Error> {
        while let Some(message) = telnet.next_message() {
            match message {
                Message::Record(_) => return Err(Error::EarlyData),
                Message::Subnegotiation(parameters) => self.hear(&parameters, telnet)?,
                Message::Option { .. } => self.ask(telnet)?,
            }
            if self.is_ready(telnet)? {
                return Ok(true);
            }
        }
        match telnet.unfinished_record() {
            [] => Ok(false),
            _ => Err(Error::EarlyData),
        }
    }

    /// Turns the device name down. `advance` is true again once another has come.
    pub fn ask_for_another_device(&mut self, telnet: &mut Telnet) {
        telnet.send_subnegotiation(NEW_ENVIRON, SEND, Request::FOR_DEVICE);
        self.awaits_device = true;
    }

    /// In upper case; empty until the client has given it.
    pub fn terminal_type(&self) -> &str {
        self.terminal_type.as_deref().unwrap_or_default()
    }

    pub fn environment(&self) -> &Environment {
        &self.environment
    }

    /// The CCSID that the client's CODEPAGE and CHARSET stand for.
    pub fn ccsid(&self) -> Option<Ccsid> {
        let number = |name| self.environment.text(name)?.trim().parse::<u16>().ok();
        let (code_page, charset) = (number("CODEPAGE")?, number("CHARSET"));
        let double_byte = self.terminal_type().starts_with("IBM-5555");
        let candidates = Ccsid::all().filter(|ccsid| ccsid.keyboard().1 == code_page);
        candidates.min_by_key(|ccsid| {
            (
                Some(ccsid.keyboard().2) != charset,
                ccsid.is_double_byte() != double_byte,
            )
        })
    }

    fn ask(&mut self, telnet: &mut Telnet) -> Result<(), Error> {
        if !self.asked_variables && telnet.they_use(NEW_ENVIRON) == Some(true) {
            telnet.send_subnegotiation(NEW_ENVIRON, SEND, &Request::for_everything(self.seed));
            self.asked_variables = true;
        }
        match telnet.they_use(TERMINAL_TYPE) {
            Some(false) => return Err(Error::RefusedOption),
            Some(true) if !self.asked_terminal_type => {
                telnet.send_subnegotiation(TERMINAL_TYPE, SEND, &[]);
                self.asked_terminal_type = true;
            }
            _ => {}
        }
        Ok(())
    }

    fn hear(&mut self, parameters: &[u8], telnet: &mut Telnet) -> Result<(), Error> {
        match parameters {
            [NEW_ENVIRON, IS, variables @ ..] => {
                self.environment.merge(variables);
                self.awaits_device = false;
            }
            [TERMINAL_TYPE, IS, name @ ..] if self.terminal_type.is_none() => {
                if !(1..=MAX_TERMINAL_TYPE).contains(&name.len())
                    || !name.iter().all(u8::is_ascii_graphic)
                {
                    return Err(Error::BadTerminalType);
                }
                self.terminal_type = Some(String::from_utf8_lossy(name).to_ascii_uppercase());
                for option in [END_OF_RECORD, BINARY] {
                    telnet.request(option);
                    telnet.offer(option);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn is_ready(&self, telnet: &Telnet) -> Result<bool, Error> {
        if self.terminal_type.is_none() || self.awaits_device {
            return Ok(false);
        }
        let answers =
            [END_OF_RECORD, BINARY].map(|option| [telnet.they_use(option), telnet.we_use(option)]);
        let answers = answers.as_flattened();
        if answers.contains(&Some(false)) {
            return Err(Error::RefusedOption);
        }
        Ok(!answers.contains(&None))
    }
}
