//! Selection fields: one choice of several, and any of several.

use super::{leaves, page};
use crate::simulator::job::{Flow, Job};
use crate::tn5250::compose::At;
use crate::tn5250::compose::attribute::{BLUE, WHITE};

const SERVICES: [&str; 3] = ["Standard", "Express", "Collect at the quay"];
const EXTRAS: [&str; 3] = ["Insurance", "Signature", "Tail lift"];
const SERVICE: At = (8, 8);
const EXTRA: At = (14, 8);

pub async fn run(job: &mut Job<'_>) -> Flow<String> {
    if !job.is_enhanced {
        return Ok("This display has no selection fields.".into());
    }
    let mut screen = page(
        job,
        "DELIVERY",
        "Delivery Options",
        "F3=Exit   F12=Cancel",
        "",
    );
    screen
        .text(
            (4, 2),
            BLUE,
            "Choose with the space bar or the mouse, press Enter.",
        )
        .text((6, 4), WHITE, "Service")
        .choices(
            SERVICE,
            false,
            &SERVICES.map(|text| (text, text == SERVICES[0])),
        )
        .text((12, 4), WHITE, "Extras")
        .choices(EXTRA, true, &EXTRAS.map(|text| (text, false)))
        .cursor((SERVICE.0, SERVICE.1 + 1));
    let reply = job.ask("delivery", &screen).await?;
    if leaves(&reply) {
        return Ok(String::new());
    }
    let answer = |(row, column): At| reply.bytes((row, column + 1));
    let service = match answer(SERVICE) {
        [0, code @ 0x20..=0xFF] => SERVICES.get(usize::from(code - 0x20)).copied(),
        _ => None,
    };
    let extras = EXTRAS
        .into_iter()
        .zip(answer(EXTRA))
        .filter(|(_, state)| **state == 0xF1);
    let chosen = [service.unwrap_or("None")]
        .into_iter()
        .chain(extras.map(|(text, _)| text));
    Ok(format!(
        "Delivery: {}.",
        chosen.collect::<Vec<_>>().join(", ")
    ))
}
