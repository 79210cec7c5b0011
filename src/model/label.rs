//! A host's label and colour, by which users tell production from test.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Error, Result, parse, words};

const LONGEST: usize = 16;

words! {
    /// The colours that both a browser and any colour terminal can show.
    pub enum HostColour {
        Red = "red",
        Yellow = "yellow",
        Green = "green",
        Turquoise = "turquoise",
        Blue = "blue",
        Pink = "pink",
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct HostLabel {
    pub text: String,
    pub colour: Option<HostColour>,
}

impl HostLabel {
    /// A colour never stands alone, as not everyone can see it. It then shows the host's name.
    pub fn new(host: &str, text: Option<&str>, colour: Option<HostColour>) -> Option<Self> {
        let text = text.or(colour.map(|_| host))?;
        Some(Self {
            text: text.chars().take(LONGEST).collect(),
            colour,
        })
    }

    /// Empty text is `None`.
    pub fn read_text(text: &str) -> Result<Option<String>> {
        if text.trim().chars().count() > LONGEST {
            return Err(Error::invalid(format!(
                "A label has at most {LONGEST} characters, so that it fits a status line."
            )));
        }
        parse::optional_line("label", text)
    }

    /// Empty text is `None`.
    pub fn read_colour(text: &str) -> Result<Option<HostColour>> {
        if text.trim().is_empty() {
            return Ok(None);
        }
        text.parse().map(Some).map_err(|choices| {
            let text = parse::excerpt(text);
            Error::invalid(format!("{text:?} is not a host's colour. {choices}"))
        })
    }
}
