//! The one report that the practice host prints.

use crate::simulator::application::data::{COMPANY, CUSTOMERS, ITEMS, customer, figure, money};
use crate::tn5250::ccsid::Ccsid;

const ORDERS_PER_PAGE: usize = 35;

/// Letter paper on its side, half-inch margins, 12 characters and 6 lines to the inch, code page 37.
const SETUP: [&[u8]; 7] = [
    b"\x2B\xD2\x06\x40\x2F\xD0\x3D\xE0",
    b"\x2B\xD3\x06\xF6\x00\x00\x2D\x00",
    b"\x2B\xD2\x06\x11\x02\xD0\x3B\x10",
    b"\x2B\xD2\x04\x49\x03\xC0",
    b"\x2B\xD2\x04\x29\x00\x0C",
    b"\x2B\xD2\x04\x15\x00\xF0",
    b"\x2B\xD1\x03\x81\x01",
];

#[derive(Clone, Copy)]
enum Look {
    Plain,
    Bold,
    Underlined,
}

pub fn scs(user: &str) -> Vec<u8> {
    let mut job = SETUP.concat();
    for page in pages(user) {
        for (look, text) in page {
            let (on, off): (&[u8], &[u8]) = match look {
                Look::Plain => (b"", b""),
                Look::Bold => (b"\x2B\xD1\x03\x8A\x00", b"\x2B\xD1\x03\x8E\x00"),
                Look::Underlined => (b"\x2B\xD4\x03\x0A\x01", b"\x2B\xD4\x02\x0E"),
            };
            let text = Ccsid::default().encode(&text).unwrap_or_default();
            job.extend([on, &text, off, b"\x15"].concat());
        }
        job.push(0x0C);
    }
    job
}

/// As PCL in ASCII transparency chunks, whichever model the printer named.
pub fn transformed(user: &str) -> Vec<u8> {
    let mut pcl = String::from("\x1BE\x1B&l1O\x1B(s0p12H");
    for page in pages(user) {
        pcl.extend(page.into_iter().map(|(_, text)| text + "\r\n"));
        pcl.push('\x0C');
    }
    pcl.push_str("\x1BE");
    pcl.as_bytes()
        .chunks(255)
        .flat_map(|chunk| [&[0x03, chunk.len() as u8], chunk].concat())
        .collect()
}

fn pages(user: &str) -> Vec<Vec<(Look, String)>> {
    let row = |[order, name, city, item, quantity, price, amount]: [&str; 7]| {
        format!("{order:7}{name:29}{city:14}{item:38}{quantity:>8}{price:>11}{amount:>13}")
    };
    let mut total = 0;
    let orders: Vec<String> = (0..CUSTOMERS)
        .map(|index| {
            let (customer, quantity) = (customer(index), 1 + figure(index, 24));
            let (code, description, price) = ITEMS[index * 5 % ITEMS.len()];
            total += quantity * price;
            let (number, item) = (
                (69_001 + index).to_string(),
                format!("{code}  {description}"),
            );
            let figures = [quantity.to_string(), money(price), money(quantity * price)];
            row([
                &number,
                &customer.name,
                customer.city,
                &item,
                &figures[0],
                &figures[1],
                &figures[2],
            ])
        })
        .collect();
    let blank = || (Look::Plain, String::new());
    let page = |(number, orders): (usize, &[String])| {
        let mut lines = vec![
            (
                Look::Bold,
                format!("{:^120}", format!("{COMPANY} - Open Orders by Customer")),
            ),
            (
                Look::Plain,
                format!("Printed for {user:98}{:>10}", format!("Page {number}")),
            ),
            blank(),
            (
                Look::Underlined,
                row([
                    "Order", "Customer", "City", "Item", "Quantity", "Price", "Amount",
                ]),
            ),
        ];
        lines.extend(orders.iter().map(|order| (Look::Plain, order.clone())));
        if number * ORDERS_PER_PAGE >= CUSTOMERS {
            let sum = format!(
                "{:>107}{:>13}",
                format!("Total of {CUSTOMERS} orders"),
                money(total)
            );
            lines.extend([
                blank(),
                (Look::Bold, sum),
                blank(),
                (
                    Look::Plain,
                    format!("{:^120}", "* * *  End of report  * * *"),
                ),
            ]);
        }
        lines
    };
    (1..)
        .zip(orders.chunks(ORDERS_PER_PAGE))
        .map(page)
        .collect()
}
