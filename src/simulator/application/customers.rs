//! A paged list, with a window for each line's details.

use super::data::{CUSTOMERS, customer, money};
use super::{dotted, leaves, notice, page, unused_key};
use crate::simulator::job::{Flow, Job};
use crate::tn5250::compose::attribute::{BLUE, GREEN, RED, UNDERLINE, WHITE};
use crate::tn5250::compose::{Input, Screen, aid};

const PAGE: usize = 13;
const FIRST_ROW: u8 = 8;
const OPTION_COLUMN: u8 = 3;

pub async fn run(job: &mut Job<'_>) -> Flow<String> {
    let (mut top, mut message) = (0, String::new());
    loop {
        let reply = job.ask("customers", &screen(job, top, &message)).await?;
        message.clear();
        match reply.aid {
            _ if leaves(&reply) => return Ok(message),
            aid::PAGE_DOWN if top + PAGE < CUSTOMERS => top += PAGE,
            aid::PAGE_DOWN => message = "This is the end of the list.".into(),
            aid::PAGE_UP if top > 0 => top -= PAGE,
            aid::PAGE_UP => message = "This is the top of the list.".into(),
            aid::ENTER => {
                for (row, index) in lines(top) {
                    match reply.text((row, OPTION_COLUMN)).trim() {
                        "" => {}
                        "5" => drop(job.pop_up(&details(job, index)).await?),
                        other => message = format!("Option {other} is not valid."),
                    }
                }
            }
            _ => message = unused_key(&reply),
        }
    }
}

/// The row and the customer of each line on a page.
fn lines(top: usize) -> impl Iterator<Item = (u8, usize)> {
    (FIRST_ROW..).zip(top..CUSTOMERS.min(top + PAGE))
}

fn screen(job: &Job<'_>, top: usize, message: &str) -> Screen {
    let mut screen = page(
        job,
        "CUSTOMERS",
        "Work with Customers",
        "F3=Exit   F12=Cancel",
        message,
    );
    let heading = format!(
        "Opt  Number  {:28}{:12}{:>12}  {:11}",
        "Name", "City", "Balance", "Status"
    );
    screen
        .text((4, 2), BLUE, "Type options, press Enter.")
        .text((5, 4), BLUE, "5=Display")
        .text((7, 2), WHITE | UNDERLINE, &heading);
    for (row, index) in lines(top) {
        let customer = customer(index);
        let (name, city, balance) = (customer.name, customer.city, money(customer.balance));
        let line = format!("{:06}  {name:28}{city:12}{balance:>12}", customer.number);
        screen
            .input((row, OPTION_COLUMN), 2, Input::UPPER_CASE)
            .text((row, 7), GREEN, &line);
        if customer.on_hold {
            screen.text((row, 69), RED, "On hold");
        }
    }
    let more = if top + PAGE < CUSTOMERS {
        "More..."
    } else {
        " Bottom"
    };
    screen.text((21, 73), WHITE, more);
    screen
}

fn details(job: &Job<'_>, index: usize) -> Screen {
    let customer = customer(index);
    let facts = [
        ("Number", format!("{:06}", customer.number)),
        ("Name", customer.name),
        ("City", customer.city.into()),
        ("Balance", money(customer.balance)),
        (
            "Terms",
            if customer.on_hold {
                "Cash only"
            } else {
                "30 days"
            }
            .into(),
        ),
    ];
    let lines = facts.map(|(label, fact)| format!("{} :  {fact}", dotted(label, 13)));
    notice(job, "Customer Details", &lines)
}
