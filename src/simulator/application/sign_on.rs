//! The sign-on panel. Its messages have the identifiers that an IBM i gives them.

use serde_json::json;

use super::{centre, dotted, leaves, page};
use crate::simulator::SYSTEM;
use crate::simulator::accounts::Password;
use crate::simulator::job::{Flow, Job, Stop};
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::compose::attribute::{BLUE, GREEN, WHITE};
use crate::tn5250::compose::{At, Input, Reply, Screen};
use crate::tn5250::{Profile, StartupCode};

const COPYRIGHT: &str = "(C) COPYRIGHT IBM CORP. 1980, 2021.";

/// Returns who has signed on. With `bypass`, the panel shows only if they have too many devices.
pub async fn run(job: &mut Job<'_>, bypass: Option<Profile>) -> Flow<Profile> {
    let (mut accepted, mut message) = (bypass, "");
    loop {
        if let Some(profile) = accepted.take() {
            let limit = job.host.config.max_devices;
            if job.host.devices.sign_on(job.device, &profile, limit) {
                let days_left = job.host.accounts.system().days_left(&profile);
                if let Some(days) = days_left.filter(|&days| days > 0) {
                    inform(job, &format!("Days until the password expires: {days}")).await?;
                }
                return Ok(profile);
            }
            message = "CPF1220 This profile is signed on at too many devices.";
        }
        let reply = job.ask_privately(&panel(job, message)).await?;
        if leaves(&reply) {
            return Err(if job.is_second {
                Stop::Transfer
            } else {
                Stop::Disconnect
            });
        }
        let Ok(profile) = name_in(&reply, fields(job)[0]).parse() else {
            message = "CPF1296 Type a user profile and its password.";
            continue;
        };
        message = match judge(job, &profile, &reply).await {
            StartupCode::STARTED => "",
            StartupCode::PASSWORD_EXPIRED => {
                inform(job, "The password has expired, and must be changed.").await?;
                message = "";
                continue;
            }
            StartupCode::PROFILE_DISABLED => "CPF1394 This profile is disabled.",
            StartupCode::LAST_TRY => "CPF1392 One more wrong try will disable this profile.",
            _ if job.host.accounts.has(&profile) => "CPF1107 The password or the factor is wrong.",
            _ => "CPF1120 There is no such profile.",
        };
        accepted = message.is_empty().then_some(profile);
    }
}

async fn inform(job: &mut Job<'_>, text: &str) -> Flow {
    let mut screen = page(
        job,
        "",
        "Sign-on Information",
        "Press Enter to continue.",
        "",
    );
    screen.text((6, 2), WHITE, text);
    job.ask("sign-on-information", &screen).await.map(drop)
}

/// The user, password and factor fields.
fn fields(job: &Job<'_>) -> [At; 3] {
    let (row, column) = job.host.config.panel_at;
    [0, 1, 4].map(|below| (row + below, column))
}

/// A name is its bytes, whatever the device's code page shows for them.
fn name_in(reply: &Reply, at: At) -> String {
    let name = Ccsid::default().decode(reply.bytes(at));
    name.trim_end().to_owned()
}

async fn judge(job: &Job<'_>, profile: &Profile, reply: &Reply) -> StartupCode {
    let accounts = &job.host.accounts;
    let [_, password, factor] = fields(job);
    let password = match job.host.config.password_level.is_like_a_name() {
        true => name_in(reply, password),
        false => reply.text(password),
    };
    let factor = reply.text(factor);
    let (password, factor) = match password.rsplit_once(':') {
        Some(joined) if factor.is_empty() && accounts.has_factor(profile) => joined,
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
    let config = &job.host.config;
    let password_length = if config.password_level.is_like_a_name() {
        10
    } else {
        128
    };
    let [user, password, factor] = fields(job);
    let left = user.1.saturating_sub(36).max(2);
    let label = |text| dotted(text, usize::from(user.1 - left - 3));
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
        .text((user.0, left), GREEN, &label("User"))
        .input(user, 10, Input::UPPER_CASE)
        .text((password.0, left), GREEN, &label("Password"))
        .input(password, password_length, Input::SECRET);
    if job.host.accounts.any_has_factor() {
        screen
            .text((factor.0, left), GREEN, &label("Additional factor"))
            .input(factor, 64, Input::SECRET);
    }
    screen.text((22, centre(footer)), BLUE, footer);
    // A message takes the copyright's place.
    match message {
        "" if config.bare_panel => &mut screen,
        "" => screen.text((24, 41), WHITE, COPYRIGHT),
        _ => screen.text((24, 2), WHITE, message),
    };
    screen
}
