//! Filling in the sign-on panel, for a host that forbids the bypass.

use secrecy::ExposeSecret;
use zeroize::Zeroizing;

use super::{Panel, field};
use crate::host::Credential;
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::display::{Aid, Key, Position, Terminal};
use crate::tn5250::{PasswordLevel, name_bytes};

/// Why a screen was not filled in.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Mismatch {
    #[error(
        "The host's panel has no {0} at {1}, so nothing was typed. Correct the sign-on panel's positions in the gateway."
    )]
    NoField(&'static str, Position),
    #[error(
        "The {0} does not fit in the sign-on panel's field, so nothing was typed. Use a shorter one, or a panel with a longer field."
    )]
    TooLong(&'static str),
    #[error(
        "The sign-on panel did not take the {0}, which has a character that CCSID {1} lacks. Nothing was typed."
    )]
    Unencodable(&'static str, Ccsid),
    #[error("A sign-on panel takes only a password, and this mapping signs on with Kerberos.")]
    NoPassword,
    #[error("The host's first screen is not a sign-on panel, so nothing was typed.")]
    NoPanel,
    #[error(
        "That screen is not the panel that the gateway has learned, so nothing was typed. If it is the sign-on panel, set the host's panel to {0}."
    )]
    Unknown(Panel),
}

impl Panel {
    /// Enters the credential and presses Enter. Nothing of the secret stays on the screen, since
    /// the host need not clear the panel and a later Enter would send it again.
    pub fn fill(
        &self,
        terminal: &mut Terminal,
        credential: &Credential,
        level: PasswordLevel,
        ccsid: Ccsid,
    ) -> Result<(), Mismatch> {
        let Credential::Password {
            profile,
            password,
            factor,
            ..
        } = credential
        else {
            return Err(Mismatch::NoPassword);
        };
        let view = terminal.view();
        let (user_field, password_field) = self.fields(&view)?;
        let encode = |name, text: &str| {
            let encoded = ccsid.encode(text).map(Zeroizing::new);
            encoded.map_err(|_| Mismatch::Unencodable(name, ccsid))
        };
        let mut password = match level.normalise(password.expose_secret()) {
            Ok(password) if level.is_like_a_name() => name_bytes(&password).into(),
            _ => encode("password", password.expose_secret())?,
        };
        let mut entries = vec![("profile", user_field, name_bytes(profile.as_str()).into())];
        let mut name = "password";
        if let Some(code) = factor.as_ref().map(|factor| factor.code.expose_secret()) {
            let code = encode("factor", code)?;
            if let Some(at) = self.factor {
                entries.push(("factor", field(&view, at, "factor field", |_| true)?, code));
            } else {
                password = [&password[..], &encode("factor", ":")?, &code]
                    .concat()
                    .into();
                name = "password with its factor";
            }
        }
        entries.push((name, password_field, password));
        if let Some((name, ..)) = entries
            .iter()
            .find(|(_, field, bytes)| bytes.len() > field.length.into())
        {
            return Err(Mismatch::TooLong(name));
        }
        // What was typed ahead must not choose a program or a library.
        terminal.press(Key::Reset);
        terminal.forget_input();
        for (_, field, bytes) in &entries {
            terminal.put_bytes(field.position, bytes);
        }
        terminal.press(Key::Aid(Aid::Enter));
        terminal.forget_input();
        Ok(())
    }
}
