//! The client's end of the sign-on server. Greet it, and then verify or change one password.

use jiff::SignedDuration;
use jiff::civil::DateTime;

use super::frame::{Frame, Malformed, Server, item};
use super::{FactorDoubt, Fault, Message, Password, Proof, Seeds};
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::{PasswordLevel, Seed};

pub const GREET: u16 = 0x7003;
pub const VERIFY: u16 = 0x7004;
pub const CHANGE: u16 = 0x7005;
pub const END: u16 = 0x7006;

const CLIENT_VERSION: u32 = 1;
/// A server offers level 4 passwords only to clients of level 8 or more.
const CLIENT_LEVEL: u16 = 10;
const LEVEL_WITH_MESSAGES: u16 = 5;
const LEVEL_WITH_FACTOR: u16 = 18;
const UTF_16: u32 = 1200;
const UCS_2: u32 = 13488;

/// A connection whose server has told about itself. That costs no sign-on try.
#[derive(Debug, Clone)]
pub struct Greeted {
    pub password_level: PasswordLevel,
    pub takes_factor: bool,
    /// Such as `7.6`.
    pub release: Option<String>,
    /// The server's job on the host, whose log explains a refusal.
    pub job: Option<String>,
    server_level: u16,
    seeds: Seeds,
}

/// What the host tells of a password that is right.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Verified {
    /// By the host's own clock, so its time zone does not matter. `None` is never.
    pub expires_in: Option<SignedDuration>,
    /// For how many days before that the host warns at each sign-on.
    pub warning_days: Option<u32>,
}

pub fn greeting(seed: Seed) -> Frame {
    Frame::new(Server::SignOn, GREET, 0, &[])
        .with(item::RELEASE, &[&CLIENT_VERSION.to_be_bytes()])
        .with(item::SERVER_LEVEL, &[&CLIENT_LEVEL.to_be_bytes()])
        .with(item::SEED, &[&seed])
}

/// It gets no reply.
pub fn end() -> Frame {
    Frame::new(Server::SignOn, END, 0, &[])
}

impl Greeted {
    /// Reads the reply to the greeting that had the seed `client`.
    pub fn read(client: Seed, reply: &Frame) -> Result<Self, Fault> {
        let mut body = reply.body();
        let code = body.u32()?;
        if code != 0 {
            return Err(Fault::of_code(code, &[], FactorDoubt::None, None));
        }
        let items = body.items()?;
        let [level] = items.fixed(item::PASSWORD_LEVEL)?.unwrap_or([0]);
        let release = items.fixed(item::RELEASE)?;
        let job = items
            .get(item::JOB)
            .and_then(|job| job.get(4..32.min(job.len())));
        Ok(Self {
            password_level: level.try_into().map_err(|_| Malformed)?,
            takes_factor: items.get(item::TAKES_FACTOR) == Some(&[1]),
            release: release.map(|[high, low, release, _]| {
                format!("{}.{release}", u16::from_be_bytes([high, low]))
            }),
            job: job.map(|job| Ccsid::default().decode(job)),
            server_level: items
                .fixed(item::SERVER_LEVEL)?
                .map_or(0, u16::from_be_bytes),
            seeds: Seeds {
                server: items.fixed(item::SEED)?.ok_or(Malformed)?,
                client,
            },
        })
    }

    pub fn verify(&self, proof: &Proof) -> Frame {
        let request = Frame::new(Server::SignOn, VERIFY, 1, &[proof.type_byte()])
            .with(item::CLIENT_CCSID, &[&UTF_16.to_be_bytes()])
            .with(item::SUBSTITUTE, &[&proof.password.substitute(self.seeds)])
            .with(item::PROFILE, &[&proof.name()]);
        self.finish(request, proof)
    }

    pub fn read_verified(&self, proof: &Proof, reply: &Frame) -> Result<Verified, Fault> {
        self.judge(proof, None, reply)?;
        let mut body = reply.body();
        body.u32()?;
        let items = body.items()?;
        let date = |code_point| items.get(code_point).and_then(date_and_time);
        let dates = date(item::NOW).zip(date(item::EXPIRES));
        Ok(Verified {
            expires_in: dates.map(|(now, expires)| now.duration_until(expires)),
            warning_days: items.fixed(item::WARNING_DAYS)?.map(u32::from_be_bytes),
        })
    }

    /// Both passwords must come from [`Password::in_change`]. The old one may have expired.
    pub fn change(&self, proof: &Proof, new: &Password) -> Frame {
        let old = &proof.password;
        let ((mut hidden_old, old_length), (mut hidden_new, new_length)) =
            (old.filled(), new.filled());
        // The substitute is block 1, and one count runs on through both passwords.
        let mut sequence = 1;
        old.mask(&mut hidden_new, self.seeds, &mut sequence);
        new.mask(&mut hidden_old, self.seeds, &mut sequence);
        let mut request = Frame::new(Server::SignOn, CHANGE, 1, &[proof.type_byte()])
            .with(item::PROFILE, &[&proof.name()])
            .with(item::SUBSTITUTE, &[&old.substitute(self.seeds)])
            .with(item::PROTECTED_OLD, &[&hidden_old])
            .with(item::PROTECTED_NEW, &[&hidden_new]);
        if !old.level.is_like_a_name() {
            request = request
                .with(item::OLD_LENGTH, &[&(old_length as u32).to_be_bytes()])
                .with(item::NEW_LENGTH, &[&(new_length as u32).to_be_bytes()])
                .with(item::PASSWORD_CCSID, &[&UCS_2.to_be_bytes()]);
        }
        self.finish(request, proof)
    }

    pub fn read_changed(&self, proof: &Proof, new: &Password, reply: &Frame) -> Result<(), Fault> {
        self.judge(proof, Some(&new.text), reply)
    }

    fn finish(&self, mut request: Frame, proof: &Proof) -> Frame {
        if self.server_level >= LEVEL_WITH_MESSAGES {
            request = request.with(item::WANT_MESSAGES, &[&[1]]);
        }
        match self.server_level >= LEVEL_WITH_FACTOR {
            true => proof.add_factor(request),
            false => request,
        }
    }

    fn judge(&self, proof: &Proof, new: Option<&str>, reply: &Frame) -> Result<(), Fault> {
        let mut body = reply.body();
        let code = body.u32()?;
        if code == 0 {
            return Ok(());
        }
        // The code stands even if the messages cannot be read.
        let messages = body.items().and_then(|items| Message::of_sign_on(&items));
        let doubt = FactorDoubt::new(self.takes_factor, proof.has_factor());
        Err(Fault::of_code(
            code,
            &messages.unwrap_or_default(),
            doubt,
            new,
        ))
    }
}

/// The year 0 stands for no date.
fn date_and_time(bytes: &[u8]) -> Option<DateTime> {
    let [high, low, rest @ ..] = *bytes.first_chunk::<7>()?;
    let year = i16::from_be_bytes([high, low]);
    let [month, day, hour, minute, second] = rest.map(u8::cast_signed);
    let date = DateTime::new(year, month, day, hour, minute, second, 0);
    date.ok().filter(|_| year > 0)
}
