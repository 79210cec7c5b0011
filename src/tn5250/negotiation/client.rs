//! The emulator's end: describe the device, prove who is signing on, and hear the verdict.

use zeroize::Zeroizing;

use super::Error;
use super::environment::{Answer, Request};
use crate::tn5250::printer::is_printer;
use crate::tn5250::telnet::{IS, Message, NEW_ENVIRON, SEND, TERMINAL_TYPE, Telnet};
use crate::tn5250::{
    DeviceName, FactorCcsid, PasswordToken, Profile, Seed, Startup, StartupCode, Variable,
};

/// How often a host may ask again for what it has been told, with no new device name to try.
const MAX_REPEATS: u8 = 3;

pub struct Client {
    terminal_type: String,
    variables: Vec<Variable>,
    proof: Proof,
    device: Option<DeviceName>,
    server_seed: Option<Seed>,
    answered: bool,
    repeats: u8,
    /// An 8902 that the host has not yet followed with a request for another name.
    busy: Option<Startup>,
    /// A request that waits for `offer`.
    unanswered: Option<Request>,
}

/// How the client signs on. A factor is already encoded.
pub enum Proof {
    None,
    Substitute {
        token: PasswordToken,
        client_seed: Seed,
        factor: Option<(FactorCcsid, Zeroizing<Vec<u8>>)>,
    },
    Clear {
        profile: Profile,
        password: Zeroizing<String>,
        factor: Option<(FactorCcsid, Zeroizing<Vec<u8>>)>,
    },
    Ticket(Zeroizing<Vec<u8>>),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Step {
    /// The host wants another device name.
    DeviceBusy,
    /// The host's verdict, good or bad.
    Answered(Startup),
    /// The host began the session with no startup record, so whether it signed on is unknown.
    /// Its first record is still to be received.
    Unconfirmed,
}

impl Client {
    pub fn new(
        terminal_type: String,
        mut variables: Vec<Variable>,
        proof: Proof,
        device: Option<DeviceName>,
    ) -> Self {
        let mut seen = std::collections::HashSet::new();
        variables.reverse();
        variables.retain(|variable| seen.insert(variable.name().to_owned()));
        variables.reverse();
        Self {
            terminal_type,
            variables,
            proof,
            device,
            server_seed: None,
            answered: false,
            repeats: 0,
            busy: None,
            unanswered: None,
        }
    }

    /// Works through what has been received. `None` means that more is needed.
    pub fn advance(&mut self, telnet: &mut Telnet) -> Result<Option<Step>, Error> {
        if let Some(request) = self.unanswered {
            if self.device.is_none() {
                return Ok(Some(Step::DeviceBusy));
            }
            self.unanswered = None;
            self.answer(request, telnet)?;
        }
        loop {
            if let Some(record) = telnet.record_in_front() {
                expect_5250(record)?;
                let Some(startup) = Startup::parse(record) else {
                    return match record {
                        [_, _, _, _, 0..=0x7F, ..] => Ok(Some(Step::Unconfirmed)),
                        _ => Err(Error::NotFiveTwoFifty),
                    };
                };
                telnet.next_message();
                if startup.code != StartupCode::DEVICE_BUSY {
                    return Ok(Some(Step::Answered(startup)));
                }
                self.busy = Some(startup);
                continue;
            }
            let parameters = match telnet.next_message() {
                Some(Message::Subnegotiation(parameters)) => parameters,
                Some(_) => continue,
                None => return expect_5250(telnet.unfinished_record()).map(|()| None),
            };
            match parameters.as_slice() {
                [TERMINAL_TYPE, SEND, ..] => {
                    telnet.send_subnegotiation(TERMINAL_TYPE, IS, self.terminal_type.as_bytes());
                }
                [NEW_ENVIRON, SEND, names @ ..] => {
                    let request = Request::parse(names);
                    if self.rejects_device() {
                        (self.device, self.unanswered) = (None, Some(request));
                        return Ok(Some(Step::DeviceBusy));
                    }
                    self.repeats += u8::from(self.answered);
                    if self.repeats > MAX_REPEATS {
                        return Err(Error::Repeats);
                    }
                    self.answer(request, telnet)?;
                }
                _ => {}
            }
        }
    }

    /// The name to try after `Step::DeviceBusy`. A host hangs up on the same name twice in a row.
    pub fn offer(&mut self, device: DeviceName) {
        self.device = Some(device);
    }

    /// The 8902 that is the host's last word if it now closes or says no more.
    pub fn busy(&self) -> Option<&Startup> {
        self.busy.as_ref()
    }

    /// Whether the host may have counted a sign-on try.
    pub fn secret_sent(&self) -> bool {
        self.answered && !matches!(self.proof, Proof::None)
    }

    /// A second request turns the name down, whether or not an 8902 came first.
    fn rejects_device(&mut self) -> bool {
        self.busy.take().is_some() || (self.answered && self.device.is_some())
    }

    fn answer(&mut self, request: Request, telnet: &mut Telnet) -> Result<(), Error> {
        self.server_seed = request.seed.or(self.server_seed);
        let in_full = !(request.only_device && self.answered);
        let printer = is_printer(&self.terminal_type);
        let mut answer = Answer::new();
        if let (true, Some(seed)) = (printer, request.seed) {
            answer.decline_seed(seed);
        }
        if in_full {
            self.prove(&mut answer)?;
        }
        if let Some(device) = &self.device {
            answer.set("DEVNAME", device.as_str().as_bytes());
        }
        if !printer {
            answer.set("IBMSENDCONFREC", b"YES");
        }
        if in_full {
            for variable in &self.variables {
                answer.set(variable.name(), variable.value());
            }
        }
        telnet.send_subnegotiation(NEW_ENVIRON, IS, answer.parameters()?);
        self.answered = true;
        Ok(())
    }

    fn prove(&self, answer: &mut Answer) -> Result<(), Error> {
        let factor = match &self.proof {
            Proof::None => return Ok(()),
            Proof::Ticket(ticket) => return answer.set_ticket(ticket),
            Proof::Substitute {
                token,
                client_seed,
                factor,
            } => {
                let server_seed = self.server_seed.ok_or(Error::NoSeed)?;
                answer.set("USER", token.profile().as_str().as_bytes());
                answer.set("IBMRSEED", client_seed);
                answer.set("IBMSUBSPW", &token.substitute(server_seed, *client_seed));
                factor
            }
            Proof::Clear {
                profile,
                password,
                factor,
            } => {
                answer.set("USER", profile.as_str().as_bytes());
                answer.set("IBMRSEED", b"");
                answer.set("IBMSUBSPW", password.as_bytes());
                factor
            }
        };
        if let Some((ccsid, factor)) = factor {
            answer.set("IBMAFCCSID", ccsid.to_string().as_bytes());
            answer.set("IBMAF", factor);
        }
        Ok(())
    }
}

/// Tells a VT or 3270 session, or another service altogether, from its first four bytes.
fn expect_5250(data: &[u8]) -> Result<(), Error> {
    match data.get(2..4) {
        None | Some([0x12, 0xA0]) => Ok(()),
        Some(_) => Err(Error::NotFiveTwoFifty),
    }
}
