//! Dates as spreadsheets save them, put in the gateway's own form.

use std::collections::HashMap;
use std::sync::LazyLock;

use jiff::civil::DateTime;
use regex::Regex;

const MONTHS: &str =
    "january february march april may june july august september october november december";

/// An optional weekday, three parts, and an optional time of day that has no zone.
#[expect(clippy::unwrap_used, reason = "the pattern is fixed, and tested")]
static DATE: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"(?x)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?
        ([0-9]{1,4}|[a-z]+) ([./年-]|\s) \s* ([0-9]{1,2}|[a-z]+) [./,月\s-]+ ([0-9]{1,4}) [.日]?
        (?: (?:t|,?\s+) ([0-9]{1,2}) : ([0-9]{2}) (?: :([0-9]{2}) (?:\.0+)? )? \s* (am|pm)? )?$";
    Regex::new(pattern).unwrap()
});

#[derive(Clone, Copy, PartialEq)]
enum Order {
    DayFirst,
    MonthFirst,
}

/// A date as it is written.
struct Written {
    year: i16,
    /// The day and the month, as they come.
    pair: (i8, i8),
    /// Known if the date can be read in only one way.
    order: Option<Order>,
    /// What is between the numbers, in a date that is all numbers and ends with its year.
    mark: Option<char>,
    time: (i8, i8, i8),
}

/// What one column's dates show of their order. Those with the same marks were saved alike.
pub struct Column(HashMap<char, Vec<Order>>);

pub struct Date {
    /// As `parse::expiry` takes it.
    pub text: String,
    /// It has a time of day, which was taken to be in UTC.
    pub has_time: bool,
}

impl Column {
    pub fn new<'a>(cells: impl Iterator<Item = &'a str>) -> Self {
        let mut shown = HashMap::<char, Vec<Order>>::new();
        for date in cells.filter_map(Written::read) {
            if let (Some(mark), Some(order)) = (date.mark, date.order) {
                let orders = shown.entry(mark).or_default();
                if !orders.contains(&order) {
                    orders.push(order);
                }
            }
        }
        Self(shown)
    }

    /// `None` for what is not a date in a spreadsheet's form, and may be a span or a time with a zone.
    pub fn read(&self, cell: &str) -> Result<Option<Date>, &'static str> {
        let Some(date) = Written::read(cell) else {
            return Ok(None);
        };
        let shown = date.mark.and_then(|mark| self.0.get(&mark));
        let order = match (date.order, shown.map(Vec::as_slice)) {
            (Some(order), _) | (None, Some(&[order])) => order,
            _ if date.pair.0 == date.pair.1 => Order::DayFirst,
            // Wherever dates are written with full stops, the day comes first.
            (None, None) if date.mark == Some('.') => Order::DayFirst,
            _ => {
                return Err(
                    "The dates in this column do not show whether the day or the month comes first. Write them like 2031-03-28, or save the file as .xlsx.",
                );
            }
        };
        let (day, month) = match order {
            Order::DayFirst => date.pair,
            Order::MonthFirst => (date.pair.1, date.pair.0),
        };
        let (hour, minute, second) = date.time;
        let moment = DateTime::new(date.year, month, day, hour, minute, second, 0)
            .map_err(|_| "There is no such date or time.")?;
        Ok(Some(Date {
            text: format!("{moment}Z"),
            has_time: date.time != (0, 0, 0),
        }))
    }
}

