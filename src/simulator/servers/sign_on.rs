//! The sign-on server's answers, as IBM i 7.6 gives them.

use std::sync::Arc;

use jiff::civil::DateTime;

use super::{
    BAD_SEED, Client, DONE, EXPIRED, Request, WRONG_PASSWORD, job_name, message, text_in, utf16_in,
};
use crate::simulator::accounts::{Stored, now};
use crate::tn5250::Profile;
use crate::tn5250::servers::frame::{Frame, Items, Malformed, item};
use crate::tn5250::servers::sign_on::{CHANGE, GREET, VERIFY};
use crate::tn5250::servers::{Message, RULE_CODES, Rule};

const RELEASE_7_6: [u8; 4] = [0, 7, 6, 0];
const SERVER_LEVEL: u16 = 18;
const BAD_PROTECTED_OLD: u32 = 0x0001_000D;
const BAD_PROTECTED_NEW: u32 = 0x0001_000E;
const MESSAGE_COUNT: u16 = 0x112A;

/// A code, and perhaps a message that explains it.
type Refusal = (u32, Option<Message>);

pub(super) fn kind(request: &Frame) -> Option<Request> {
    match request.id {
        GREET => Some(Request::Greet),
        VERIFY => Some(Request::Verify),
        CHANGE => Some(Request::Change),
        _ => None,
    }
}

impl Client<'_> {
    pub(super) async fn answer_sign_on(&mut self, request: &Frame) -> Result<Frame, Malformed> {
        let mut body = request.body();
        if request.id == GREET {
            return self.greet(request, &body.items()?);
        }
        let ([type_byte], items) = (body.array()?, body.items()?);
        let (code, profile) = self.judge(type_byte, &items).await?;
        if request.id == VERIFY {
            self.report(Request::Verify, profile.as_ref(), code);
            let reply = request.reply(&code.to_be_bytes());
            return Ok(match profile.filter(|_| code == DONE) {
                Some(profile) => self.describe(reply, &profile),
                None => reply,
            });
        }
        let changed = match (code, &profile) {
            (DONE | EXPIRED, Some(profile)) => self.change(profile, &items).await,
            _ => Err((code, None)),
        };
        let (code, said) = changed.err().unwrap_or((DONE, None));
        self.report(Request::Change, profile.as_ref(), code);
        let reply = request.reply(&code.to_be_bytes());
        Ok(
            match said.filter(|_| items.get(item::WANT_MESSAGES) == Some(&[1])) {
                Some(said) => reply
                    .with(MESSAGE_COUNT, &[&[0, 1]])
                    .with(item::SIGN_ON_MESSAGE, &[&message::encode(&said)]),
                None => reply,
            },
        )
    }

    fn greet(&mut self, request: &Frame, items: &Items) -> Result<Frame, Malformed> {
        let Some(seed) = self.exchange_seeds(items.fixed(item::SEED)?.ok_or(Malformed)?) else {
            return Ok(request.reply(&BAD_SEED.to_be_bytes()));
        };
        Ok(request
            .reply(&DONE.to_be_bytes())
            .with(item::RELEASE, &[&RELEASE_7_6])
            .with(item::SERVER_LEVEL, &[&SERVER_LEVEL.to_be_bytes()])
            .with(item::SEED, &[&seed])
            .with(
                item::PASSWORD_LEVEL,
                &[&[self.host.config.password_level.number()]],
            )
            .with(item::JOB, &[&job_name("QZSOSIGN")])
            .with(
                item::TAKES_FACTOR,
                &[&[self.host.accounts.any_has_factor().into()]],
            ))
    }

    fn describe(&self, reply: Frame, profile: &Profile) -> Frame {
        let system = self.host.accounts.system();
        let mut reply = reply.with(item::NOW, &[&date(now())]);
        if let Some(expiry) = system.expiry(profile) {
            reply = reply.with(item::EXPIRES, &[&date(expiry)]);
        }
        reply
            .with(item::WARNING_DAYS, &[&system.warning_days().to_be_bytes()])
            .with(item::JOB_CCSID, &[&37_u32.to_be_bytes()])
    }

    async fn change(&self, profile: &Profile, items: &Items<'_>) -> Result<(), Refusal> {
        let (accounts, level) = (&self.host.accounts, self.host.config.password_level);
        let old = accounts.password(profile).ok_or((WRONG_PASSWORD, None))?;
        let mut sequence = 1;
        let mut reveal = |key: &Stored, protected, length| {
            let mut bytes = items.get(protected)?.to_vec();
            key.hashed()?.mask(&mut bytes, self.seeds?, &mut sequence);
            if level.is_like_a_name() {
                return Some(text_in(&bytes));
            }
            let length = u32::from_be_bytes(items.fixed(length).ok()??);
            utf16_in(bytes.get(..length as usize)?)
        };
        let new = reveal(&old, item::PROTECTED_NEW, item::NEW_LENGTH);
        let new = Stored::new(level, profile, &new.ok_or((BAD_PROTECTED_NEW, None))?);
        let new = new.map_err(|_| (code_of(Rule::BadCharacter), None))?;
        new.hash_off_thread().await;
        if reveal(&new, item::PROTECTED_OLD, item::OLD_LENGTH).as_ref() != Some(&old.text) {
            return Err((BAD_PROTECTED_OLD, None));
        }
        let mut system = accounts.system();
        let present = system
            .profiles
            .get(profile)
            .and_then(|entry| entry.password.as_ref());
        if !present.is_some_and(|present| Arc::ptr_eq(present, &old)) {
            return Err((WRONG_PASSWORD, None));
        }
        system.change_password(profile, new, true).map_err(|rule| {
            let said = message::of_rule(&system, rule);
            let has_own_code = said.data.is_empty();
            (
                code_of(if has_own_code { rule } else { Rule::Unnamed }),
                Some(said),
            )
        })
    }
}

fn code_of(rule: Rule) -> u32 {
    let found = RULE_CODES.iter().find(|(_, known)| *known == rule);
    found.map_or_else(|| code_of(Rule::Unnamed), |&(code, _)| code)
}

fn date(time: DateTime) -> Vec<u8> {
    let rest = [
        time.month(),
        time.day(),
        time.hour(),
        time.minute(),
        time.second(),
        0,
    ];
    [&time.year().to_be_bytes()[..], &rest.map(i8::cast_unsigned)].concat()
}
