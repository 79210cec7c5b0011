//! What a server's codes and messages mean.

use std::fmt;

use super::frame::Malformed;
use super::{Class, Message, Rule};

/// An answer other than "done".
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Fault {
    Refused(Refusal),
    /// The answer does not say whether the request was carried out. The text says why.
    Unclear(String),
}

/// The host did not do what was asked, and no password has changed. A text is the host's own.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Refusal {
    /// From IBM i 7.5 this also stands for an unknown profile, and perhaps for one with no password.
    WrongPassword(FactorDoubt),
    /// The password or factor is wrong, and the next wrong one disables the profile.
    LastTry,
    Disabled,
    UnknownProfile,
    NoPassword,
    /// The password is right, and must be changed.
    Expired,
    /// The old password, if one was sent, is right and stands.
    NewPassword {
        rule: Rule,
        said: String,
    },
    /// The profile that is signed on lacks an authority, or an exit program refused.
    NotAuthorised(String),
    /// After a request with a password, take this for a bad try, because the host may have.
    Other(String),
}

/// A host answers a missing or wrong additional factor just as it does a wrong password.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FactorDoubt {
    /// The host takes no factors.
    None,
    /// The host takes factors, and none was sent.
    MayBeNeeded,
    MayBeWrong,
}

impl FactorDoubt {
    pub(super) fn new(host_takes_one: bool, was_sent: bool) -> Self {
        match (host_takes_one, was_sent) {
            (false, _) => Self::None,
            (true, false) => Self::MayBeNeeded,
            (true, true) => Self::MayBeWrong,
        }
    }
}

/// The sign-on server's codes for a new password that is refused.
pub const RULE_CODES: [(u32, Rule); 14] = [
    (0x0003_0001, Rule::TooLong),
    (0x0003_0002, Rule::TooShort),
    (0x0003_0003, Rule::Repeated),
    (0x0003_0004, Rule::Adjacent(Class::Digit)),
    (0x0003_0005, Rule::RepeatedInARow),
    (0x0003_0006, Rule::UsedBefore),
    (0x0003_0007, Rule::TooFew(Class::Digit)),
    (0x0003_0008, Rule::BadCharacter),
    (0x0003_0009, Rule::Disallowed),
    (0x0003_000A, Rule::HoldsName),
    (0x0003_000F, Rule::SamePosition),
    (0x0003_0011, Rule::Disallowed),
    (0x0003_0012, Rule::TooSoon),
    (0x0003_0013, Rule::Unnamed),
];

/// The messages for a new password that is refused, other than the one for QPWDRULES.
pub const RULE_MESSAGES: [(&str, Rule); 18] = [
    ("CPF22C0", Rule::Disallowed),
    ("CPF22C2", Rule::TooShort),
    ("CPF22C3", Rule::TooLong),
    ("CPF22C4", Rule::UsedBefore),
    ("CPF22C5", Rule::BadCharacter),
    ("CPF22C6", Rule::Adjacent(Class::Digit)),
    ("CPF22C7", Rule::Repeated),
    ("CPF22C8", Rule::SamePosition),
    ("CPF22C9", Rule::TooFew(Class::Digit)),
    ("CPF22D0", Rule::RepeatedInARow),
    ("CPF22D1", Rule::HoldsName),
    ("CPF22D2", Rule::Disallowed),
    ("CPF22D3", Rule::Disallowed),
    ("CPF22D4", Rule::Disallowed),
    ("CPF22D5", Rule::Disallowed),
    ("CPF22ED", Rule::TooSoon),
    ("CPF22F5", Rule::Unnamed),
    ("CPD2356", Rule::UsedBefore),
];

