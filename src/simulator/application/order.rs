//! A form with a field of each common kind.

use super::data::ITEMS;
use super::{dotted, leaves, page, unused_key};
use crate::simulator::job::{Flow, Job};
use crate::tn5250::compose::attribute::{BLUE, GREEN};
use crate::tn5250::compose::{Input, Reply, Screen, aid};

const COLUMN: u8 = 28;
const CUSTOMER: u8 = 6;
const CONTACT: u8 = 7;
const ITEM: u8 = 9;
const QUANTITY: u8 = 10;

/// Row, label, length, kind and hint.
const FIELDS: [(u8, &str, u16, Input, &str); 9] = [
    (CUSTOMER, "Customer number", 6, Input::DIGITS, "Digits"),
    (CONTACT, "Contact", 25, Input::TEXT, "Any text"),
    (ITEM, "Item", 10, Input::UPPER_CASE, "Such as ROP-0012"),
    (
        QUANTITY,
        "Quantity",
        6,
        Input::SIGNED,
        "Field- for a return",
    ),
    (11, "Unit price", 9, Input::DECIMAL, "Blank for list price"),
    (13, "Carrier", 4, Input::LETTERS, "Letters"),
    (14, "Approval code", 12, Input::SECRET, "Does not show"),
    (16, "Notes", 40, Input::FIRST_SEGMENT, ""),
    (17, "", 40, Input::LAST_SEGMENT, ""),
];

pub async fn run(job: &mut Job<'_>) -> Flow<String> {
    let mut number = 70_001;
    let mut next = form(job, "");
    loop {
        let reply = job.ask("order", &next).await?;
        let customer = (CUSTOMER, COLUMN);
        next = match reply.aid {
            _ if leaves(&reply) => return Ok(String::new()),
            aid::F5 => form(job, ""),
            aid::ENTER if reply.text(customer).trim_matches(['0', ' ']).is_empty() => {
                Screen::error(job.ccsid, customer, "A customer number is required.")
            }
            aid::ENTER => {
                let message = format!("Order {number} accepted: {}", summary(&reply));
                number += 1;
                form(job, &message)
            }
            _ => Screen::error(job.ccsid, customer, &unused_key(&reply)),
        };
    }
}

fn form(job: &Job<'_>, message: &str) -> Screen {
    let mut screen = page(
        job,
        "ORDER",
        "Enter an Order",
        "F3=Exit   F5=Clear   F12=Cancel",
        message,
    );
    screen.text((4, 2), BLUE, "Type the order, press Enter.");
    for (row, label, length, input, hint) in FIELDS {
        if !label.is_empty() {
            screen.text((row, 4), GREEN, &dotted(label, 21));
        }
        screen.input((row, COLUMN), length, input);
        if !hint.is_empty() {
            screen.text((row, 56), BLUE, hint);
        }
    }
    screen
}

fn summary(reply: &Reply) -> String {
    let text = |row| reply.text((row, COLUMN));
    let code = text(ITEM);
    let item = ITEMS
        .iter()
        .find(|(known, ..)| *known == code)
        .map_or(&*code, |item| item.1);
    let quantity = signed(reply.bytes((QUANTITY, COLUMN)));
    format!(
        "{quantity} x {item} for {} {}",
        text(CUSTOMER).trim(),
        text(CONTACT)
    )
}

/// A negative number has D in the high half of its last digit.
fn signed(zoned: &[u8]) -> i64 {
    let digits = zoned.iter().take(9).filter(|&&byte| byte >= 0xD0);
    let magnitude = digits.fold(0, |sum, byte| sum * 10 + i64::from(byte & 0x0F));
    match zoned.last() {
        Some(0xD0..=0xD9) => -magnitude,
        _ => magnitude,
    }
}
