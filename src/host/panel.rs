//! Filling in the sign-on panel, for a host that forbids the bypass.

use std::fmt;
use std::str::FromStr;

use crate::tn5250::{Invalid, serde_as_text};

/// Where the panel's fields start. As text: `6,53/7,53`, with a third part for the factor.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Panel {
    user: (u8, u8),
    password: (u8, u8),
    factor: Option<(u8, u8)>,
}

impl Default for Panel {
    /// The panel as IBM ships it.
    fn default() -> Self {
        Self {
            user: (6, 53),
            password: (7, 53),
            factor: None,
        }
    }
}

impl FromStr for Panel {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let position = |part: &str| {
            let (row, column) = part.split_once(',')?;
            match (row.trim().parse().ok()?, column.trim().parse().ok()?) {
                at @ (1..=27, 1..=132) => Some(at),
                _ => None,
            }
        };
        let positions: Option<Vec<_>> = text.split('/').map(position).collect();
        match positions.as_deref() {
            Some(&[user, password, ref factor @ ..])
                if user != password
                    && factor.len() < 2
                    && !factor.contains(&user)
                    && !factor.contains(&password) =>
            {
                let factor = factor.first().copied();
                Ok(Self {
                    user,
                    password,
                    factor,
                })
            }
            _ => Err(Invalid(format!(
                "{text:?} does not describe a sign-on panel: give ROW,COLUMN of the user field, the password field and any factor field, as in 6,53/7,53"
            ))),
        }
    }
}

impl fmt::Display for Panel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let positions = [self.user, self.password].into_iter().chain(self.factor);
        let parts: Vec<_> = positions
            .map(|(row, column)| format!("{row},{column}"))
            .collect();
        f.write_str(&parts.join("/"))
    }
}

serde_as_text!(Panel);
