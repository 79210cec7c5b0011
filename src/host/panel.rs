//! Filling in the sign-on panel, for a host that forbids the bypass.

use std::fmt;
use std::str::FromStr;

use secrecy::ExposeSecret;

use super::Credential;
use crate::tn5250::display::{Aid, FieldView, Key, Position, View};
use crate::tn5250::{Invalid, serde_as_text};

const PROFILE_LENGTH: u16 = 10;

/// Where the panel's fields start. As text: `6,53/7,53`, with a third part for the factor.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Panel {
    user: Position,
    password: Position,
    factor: Option<Position>,
}

/// Why a screen was not filled in.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Mismatch {
    #[error(
        "The host's first screen has no {0} at {1}, so nothing was typed. Correct the sign-on panel's positions in the gateway."
    )]
    NoField(&'static str, Position),
    #[error(
        "The {0} does not fit in the sign-on panel's field, so nothing was typed. Use a shorter one, or a panel with a longer field."
    )]
    TooLong(&'static str),
    #[error(
        "A sign-on panel takes only a password. Ask the IBM i administrator to set QRMTSIGN to *VERIFY."
    )]
    NoPassword,
}

impl Panel {
    /// Whether the screen has the panel's fields. Titles are translated, so none is looked for.
    pub fn matches(&self, view: &View) -> bool {
        self.fields(view).is_ok()
    }

    /// The keys that sign on, ending in Enter. They must be run as a script, which stops at a
    /// refused character: a password with one missing would cost a try.
    pub fn fill(&self, view: &View, credential: &Credential) -> Result<Vec<Key>, Mismatch> {
        let Credential::Password {
            profile,
            password,
            factor,
            ..
        } = credential
        else {
            return Err(Mismatch::NoPassword);
        };
        let (user_field, password_field) = self.fields(view)?;
        let password = password.expose_secret();
        let mut keys = Vec::with_capacity(256);
        type_in(&mut keys, user_field, "profile", &[profile.as_str()])?;
        match (
            factor.as_ref().map(|factor| factor.code.expose_secret()),
            self.factor,
        ) {
            (None, _) => type_in(&mut keys, password_field, "password", &[password])?,
            (Some(code), None) => type_in(
                &mut keys,
                password_field,
                "password with its factor",
                &[password, ":", code],
            )?,
            (Some(code), Some(at)) => {
                let factor_field = field(view, at, "factor field", |_| true)?;
                type_in(&mut keys, password_field, "password", &[password])?;
                type_in(&mut keys, factor_field, "factor", &[code])?;
            }
        }
        keys.push(Key::Aid(Aid::Enter));
        Ok(keys)
    }

    fn fields<'a>(&self, view: &'a View) -> Result<(&'a FieldView, &'a FieldView), Mismatch> {
        let for_profile = |field: &FieldView| !field.hidden && field.length == PROFILE_LENGTH;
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

/// Text that ran over would go on into the next field, which shows.
fn type_in(
    keys: &mut Vec<Key>,
    field: &FieldView,
    name: &'static str,
    parts: &[&str],
) -> Result<(), Mismatch> {
    let characters = parts.iter().flat_map(|part| part.chars());
    if characters.clone().count() > field.length.into() {
        return Err(Mismatch::TooLong(name));
    }
    keys.extend([Key::MoveTo(field.position), Key::EraseEof]);
    keys.extend(characters.map(Key::Char));
    Ok(())
}

impl Default for Panel {
    /// The panel as IBM ships it.
    fn default() -> Self {
        Self {
            user: Position::new(6, 53),
            password: Position::new(7, 53),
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

serde_as_text!(Panel);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::host::{Factor, PasswordForm};
    use crate::tn5250::display::parse_keys;

    /// A user field, a password field of ten characters, and a third field.
    fn screen(hidden: bool) -> View {
        let field = |(row, hidden)| FieldView {
            position: Position::new(row, 53),
            length: 10,
            hidden,
            bypass: false,
            modified: false,
            continuation: false,
            hints: Default::default(),
        };
        let fields = [(6, false), (7, hidden), (9, true)].map(field).to_vec();
        View {
            fields,
            ..View::default()
        }
    }

    fn fill(
        panel: &str,
        view: &View,
        password: &str,
        code: Option<&str>,
    ) -> Result<Vec<Key>, Mismatch> {
        let credential = Credential::Password {
            profile: "ANN".parse().unwrap(),
            password: password.into(),
            form: PasswordForm::Clear,
            factor: code.map(|code| Factor {
                code: code.into(),
                ccsid: Default::default(),
            }),
        };
        panel.parse::<Panel>().unwrap().fill(view, &credential)
    }

    #[test]
    fn the_factor_goes_in_its_field_or_else_after_a_colon() {
        let cases = [
            ("6,53/7,53", None, "pw"),
            ("6,53/7,53", Some("123"), "pw:123"),
            ("6,53/7,53/9,53", Some("123"), "pw[@9,53][eraseeof]123"),
        ];
        for (panel, code, typed) in cases {
            let script = format!("[@6,53][eraseeof]ANN[@7,53][eraseeof]{typed}[enter]");
            assert_eq!(
                fill(panel, &screen(true), "pw", code).unwrap(),
                parse_keys(&script).unwrap()
            );
        }
    }

    #[test]
    fn no_password_is_typed_where_it_could_show() {
        let fails =
            |panel, hidden, password| fill(panel, &screen(hidden), password, None).unwrap_err();
        assert!(matches!(
            fails("6,53/7,53", false, "pw"),
            Mismatch::NoField(..)
        ));
        assert!(matches!(
            fails("6,53/7,54", true, "pw"),
            Mismatch::NoField(..)
        ));
        assert_eq!(
            fails("6,53/7,53", true, "elevenchars"),
            Mismatch::TooLong("password")
        );
        assert!(
            Panel::default().matches(&screen(true)) && !Panel::default().matches(&screen(false))
        );
    }

    #[test]
    fn bad_positions_are_refused() {
        for text in [
            "",
            "6,53",
            "6,53/6,53",
            "0,1/2,2",
            "6,53/7,53/x",
            "1,1/2,2/3,3/4,4",
        ] {
            assert!(text.parse::<Panel>().is_err(), "{text}");
        }
    }
}
