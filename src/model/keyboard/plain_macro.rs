//! PC5250's plain macros, which have one statement on each line.

use super::{Remarks, after, functions};
use crate::tn5250::display::{Check, Key, LONGEST_PAUSE, Step, Steps};

pub fn read(text: &str, remarks: &mut Remarks) -> Result<Steps, String> {
    let mut steps = Vec::new();
    let mut is_macro = false;
    for (line, number) in text.lines().map(str::trim_start).zip(1..) {
        match statement(line, remarks) {
            Ok(more) => steps.extend(more),
            Err(_) if !is_macro => {
                return Err("This is not a key map or a macro of ACS or PC5250.".into());
            }
            // The line is not repeated, as it may hold a password.
            Err(fault) => {
                return Err(format!(
                    "Line {number} has {fault}. Only a straight run of keys can be imported."
                ));
            }
        }
        is_macro |= !line.is_empty();
    }
    Ok(Steps(steps))
}

fn statement(line: &str, remarks: &mut Remarks) -> Result<Vec<Step>, String> {
    if let Some(text) = line.strip_prefix('"') {
        if text.contains(char::is_control) {
            return Err("a control character in its text".into());
        }
        return Ok(text.chars().map(Key::Char).map(Step::Key).collect());
    }
    let line = line.trim_end().to_ascii_lowercase();
    let words: Vec<&str> = line.split_whitespace().collect();
    let is_title = after("description", &line).is_some_and(|rest| rest.trim().starts_with('='));
    let step = match words[..] {
        [] | ["rem", ..] => None,
        _ if is_title || line.starts_with(';') => None,
        // The gateway always waits for the host.
        ["[wait", "app]" | "sys]"] | ["[wait", "inp", "inh]"] => None,
        ["wait", _, _, "until", "cursor", "at", ref place @ ..] => {
            let place = format!("@{}", place.concat().trim_matches(['(', ')']));
            match Key::from_name(&place) {
                Some(Key::MoveTo(position)) => Some(Step::Check(Check::Cursor(position))),
                _ => return Err("a cursor position that cannot be read".into()),
            }
        }
        ["wait", _, _, "until", "fieldattribute", ..] => {
            remarks.warn("Checks for a field's attribute were left out.");
            None
        }
        ["wait", number, unit] => Some(
            pause(number, unit)
                .ok_or("a wait that is not a number of sec or msec, or is longer than a minute")?,
        ),
        _ => {
            let name = line.strip_prefix('[').and_then(|it| it.strip_suffix(']'));
            let name = name.ok_or("a statement other than text, a key or a wait")?;
            let key = functions::key(name).ok_or_else(|| functions::describe(name))?;
            Some(Step::Key(key))
        }
    };
    Ok(step.into_iter().collect())
}

fn pause(number: &str, unit: &str) -> Option<Step> {
    let scale = match unit {
        "msec" | "millisecond" | "milliseconds" => 1,
        "sec" | "second" | "seconds" => 1000,
        _ => return None,
    };
    let time = number.parse::<u32>().ok()?.checked_mul(scale)?;
    (time <= LONGEST_PAUSE).then_some(Step::Pause(time))
}
