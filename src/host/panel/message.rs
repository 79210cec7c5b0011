//! The message on a sign-on panel. Its text is translated and sites reword it, so only its
//! identifier is relied on.

use std::fmt;

use crate::tn5250::StartupCode;
use crate::tn5250::display::View;

const ID_LENGTH: usize = 7;

/// Each known message, and the startup code that says the same. With none, the host holds
/// nothing against the profile.
const MEANINGS: [(&str, Option<StartupCode>); 13] = [
    // The password is wrong.
    ("CPF1107", Some(StartupCode::WRONG_CREDENTIAL)),
    // The profile has no authority to the subsystem, or to the device.
    ("CPF1109", Some(StartupCode::NOT_AUTHORIZED)),
    ("CPF1110", Some(StartupCode::NOT_AUTHORIZED)),
    // The next bad try varies the device off.
    ("CPF1116", Some(StartupCode::LAST_TRY)),
    // The profile has no password.
    ("CPF1118", Some(StartupCode::UNKNOWN_PROFILE)),
    // The profile is unknown or the password is wrong.
    ("CPF1120", Some(StartupCode::WRONG_CREDENTIAL)),
    // The name is not valid.
    ("CPF1133", Some(StartupCode::UNKNOWN_PROFILE)),
    // The profile is signed on at too many devices (QLMTDEVSSN).
    ("CPF1220", None),
    // A field was left empty.
    ("CPF1296", None),
    // The next bad try disables the profile.
    ("CPF1392", Some(StartupCode::LAST_TRY)),
    // The profile has just been disabled, or was before.
    ("CPF1393", Some(StartupCode::PROFILE_DISABLED)),
    ("CPF1394", Some(StartupCode::PROFILE_DISABLED)),
    // This bad try varied the device off.
    ("CPF1397", Some(StartupCode::LAST_TRY)),
];

/// The identifier and the text, as the host shows them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PanelMessage(String);

impl PanelMessage {
    /// The lowest on the screen. An identifier in the middle of a sentence is the site's own text.
    pub fn on(view: &View) -> Option<Self> {
        (1..=view.rows).rev().find_map(|row| {
            let text = view.row_text(row);
            let starts = text.match_indices("CPF").map(|(at, _)| text.split_at(at));
            let mut messages = starts.filter(|(before, message)| {
                let number = message.get(3..ID_LENGTH);
                (before.trim().is_empty() || before.ends_with("  "))
                    && number.is_some_and(|digits| digits.bytes().all(|b| b.is_ascii_hexdigit()))
            });
            messages.next().map(|(_, message)| Self(message.to_owned()))
        })
    }

    /// Whether it is a subsystem's, as those of a sign-on panel are.
    pub(super) fn is_from_subsystem(&self) -> bool {
        self.0.starts_with("CPF1")
    }

    /// The startup code that says the same, or none if the host holds nothing against the profile.
    /// A message that is not known may stand for a counted try.
    pub fn code(&self) -> Option<StartupCode> {
        let known = MEANINGS.iter().find(|(id, _)| self.0.starts_with(id));
        known.map_or(Some(StartupCode::NOT_AUTHORIZED), |&(_, code)| code)
    }
}

impl fmt::Display for PanelMessage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.trim_end_matches('.'))
    }
}
