//! The names of users, groups, hosts, secrets and tokens.

use std::fmt;

use unicode_normalization::UnicodeNormalization;

/// A name as it is kept and compared: in lower case, with accents composed and plain blanks, so
/// that two which look the same are the same. The store looks things up by nothing else.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Name(String);

impl Name {
    pub fn new(text: &str) -> Self {
        let lower = text.trim().to_lowercase().replace('\u{a0}', " ");
        Self(lower.nfc().collect())
    }

    /// Whether `kept` is the name that was asked for, if any was.
    pub fn picks(wanted: Option<&str>, kept: &str) -> bool {
        wanted.is_none_or(|wanted| Self::new(wanted).0 == kept)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl From<Name> for String {
    fn from(name: Name) -> Self {
        name.0
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn letter_case_and_the_form_of_an_accent_make_no_difference() {
        for text in ["öst", "Öst", " ÖST ", "O\u{308}st"] {
            assert!(Name::picks(Some(text), "öst"), "{text}");
        }
        assert!(!Name::picks(Some("ost"), "öst"));
    }
}
