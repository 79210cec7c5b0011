//! What the Attn and SysReq keys bring up.

use super::{dotted, leaves, notice, page, second_job};
use crate::simulator::job::{Flow, Job, Stop};
use crate::tn5250::compose::attribute::{BLUE, GREEN, WHITE};
use crate::tn5250::compose::{At, Input, Screen};

const SELECTION: At = (21, 7);

pub(in crate::simulator) async fn attention(job: &mut Job<'_>) -> Flow {
    job.pop_up(&about_job(job, "Attention")).await.map(drop)
}

/// `typed` is what was on the System Request line. With nothing there, a menu asks.
pub(in crate::simulator) async fn system_request(job: &mut Job<'_>, typed: &str) -> Flow {
    let mut option = typed.to_owned();
    if option.is_empty() {
        let reply = job.pop_up(&menu(job)).await?;
        if !leaves(&reply) {
            option = reply.text(SELECTION);
        }
    }
    match option.trim() {
        "1" if job.is_second => Err(Stop::Transfer),
        "1" => second_job(job).await,
        "2" => Err(Stop::EndRequest),
        "3" => job.pop_up(&about_job(job, "Current Job")).await.map(drop),
        "90" => Err(Stop::SignOff),
        _ => Ok(()),
    }
}

fn menu(job: &Job<'_>) -> Screen {
    let mut screen = page(job, "SYSREQ", "System Request", "F3=Exit   F12=Cancel", "");
    screen.text((5, 2), BLUE, "Select one of the following:");
    let options = [
        (7, " 1.", "Go to the other job"),
        (8, " 2.", "End the last request"),
        (9, " 3.", "Display this job"),
        (11, "90.", "Sign off"),
    ];
    for (row, number, text) in options {
        screen
            .text((row, 5), WHITE, number)
            .text((row, 9), GREEN, text);
    }
    screen
        .text((20, 2), GREEN, "Selection")
        .text((21, 2), GREEN, "===>")
        .input(SELECTION, 2, Input::TEXT);
    screen
}

fn about_job(job: &Job<'_>, title: &str) -> Screen {
    let facts = [
        ("User", job.user.clone()),
        ("Display", job.device.to_string()),
        ("CCSID", job.ccsid.to_string()),
        (
            "Library",
            job.variables.text("IBMCURLIB").unwrap_or("QGPL").into(),
        ),
    ];
    notice(
        job,
        title,
        &facts.map(|(label, fact)| format!("{} :  {fact:.20}", dotted(label, 13))),
    )
}
