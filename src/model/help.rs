//! Whom users are told to ask when something fails, and the reference that they give.

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::sync::{LazyLock, OnceLock};

pub const USUAL_CONTACT: &str = "your administrator";

/// It is one for the process, because any part may have to say it, down to the store.
static CONTACT: OnceLock<String> = OnceLock::new();

/// For a process that serves users.
pub fn set_contact(contact: &str) {
    let contact = contact.trim().trim_end_matches('.');
    CONTACT.get_or_init(|| match contact {
        "" => USUAL_CONTACT.into(),
        _ => contact.replace(char::is_control, " "),
    });
}

/// As it follows the word "ask".
pub fn contact() -> &'static str {
    CONTACT.get().map_or(USUAL_CONTACT, String::as_str)
}

/// Eight digits by which an admin finds what a user was not told.
#[derive(Debug, Clone, Copy)]
pub struct Reference(u32);

impl Reference {
    /// The start of an id, which a search of the audit trail finds.
    pub fn of(id: impl Into<i64>) -> Self {
        Self((id.into() >> 32) as u32)
    }

    /// For a cause that can only be logged. It stays the same while the cause does.
    pub fn of_cause(cause: &impl fmt::Display) -> Self {
        static KEY: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        Self(KEY.hash_one(cause.to_string()) as u32)
    }

    pub fn ask(self) -> String {
        format!("Ask {}, and give the reference {self}.", contact())
    }

    /// To follow advice that may work.
    pub fn or_ask(self) -> String {
        match CONTACT.get() {
            Some(contact) => {
                format!("If that does not help, ask {contact}, and give the reference {self}.")
            }
            // This is an operator's command, and its log is on their screen.
            None => "The log has the cause.".into(),
        }
    }
}

impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08X}", self.0)
    }
}
