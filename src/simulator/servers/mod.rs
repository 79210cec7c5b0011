//! The practice host's sign-on server and remote command server.

mod command;
mod faults;
mod message;
mod profile;
mod programs;
mod sign_on;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

pub use self::faults::ServerFault;
pub(super) use self::faults::ServerFaults;
use self::faults::When;
use super::accounts::{Password, Verdict};
use super::{Host, secure};
use crate::host::servers::read_frame;
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::servers::frame::{Items, Malformed, Server, item};
use crate::tn5250::servers::{self, SEEDS, Seeds};
use crate::tn5250::{Profile, Seed};

const DONE: u32 = 0;
const BAD_SEED: u32 = 0x0001_0004;
const BAD_TYPE: u32 = 0x0001_0006;
const BAD_NAME: u32 = 0x0001_0007;
const BAD_SUBSTITUTE: u32 = 0x0001_0008;
const WRONG_PASSWORD: u32 = 0x0003_000B;
const EXPIRED: u32 = 0x0003_000D;

/// The kinds of request, as events and faults name them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Request {
    /// The first on a connection to either server.
    Greet,
    Verify,
    Change,
    /// The sign-on at the command server.
    Start,
    SetPassword,
    Command,
    /// Any other request to the command server.
    Read,
}

/// One connection to either server.
struct Client<'a> {
    host: &'a Host,
    seeds: Option<Seeds>,
    /// What the command server keeps after a sign-on.
    job: Option<programs::Job>,
}

pub(super) async fn serve_sign_on(host: Arc<Host>, socket: TcpStream) -> Result<()> {
    serve(&host, Server::SignOn, socket).await
}

pub(super) async fn serve_command(host: Arc<Host>, socket: TcpStream) -> Result<()> {
    serve(&host, Server::Command, socket).await
}

async fn serve(host: &Host, server: Server, socket: TcpStream) -> Result<()> {
    let identity = match server {
        Server::SignOn => &host.sign_on_identity,
        Server::Command => &host.command_identity,
    };
    let mut stream = secure(identity.as_ref(), socket).await?;
    let mut client = Client {
        host,
        seeds: None,
        job: None,
    };
    loop {
        let request = read_frame(&mut stream).await?.context("not a request")?;
        ensure!(request.server == server, "a request for another server");
        let kind = match server {
            Server::SignOn => sign_on::kind(&request),
            Server::Command => command::kind(&request),
        };
        // The request that ends a connection is among those that have no kind.
        let Some(kind) = kind else {
            return Ok(stream.shutdown().await?);
        };
        let mut reply = match host.server_fault(kind, When::Before, &request).await? {
            Some(instead) => instead,
            None if server == Server::SignOn => client.answer_sign_on(&request).await?,
            None => client.answer_command(&request).await?,
        };
        reply = host
            .server_fault(kind, When::After, &request)
            .await?
            .unwrap_or(reply);
        stream.write_all(&reply.to_bytes()).await?;
        stream.flush().await?;
    }
}

impl Client<'_> {
    /// The server's seed, unless the client's is not allowed.
    fn exchange_seeds(&mut self, client: Seed) -> Option<Seed> {
        let server = rand::random_range(SEEDS).to_be_bytes();
        let is_allowed = SEEDS.contains(&u64::from_be_bytes(client));
        self.seeds = is_allowed.then_some(Seeds { server, client });
        is_allowed.then_some(server)
    }

    /// Judges the password in a request, and gives the code and the profile, if there is one.
    async fn judge(
        &self,
        type_byte: u8,
        items: &Items<'_>,
    ) -> Result<(u32, Option<Profile>), Malformed> {
        let Seeds { server, client } = self.seeds.ok_or(Malformed)?;
        let Some(name) = items.get(item::PROFILE).filter(|name| name.len() == 10) else {
            return Ok((BAD_NAME, None));
        };
        let Some(profile) = name_in(name) else {
            return Ok((WRONG_PASSWORD, None));
        };
        if type_byte != servers::Password::type_byte(self.host.config.password_level) {
            return Ok((BAD_TYPE, Some(profile)));
        }
        let Some(value) = items.get(item::SUBSTITUTE) else {
            return Ok((BAD_SUBSTITUTE, Some(profile)));
        };
        let factor = items
            .get(item::FACTOR)
            .and_then(|factor| str::from_utf8(factor.get(4..)?).ok());
        let password = Password::Substitute {
            server,
            client,
            value,
        };
        let code = match self.host.accounts.judge(&profile, password, factor).await.0 {
            Verdict::Right => DONE,
            Verdict::Expired => EXPIRED,
            Verdict::Wrong => WRONG_PASSWORD,
            Verdict::LastTry => 0x0003_000C,
            Verdict::Disabled => 0x0002_0002,
            Verdict::NoPassword => 0x0003_0010,
        };
        Ok((code, Some(profile)))
    }

    fn report(&self, request: Request, profile: Option<&Profile>, code: u32) {
        let bad_tries = profile
            .and_then(|profile| Some(self.host.accounts.system().profiles.get(profile)?.bad_tries));
        self.host.report(json!({
            "event": request,
            "profile": profile,
            "code": format!("{code:08X}"),
            "bad_tries": bad_tries.unwrap_or(0),
        }));
    }
}

/// Text in code page 37, cut or padded with blanks.
fn ebcdic(text: &str, width: usize) -> Vec<u8> {
    let encode = |character| Ccsid::default().encode_byte(character).unwrap_or(0x6F);
    format!("{text:width$.width$}")
        .chars()
        .map(encode)
        .collect()
}

fn text_in(bytes: &[u8]) -> String {
    Ccsid::default().decode(bytes).trim_end().to_owned()
}

/// The host does not fold the case of a name that comes as bytes.
fn name_in(bytes: &[u8]) -> Option<Profile> {
    let name = text_in(bytes);
    name.parse()
        .ok()
        .filter(|profile: &Profile| profile.as_str() == name)
}

fn utf16_in(bytes: &[u8]) -> Option<String> {
    let (pairs, []) = bytes.as_chunks() else {
        return None;
    };
    let units = pairs.iter().map(|&pair| u16::from_be_bytes(pair));
    char::decode_utf16(units).collect::<Result<_, _>>().ok()
}

/// The value of the item that names the server's job.
fn job_name(program: &str) -> Vec<u8> {
    [vec![0; 4], ebcdic(&format!("000001/QUSER/{program}"), 21)].concat()
}