impl Written {
    fn read(cell: &str) -> Option<Self> {
        let cell = Some(cell).filter(|cell| cell.len() < 64)?.to_lowercase();
        let parts = DATE.captures(&cell)?;
        let (first, second, third) = (&parts[1], &parts[3], &parts[4]);
        let number = |text: &str| text.parse::<i8>().ok();
        let (year, pair, order, mark) = match (month(first), month(second)) {
            (None, named) if first.len() == 4 => {
                let pair = (named.or(number(second))?, number(third)?);
                (first, pair, Some(Order::MonthFirst), None)
            }
            (Some(month), _) => (
                third,
                (month, number(second)?),
                Some(Order::MonthFirst),
                None,
            ),
            (_, Some(month)) => (third, (number(first)?, month), Some(Order::DayFirst), None),
            // In 31-03-28 the year may be at either end.
            _ if third.len() == 2 && matches!(&parts[2], "-" | "年") => return None,
            _ => {
                let pair = (number(first)?, number(second)?);
                let order = match pair {
                    (13.., _) => Some(Order::DayFirst),
                    (_, 13..) => Some(Order::MonthFirst),
                    _ => None,
                };
                (third, pair, order, parts[2].chars().next())
            }
        };
        let year = match (year.len(), year.parse::<i16>().ok()?) {
            (2, year) => 2000 + year,
            (4, year) => year,
            _ => return None,
        };
        let clock = |place| {
            parts
                .get(place)
                .map_or(Some(0), |part| number(part.as_str()))
        };
        let hour = match (clock(5)?, parts.get(8).map(|half| half.as_str())) {
            (12, Some("am")) => 0,
            (hour @ 1..=11, Some("pm")) => hour + 12,
            (hour, _) => hour,
        };
        Some(Self {
            year,
            pair,
            order,
            mark,
            time: (hour, clock(6)?, clock(7)?),
        })
    }
}

fn month(word: &str) -> Option<i8> {
    let mut months = (1..).zip(MONTHS.split(' '));
    let found = months.find(|(_, name)| word.len() >= 3 && name.starts_with(word));
    found.map(|(number, _)| number)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How the first cell of a column is read.
    fn first(cells: &[&str]) -> Result<Option<String>, &'static str> {
        let date = Column::new(cells.iter().copied()).read(cells[0])?;
        Ok(date.map(|date| date.text))
    }

    #[test]
    fn every_usual_form_gives_the_same_day() {
        let forms = "28.03.2031|28.3.31|28. 3. 2031|28/03/2031|3/28/2031|3/28/31|28-03-2031|\
            28 Mar 2031|28-Mar-31|28 MARCH 2031|Mar 28, 2031|Friday, March 28, 2031|2031-03-28|\
            2031/3/28|2031. 03. 28.|2031年3月28日|28/03/2031 00:00|3/28/2031 12:00:00 AM";
        for form in forms.split('|') {
            assert_eq!(
                first(&[form]),
                Ok(Some("2031-03-28T00:00:00Z".into())),
                "{form}"
            );
        }
        for form in [
            "3/28/2031 5:30 PM",
            "28.03.2031 17:30:00",
            "2031-03-28T17:30",
        ] {
            assert_eq!(
                first(&[form]),
                Ok(Some("2031-03-28T17:30:00Z".into())),
                "{form}"
            );
        }
        for other in [
            "30d",
            "never",
            "2031-03-28T17:00:00+01:00",
            "31-03-28",
            "47935",
        ] {
            assert_eq!(first(&[other]), Ok(None), "{other}");
        }
        assert!(first(&["31/02/2031"]).unwrap_err().contains("no such date"));
    }

    #[test]
    fn the_rest_of_the_column_says_whether_the_day_comes_first() {
        let cases: [(&[&str], _); _] = [
            (&["01/02/2031", "28/03/2031"], Some("2031-02-01")),
            (&["01/02/2031", "never", "03/28/2031"], Some("2031-01-02")),
            (&["01.02.2031"], Some("2031-02-01")),
            (&["01.02.2031", "03.28.2031"], Some("2031-01-02")),
            (&["02/02/2031"], Some("2031-02-02")),
            (&["01/02/2031", "03/04/2031"], None),
            (
                &["01/02/2031", "28 Mar 2031", "2031/03/28", "28.03.2031"],
                None,
            ),
            (&["01/02/2031", "28/03/2031", "03/28/2031"], None),
        ];
        for (cells, day) in cases {
            let read = first(cells).ok().map(|text| text.unwrap()[..10].to_owned());
            assert_eq!(read.as_deref(), day, "{cells:?}");
        }
    }
}
