//! For each key a whole new screen of about 700 bytes, with no row as it was.

use super::data::{ITEMS, figure, money};
use super::leaves;
use crate::simulator::job::{Flow, Job};
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::compose::attribute::{BLUE, GREEN, PINK, WHITE};
use crate::tn5250::compose::{Input, Screen};

pub async fn run(job: &mut Job<'_>) -> Flow<String> {
    for number in 1.. {
        if leaves(&job.ask_privately(&screen(job.ccsid, number)).await?) {
            break;
        }
    }
    Ok(String::new())
}

fn screen(ccsid: Ccsid, number: usize) -> Screen {
    let mut screen = Screen::new(ccsid);
    screen.text((1, 2), WHITE, &format!("Benchmark {number:08}"));
    for row in 2..=23 {
        let seed = number * 24 + usize::from(row);
        let (code, ..) = ITEMS[seed % ITEMS.len()];
        let line = format!("{:06} {code}", figure(seed, 1_000_000));
        let colour = [WHITE, BLUE, PINK][(number + usize::from(row)) % 3];
        screen.text((row, 2), GREEN, &line).text(
            (row, 70),
            colour,
            &money(figure(seed, 90_000) + 10_000),
        );
    }
    screen.input((24, 2), 10, Input::TEXT);
    screen
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_screen_has_about_700_bytes() {
        for number in [1, 2, 99_999] {
            let size = screen(Ccsid::default(), number).put_and_read().len();
            assert!((690..=710).contains(&size), "{size}");
        }
    }
}
