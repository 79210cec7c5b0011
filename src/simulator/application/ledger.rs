//! A long list, with the values that spreadsheets get wrong.

use super::data::{ITEMS, figure, money};
use super::{leaves, page, unused_key};
use crate::simulator::job::{Flow, Job};
use crate::tn5250::compose::attribute::{BLUE, GREEN, HIDDEN, WHITE};
use crate::tn5250::compose::{Input, Screen, aid};

const ENTRIES: usize = 500;
const PAGE: usize = 14;
const FIRST_ROW: u8 = 7;

/// The last page is a full one, so it repeats lines of the page before.
const LAST_TOP: usize = ENTRIES - PAGE;

const REMARKS: [&str; 5] = [
    "=1+2",
    "+44 20 7946 0000",
    "-see credit note",
    "@SUM(1,2)",
    "\"Gull\" & <Tern>",
];

pub async fn run(job: &mut Job<'_>) -> Flow<String> {
    let mut top = 0;
    let mut shown = screen(job, top);
    loop {
        let reply = job.ask("ledger", &shown).await?;
        let error = |text: &str| Screen::error(job.ccsid, (FIRST_ROW, 3), text);
        shown = match reply.aid {
            _ if leaves(&reply) => return Ok(String::new()),
            aid::PAGE_DOWN if top < LAST_TOP => {
                top = LAST_TOP.min(top + PAGE);
                screen(job, top)
            }
            aid::PAGE_UP if top > 0 => {
                top = top.saturating_sub(PAGE);
                screen(job, top)
            }
            aid::PAGE_DOWN | aid::PAGE_UP => error("The list goes no further."),
            _ => error(&unused_key(&reply)),
        };
    }
}

fn screen(job: &Job<'_>, top: usize) -> Screen {
    let mut screen = page(job, "LEDGER", "Sales Ledger", "F3=Exit   F12=Cancel", "");
    let heading = line("Entry", "Date", "Description", "Amount ", "Ref");
    screen
        .text((4, 2), BLUE, "Press Page Down for more entries.")
        .text((6, 2), WHITE, &format!("Opt {heading}"));
    for (row, index) in (FIRST_ROW..).zip(top..top + PAGE) {
        screen
            .input((row, 3), 1, Input::UPPER_CASE)
            .text((row, 6), GREEN, &entry(index))
            .text((row, 71), HIDDEN, &format!("KEY{index:04}"))
            .text((row, 79), GREEN, "");
    }
    let more = if top < LAST_TOP { "More..." } else { " Bottom" };
    screen.text((21, 73), WHITE, more);
    screen
}

fn entry(index: usize) -> String {
    let date = format!("2031-{:02}-{:02}", index / 42 + 1, index % 42 / 2 + 1);
    let description = match index % 9 {
        4 => REMARKS[index / 9 % REMARKS.len()],
        _ => ITEMS[index % ITEMS.len()].1,
    };
    let cents = match index {
        0 => 2_490_587,
        _ => figure(index, 3_000_000),
    };
    let sign = if index % 7 == 3 { '-' } else { ' ' };
    let reference = match index % 5 {
        2 => String::new(),
        _ => format!("{:04}", figure(index, 2000)),
    };
    let (number, amount) = (
        format!("{:06}", index + 1),
        format!("{}{sign}", money(cents)),
    );
    line(&number, &date, description, &amount, &reference)
}

/// Some columns are only one blank apart, as they are in many real lists.
fn line(number: &str, date: &str, description: &str, amount: &str, reference: &str) -> String {
    format!("{number:6} {date:10} {description:26}{amount:>12}  {reference:4}")
}
