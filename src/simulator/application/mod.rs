//! The order desk of an imaginary ship chandler.

mod approval;
mod benchmark;
mod customers;
pub mod data;
mod delivery;
pub mod interruptions;
mod japanese;
mod ledger;
mod menu;
mod order;
mod sign_on;
mod stock;

use super::SYSTEM;
use super::job::{Flow, Job, Stop};
use crate::tn5250::Profile;
use crate::tn5250::compose::attribute::{BLUE, GREEN, WHITE};
use crate::tn5250::compose::{Reply, Screen, aid};

/// Runs one job after another, each after a sign-on. `bypass` has signed on already.
pub(super) async fn run(job: &mut Job<'_>, bypass: Option<Profile>) -> anyhow::Result<()> {
    let mut outcome = job.query().await;
    let mut signed_on = bypass;
    loop {
        match outcome {
            Err(Stop::Failed(error)) => return Err(error),
            Err(Stop::Disconnect) => return Ok(()),
            _ => outcome = work(job, signed_on.take()).await,
        }
    }
}

async fn work(job: &mut Job<'_>, signed_on: Option<Profile>) -> Flow {
    let program = job
        .variables
        .text("IBMPROGRAM")
        .filter(|_| signed_on.is_some());
    job.user.clear();
    job.host.devices.sign_off(job.device);
    job.user = sign_on::run(job, signed_on).await?.to_string();
    menu::run(job, program).await
}

/// Suspends the first job until the second signs off or goes back. A second job that was left
/// starts again at its menu.
async fn second_job(job: &mut Job<'_>) -> Flow {
    let image = job.save_screen().await?;
    let first_user = std::mem::take(&mut job.user);
    job.is_second = true;
    let work = async {
        job.user = match job.waiting_user.take() {
            Some(user) => user,
            None => sign_on::run(job, None).await?.to_string(),
        };
        menu::run(job, None).await
    };
    let outcome = Box::pin(work).await;
    let second_user = std::mem::replace(&mut job.user, first_user);
    job.is_second = false;
    match outcome {
        Err(Stop::Transfer) => job.waiting_user = Some(second_user).filter(|user| !user.is_empty()),
        Err(Stop::SignOff | Stop::EndRequest) | Ok(()) => {}
        Err(stop) => return Err(stop),
    }
    job.restore_screen(&image).await
}

/// The heading, the key legend and the message line that all 80-column screens share.
fn page(job: &Job<'_>, id: &str, title: &str, keys: &str, message: &str) -> Screen {
    let mut screen = Screen::new(job.ccsid);
    screen
        .text((1, 2), BLUE, id)
        .text((1, centre(title)), WHITE, title)
        .text((1, 62), GREEN, &format!("System: {SYSTEM:>10}"))
        .text((2, 2), GREEN, data::COMPANY)
        .text((2, 62), GREEN, &format!("User:   {:>10}", job.user))
        .text((23, 2), BLUE, keys)
        .text((24, 2), WHITE, &format!("{message:.78}"));
    screen
}

fn centre(text: &str) -> u8 {
    41 - (unicode_width::UnicodeWidthStr::width(text) / 2) as u8
}

/// `Label . . . . .`, with the dots of neighbouring lines above each other.
fn dotted(label: &str, width: usize) -> String {
    let dot = |column: usize| {
        if column > label.len() && (width - column) % 2 == 1 {
            '.'
        } else {
            ' '
        }
    };
    label.chars().chain((label.len()..width).map(dot)).collect()
}

/// Lines of text in a window. A display that has no windows gets them as a screen.
fn notice(job: &Job<'_>, title: &str, lines: &[String]) -> Screen {
    const KEYS: &str = "F12=Cancel";
    let (top, left) = (7, 14);
    let rows = lines.len() as u8 + 3;
    let mut screen = Screen::overlay(job.ccsid);
    if job.is_enhanced {
        screen.window((top, left), (rows, 48), &format!(" {title} "));
        screen.text((top + rows, left + 4), BLUE, KEYS);
    } else {
        screen = page(job, "", title, KEYS, "");
    }
    for (row, line) in (top + 2..).zip(lines) {
        screen.text((row, left + 4), GREEN, line);
    }
    screen.cursor((top + 1, left + 4));
    screen
}

fn leaves(reply: &Reply) -> bool {
    matches!(reply.aid, aid::F3 | aid::F12)
}

fn unused_key(reply: &Reply) -> String {
    format!(
        "The {} key has no use on this screen.",
        reply.key().to_uppercase()
    )
}
