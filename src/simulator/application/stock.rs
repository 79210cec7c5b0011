//! A table that needs 27 rows of 132 columns.

use super::data::{COMPANY, ITEMS, figure, money};
use crate::simulator::job::{Flow, Job};
use crate::tn5250::compose::Screen;
use crate::tn5250::compose::attribute::{BLUE, GREEN, REVERSE, UNDERLINE, WHITE, YELLOW};

const WAREHOUSES: [&str; 5] = ["Bergen", "Cork", "Halifax", "Kiel", "Porto"];

pub async fn run(job: &mut Job<'_>) -> Flow<String> {
    if !job.has_wide_screen {
        return Ok("This display has no 132-column mode.".into());
    }
    let mut screen = Screen::wide(job.ccsid);
    let heading = line(
        "Item",
        "Description",
        "Price",
        WAREHOUSES.map(String::from),
        "Total",
        "Value",
    );
    screen
        .text((1, 2), BLUE, "STOCK")
        .text((1, 58), WHITE, "Stock by Warehouse")
        .text((1, 114), GREEN, COMPANY)
        .text(
            (3, 2),
            WHITE | UNDERLINE,
            &format!("{heading}  {:9}", "Status"),
        );
    let mut worth = 0;
    for (row, (index, (code, description, price))) in (4..).zip(ITEMS.into_iter().enumerate()) {
        let low = index % 6 == 2;
        let counts: [u32; 5] =
            std::array::from_fn(|place| figure(index * 5 + place, if low { 6 } else { 120 }));
        let total: u32 = counts.iter().sum();
        let counts = counts.map(|count| count.to_string());
        let text = line(
            code,
            description,
            &money(price),
            counts,
            &total.to_string(),
            &money(total * price),
        );
        screen.text((row, 2), GREEN, &text);
        if low {
            screen.text((row, 123), YELLOW, "Reorder");
        }
        worth += total * price;
    }
    screen
        .text(
            (23, 92),
            WHITE | REVERSE,
            &format!(" Value of stock {:>13} ", money(worth)),
        )
        .text((26, 2), BLUE, "F3=Exit   F12=Cancel")
        .text((27, 119), WHITE, "End of report")
        .cursor((2, 2));
    job.ask("stock", &screen).await?;
    Ok(String::new())
}

fn line(
    code: &str,
    description: &str,
    price: &str,
    counts: [String; 5],
    total: &str,
    value: &str,
) -> String {
    let counts = counts.map(|count| format!("{count:>10}")).concat();
    format!("{code:10}{description:27}{price:>9}{counts}{total:>9}{value:>14}")
}
