//! An application's own password prompt, whose fields are like those of the sign-on panel.

use super::{dotted, leaves, page};
use crate::simulator::job::{Flow, Job};
use crate::tn5250::compose::attribute::GREEN;
use crate::tn5250::compose::{At, Input};

const NAME: At = (8, 30);
const PASSWORD: At = (9, 30);

pub async fn run(job: &mut Job<'_>) -> Flow<String> {
    let mut screen = page(job, "APPROVE", "Supervisor's Approval", "F12=Cancel", "");
    screen
        .text((NAME.0, 5), GREEN, &dotted("Supervisor", 22))
        .input(NAME, 10, Input::UPPER_CASE)
        .text((PASSWORD.0, 5), GREEN, &dotted("Password", 22))
        .input(PASSWORD, 10, Input::SECRET);
    let reply = job.ask("approval", &screen).await?;
    Ok(match leaves(&reply) || reply.text(PASSWORD).is_empty() {
        true => "Nothing was approved.".into(),
        false => format!("Approved by {}.", reply.text(NAME)),
    })
}
