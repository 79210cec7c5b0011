//! The sign-on panel, with its first two fields where IBM's has them.

use serde_json::json;

use super::{centre, dotted, leaves};
use crate::simulator::SYSTEM;
use crate::simulator::accounts::Password;
use crate::simulator::job::{Flow, Job, Stop};
use crate::tn5250::compose::attribute::{BLUE, GREEN, WHITE};
use crate::tn5250::compose::{At, Input, Reply, Screen};
use crate::tn5250::{Profile, StartupCode};

const USER: At = (6, 53);
const PASSWORD: At = (7, 53);
const FACTOR: At = (10, 53);

pub async fn run(job: &mut Job<'_>) -> Flow<Profile> {
    let mut message = "";
    loop {
        let reply = job.ask_privately(&panel(job, message)).await?;
        if leaves(&reply) {
            return Err(Stop::Disconnect);
        }
        let Ok(profile) = reply.text(USER).parse() else {
            message = "Type a user profile and its password.";
            continue;
        };
        message = match judge(job, &profile, &reply).await {
            StartupCode::STARTED => return Ok(profile),
            StartupCode::PROFILE_DISABLED => "This profile is disabled.",
            StartupCode::LAST_TRY => "One more wrong try will disable this profile.",
            _ => "The user, the password or the factor is wrong.",
        };
    }
}

async fn judge(job: &Job<'_>, profile: &Profile, reply: &Reply) -> StartupCode {
    let accounts = &job.host.accounts;
    let (password, factor) = (reply.text(PASSWORD), reply.text(FACTOR));
    let (password, factor) = match password.rsplit_once(':') {
        Some(joined) if factor.is_empty() && accounts.has_factor(profile).await => joined,
        _ => (&*password, &*factor),
    };
    let (code, bad_tries) = accounts
        .sign_on(profile, Password::Clear(password), Some(factor))
        .await;
    job.host.report(json!({
        "event": "sign-on",
        "method": "panel",
        "profile": profile,
        "device": job.device,
        "code": code,
        "bad_tries": bad_tries,
    }));
    code
}

fn panel(job: &Job<'_>, message: &str) -> Screen {
    let password_length = if job.host.config.password_level.number() < 2 {
        10
    } else {
        128
    };
    let footer = "A practice system. Nothing here is real.";
    let mut screen = Screen::new(job.ccsid);
    screen
        .text((1, centre("Sign On")), WHITE, "Sign On")
        .text(
            (2, 48),
            GREEN,
            &format!("{} :   {SYSTEM}", dotted("System", 17)),
        )
        .text(
            (3, 48),
            GREEN,
            &format!("{} :   {}", dotted("Display", 17), job.device),
        )
        .text((USER.0, 17), GREEN, &dotted("User", 33))
        .input(USER, 10, Input::UPPER_CASE)
        .text((PASSWORD.0, 17), GREEN, &dotted("Password", 33))
        .input(PASSWORD, password_length, Input::SECRET);
    if job.host.accounts.any_has_factor() {
        screen
            .text((FACTOR.0, 17), GREEN, &dotted("Additional factor", 33))
            .input(FACTOR, 64, Input::SECRET);
    }
    screen
        .text((22, centre(footer)), BLUE, footer)
        .text((24, 2), WHITE, message);
    screen
}