impl Fault {
    /// The meaning of a code, other than 0, with which a server answers a sign-on or a change.
    pub(super) fn of_code(
        code: u32,
        messages: &[Message],
        doubt: FactorDoubt,
        new_password: Option<&str>,
    ) -> Self {
        let said = Message::quote(messages, new_password);
        let coded = format!("code {code:08X} {said}").trim_end().to_owned();
        let rule = RULE_CODES.iter().find(|(known, _)| *known == code);
        if let Some(&(_, rule)) = rule.filter(|_| new_password.is_some()) {
            let named = messages.iter().find_map(rule_of);
            let rule = named.filter(|_| rule == Rule::Unnamed).unwrap_or(rule);
            return Self::Refused(Refusal::NewPassword { rule, said });
        }
        Self::Refused(match code {
            0x0002_0001 => Refusal::UnknownProfile,
            0x0002_0002 => Refusal::Disabled,
            0x0003_000B => Refusal::WrongPassword(doubt),
            0x0003_000C => Refusal::LastTry,
            0x0003_000D => Refusal::Expired,
            0x0003_0010 => Refusal::NoPassword,
            0x0005_0004 => Refusal::NotAuthorised(format!("an exit program refused, with {coded}")),
            0x0001_0000..=0x0001_FFFF | 0x0003_000E | 0x0005_0001..=0x0005_0003 => {
                Refusal::Other(coded)
            }
            _ => return Self::Unclear(format!("the host answered with {coded}")),
        })
    }

    /// The meaning of the messages with which a command or a program failed.
    pub(super) fn of_messages(messages: &[Message], new_password: Option<&str>) -> Self {
        let said = Message::quote(messages, new_password);
        // The cause is often a diagnostic before a last message that says little.
        let rules = || messages.iter().filter_map(rule_of);
        if let Some(rule) = rules()
            .find(|&rule| rule != Rule::Unnamed)
            .or(rules().next())
        {
            return Self::Refused(Refusal::NewPassword { rule, said });
        }
        let known = messages.iter().find_map(|message| match &*message.id {
            "CPF2204" | "CPF9801" => Some(Refusal::UnknownProfile),
            "CPF22E3" => Some(Refusal::Disabled),
            "CPF2217" | "CPF2228" | "CPF2292" | "CPF9802" | "CPD2201" => {
                Some(Refusal::NotAuthorised(said.clone()))
            }
            "CPF0006" | "CPF2213" => Some(Refusal::Other(said.clone())),
            _ => None,
        });
        known.map_or_else(
            || Self::Unclear(format!("the host reported an error: {said}")),
            Self::Refused,
        )
    }
}

fn rule_of(message: &Message) -> Option<Rule> {
    if message.id == "CPF4AA7" {
        let reason = message.data.first_chunk().copied().map(u32::from_be_bytes);
        return Some(reason.and_then(Rule::of_reason).unwrap_or(Rule::Unnamed));
    }
    let known = RULE_MESSAGES.iter().find(|(id, _)| *id == message.id);
    known.map(|&(_, rule)| rule)
}

impl From<Malformed> for Fault {
    fn from(malformed: Malformed) -> Self {
        Self::Unclear(malformed.to_string())
    }
}

/// Whole sentences, for whoever asked.
impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::WrongPassword(FactorDoubt::None) => {
                "The password is wrong, or the host has no such profile."
            }
            Self::WrongPassword(FactorDoubt::MayBeNeeded) => {
                "The password is wrong, or the profile needs an additional factor, or the host has no such profile."
            }
            Self::WrongPassword(FactorDoubt::MayBeWrong) => {
                "The password or the additional factor is wrong, or the host has no such profile."
            }
            Self::LastTry => "The sign-on is wrong, and the next wrong one disables the profile.",
            Self::Disabled => "The profile is disabled.",
            Self::UnknownProfile => "The host has no such profile.",
            Self::NoPassword => "The profile has no password.",
            Self::Expired => "The password has expired.",
            Self::NewPassword { rule, said } => {
                write!(f, "The host refused the new password, because {rule}.")?;
                return match said.is_empty() {
                    true => Ok(()),
                    false => write!(f, " It said: {}.", said.trim_end_matches('.')),
                };
            }
            Self::NotAuthorised(said) => {
                let said = said.trim_end_matches('.');
                return write!(f, "The host did not allow it: {said}.");
            }
            Self::Other(said) => {
                return write!(f, "The host refused: {}.", said.trim_end_matches('.'));
            }
        })
    }
}
