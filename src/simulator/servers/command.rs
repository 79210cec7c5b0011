//! The remote command server's answers.

use serde_json::json;

use super::message::{self, message};
use super::programs::{Job, Parameters};
use super::{BAD_SEED, Client, DONE, Request, ebcdic, job_name, text_in, utf16_in};
use crate::tn5250::servers::Message;
use crate::tn5250::servers::command::{ATTRIBUTES, CALL, GREET, RUN, SIGN_ON, read_parameter};
use crate::tn5250::servers::frame::{Frame, Malformed, item};

/// Code 0, CCSID 37, the language 2924, version 1 and level 10.
const SERVER_ATTRIBUTES: &[u8] = b"\0\0\0\0\0\x25\xF2\xF9\xF2\xF4\0\0\0\x01\0\x0A";
const COMMAND_FAILED: u16 = 0x0400;
const NO_PROGRAM: u16 = 0x0500;
const PROGRAM_FAILED: u16 = 0x0501;
const NO_MESSAGES: u8 = 1;
const MOST_PARAMETERS: usize = 16;

pub(super) fn kind(request: &Frame) -> Option<Request> {
    match request.id {
        GREET => Some(Request::Greet),
        SIGN_ON => Some(Request::Start),
        RUN => Some(Request::Command),
        CALL if request.body().0.starts_with(&ebcdic("QSYCHGPW", 10)) => Some(Request::SetPassword),
        CALL | ATTRIBUTES => Some(Request::Read),
        _ => None,
    }
}

impl Client<'_> {
    pub(super) async fn answer_command(&mut self, request: &Frame) -> Result<Frame, Malformed> {
        let mut body = request.body();
        match request.id {
            GREET => {
                let Some(seed) = self.exchange_seeds(body.array()?) else {
                    return Ok(request.reply(&BAD_SEED.to_be_bytes()));
                };
                let mut reply = request.reply(&[&DONE.to_be_bytes()[..], &seed].concat());
                reply.flags = [request.flags[0], self.host.config.password_level.number()];
                Ok(match self.host.accounts.any_has_factor() {
                    true => reply.with(item::TAKES_FACTOR, &[&[1]]),
                    false => reply,
                })
            }
            SIGN_ON => {
                let ([type_byte, _], items) = (body.array()?, body.items()?);
                let (code, profile) = self.judge(type_byte, &items).await?;
                self.report(Request::Start, profile.as_ref(), code);
                (self.job, self.seeds) = (profile.filter(|_| code == DONE).map(Job::new), None);
                let reply = request.reply(&code.to_be_bytes());
                Ok(reply.with(item::JOB, &[&job_name("QZRCSRVS")]))
            }
            RUN => self.run(request),
            CALL => self.call(request),
            _ => self
                .job
                .as_ref()
                .map(|_| request.reply(SERVER_ATTRIBUTES))
                .ok_or(Malformed),
        }
    }

    fn run(&self, request: &Frame) -> Result<Frame, Malformed> {
        let (job, mut body) = (self.job.as_ref().ok_or(Malformed)?, request.body());
        let ([option], items) = (body.array()?, body.items()?);
        let text = match items.get(item::UNICODE_COMMAND) {
            Some(value) => value.get(4..).and_then(utf16_in),
            None => items.get(item::EBCDIC_COMMAND).map(text_in),
        };
        let text = text.ok_or(Malformed)?;
        let (code, said) = match job.run(&mut self.host.accounts.system(), &text) {
            Ok(done) => (0, done),
            Err(failed) => (COMMAND_FAILED, failed),
        };
        let event =
            json!({ "event": Request::Command, "by": job.user, "text": text, "message": said.id });
        self.host.report(event);
        Ok(with_message(request, code, option, &said))
    }

    fn call(&mut self, request: &Frame) -> Result<Frame, Malformed> {
        let (job, mut body) = (self.job.as_mut().ok_or(Malformed)?, request.body());
        let (program, library) = (text_in(body.take(10)?), text_in(body.take(10)?));
        let ([option], count, items) = (body.array()?, body.u16()?, body.items()?);
        let given = items
            .all(item::PARAMETER)
            .take(MOST_PARAMETERS)
            .map(read_parameter);
        let (usages, values): (Vec<_>, Vec<_>) = given.collect::<Result<_, _>>()?;
        if values.len() != usize::from(count) {
            return Err(Malformed);
        }
        let mut parameters = Parameters(values);
        // The list programs were in QGY before they moved to QSYS, and are still found there.
        let is_there = library == "QSYS" || library == "QGY" && program.starts_with("QGY");
        let call = || job.call(&mut self.host.accounts.system(), &program, &mut parameters);
        let Some((outcome, error_code)) = is_there.then(call).flatten() else {
            let mut missing = message("MCH3401", format!("There is no program {program}."));
            missing.data = [&[2, 1][..], &ebcdic(&program, 30)].concat();
            return Ok(with_message(request, NO_PROGRAM, option, &missing));
        };
        if kind(request) == Some(Request::SetPassword) {
            self.host.report(json!({
                "event": Request::SetPassword,
                "by": job.user,
                "profile": parameters.text(0).ok(),
                "message": outcome.as_ref().err().map(|failed| &failed.id),
            }));
        }
        if let Err(failed) = parameters.settle(error_code, outcome) {
            return Ok(with_message(request, PROGRAM_FAILED, option, &failed));
        }
        let mut reply = request.reply(&[0; 4]);
        // A usage's last digit is 1 for input, 2 for output and 3 for both.
        for (usage, data) in usages
            .iter()
            .zip(&parameters.0)
            .filter(|(usage, _)| *usage % 10 > 1)
        {
            let (size, plain) = (data.len() as u32, 10 + usage % 10);
            let used = data
                .iter()
                .rposition(|&byte| byte != 0)
                .map_or(0, |last| last + 1);
            reply = reply.with(
                item::PARAMETER,
                &[&size.to_be_bytes(), &plain.to_be_bytes(), &data[..used]],
            );
        }
        Ok(reply)
    }
}

fn with_message(request: &Frame, code: u16, option: u8, said: &Message) -> Frame {
    let reply = |count: u16| request.reply(&[code, count].map(u16::to_be_bytes).concat());
    match option {
        NO_MESSAGES => reply(0),
        _ => reply(1).with(item::LONG_MESSAGE, &[&message::encode(said)]),
    }
}
