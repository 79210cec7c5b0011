//! The host's sign-on panel: where its fields are, knowing it, reading its message, filling it in.

mod fill;
mod message;
mod recognise;
#[cfg(test)]
mod tests;

use std::fmt;
use std::str::FromStr;

pub use self::fill::Mismatch;
pub use self::message::PanelMessage;
pub use self::recognise::{LearnedPanel, Panels, Sighting, typed_names};
use crate::tn5250::display::{FieldView, Position, View};
use crate::tn5250::{Invalid, serde_as_text};

/// A site can move the fields, but the system fixes their lengths.
const PROFILE_LENGTH: u16 = 10;
const PASSWORD_LENGTHS: [u16; 2] = [10, 128];
const FACTOR_LENGTH: u16 = 64;

/// Where the panel's fields start. As text: `6,53/7,53`, with a third part for the factor.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Panel {
    user: Position,
    password: Position,
    factor: Option<Position>,
}

/// Where the gateway types, on a host that is set for that. As text: `auto`, or the positions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Filling {
    /// Wherever the panel has its fields.
    Auto,
    At(Panel),
}

impl Panel {
    /// The panel as IBM ships it.
    pub const IBM: Self = Self {
        user: Position::new(6, 53),
        password: Position::new(7, 53),
        factor: None,
    };

    /// The fields of a screen that could take a profile and its password.
    pub fn find(view: &View) -> Option<Self> {
        let inputs = || view.fields.iter().filter(|field| !field.bypass);
        if !inputs().any(|field| field.hidden) {
            return None;
        }
        // The program, menu and library fields are as long, but they take lower case.
        let user = inputs()
            .filter(|field| field.length == PROFILE_LENGTH)
            .min_by_key(|field| (field.hidden, !field.hints.upper_case))?;
        let password = inputs()
            .filter(|field| field.hidden && field.position != user.position)
            .min_by_key(|field| {
                let is_usual = PASSWORD_LENGTHS.contains(&field.length);
                (!is_usual, field.position < user.position)
            })?;
        let factor = inputs()
            .find(|field| field.length == FACTOR_LENGTH && field.position != password.position);
        Some(Self {
            user: user.position,
            password: password.position,
            factor: factor.map(|field| field.position),
        })
    }

    pub fn without_factor(self) -> Self {
        Self {
            factor: None,
            ..self
        }
    }

    /// Whether the screen has the panel's fields. Titles are translated, so none is looked for.
    pub fn matches(&self, view: &View) -> bool {
        self.fields(view).is_ok()
    }

    fn fields<'a>(&self, view: &'a View) -> Result<(&'a FieldView, &'a FieldView), Mismatch> {
        let for_profile = |field: &FieldView| field.length == PROFILE_LENGTH;
        Ok((
            field(view, self.user, "user field of ten characters", for_profile)?,
            field(view, self.password, "non-display password field", |field| {
                field.hidden
            })?,
        ))
    }
}

fn field<'a>(
    view: &'a View,
    at: Position,
    name: &'static str,
    fits: fn(&FieldView) -> bool,
) -> Result<&'a FieldView, Mismatch> {
    let found = view.fields.iter().find(|field| field.position == at);
    found
        .filter(|field| !field.bypass && fits(field))
        .ok_or(Mismatch::NoField(name, at))
}

impl FromStr for Panel {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let position = |part: &str| {
            let (row, column) = part.split_once(',')?;
            match (row.trim().parse().ok()?, column.trim().parse().ok()?) {
                (row @ 1..=27, column @ 1..=132) => Some(Position::new(row, column)),
                _ => None,
            }
        };
        let positions: Vec<_> = text.split('/').map(position).collect();
        let distinct = (1..positions.len()).all(|n| !positions[..n].contains(&positions[n]));
        match positions[..] {
            [Some(user), Some(password)] if distinct => Ok(Self {
                user,
                password,
                factor: None,
            }),
            [Some(user), Some(password), factor @ Some(_)] if distinct => Ok(Self {
                user,
                password,
                factor,
            }),
            _ => Err(Invalid(format!(
                "{text:?} does not describe a sign-on panel: give ROW,COLUMN of the user field, the password field and any factor field, as in 6,53/7,53"
            ))),
        }
    }
}

impl fmt::Display for Panel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.user, self.password)?;
        self.factor.map_or(Ok(()), |factor| write!(f, "/{factor}"))
    }
}

impl Filling {
    /// The fields to type in, on a screen that was recognised as `seen`.
    pub fn positions(self, seen: Panel, view: &View) -> Panel {
        match self {
            // Release 0.1.0 stored IBM's positions when none were given.
            Self::At(given) if given != Panel::IBM || given.matches(view) => given,
            _ => seen,
        }
    }

    pub fn given(self) -> Option<Panel> {
        match self {
            Self::Auto => None,
            Self::At(given) => Some(given),
        }
    }
}

impl FromStr for Filling {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        if text.trim().eq_ignore_ascii_case("auto") {
            return Ok(Self::Auto);
        }
        text.parse().map(Self::At)
    }
}

impl fmt::Display for Filling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => f.write_str("auto"),
            Self::At(panel) => panel.fmt(f),
        }
    }
}

serde_as_text!(Panel, Filling);
