//! What a job is, worked out as it arrives.

use serde::{Deserialize, Serialize};

use super::scs::{Page, Parser, Setup, line_text};

const TITLE_LENGTH: usize = 80;
/// Enough for a PJL preamble.
const HEAD_LENGTH: usize = 1024;

/// The language that a job is written in.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Language {
    #[default]
    Scs,
    Pcl,
    Pdf,
    PostScript,
    /// Some other printer's own language.
    Other,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Summary {
    pub language: Language,
    /// Known for SCS alone.
    pub pages: Option<u64>,
    /// The first printed line, since a printer is never told the spooled file's name.
    pub title: String,
    /// How the printer stood when the job began. Jobs from 0.1.0 have none.
    pub setup: Option<Setup>,
}

/// Follows one job's records.
pub struct Survey {
    parser: Parser,
    setup: Setup,
    transform: bool,
    pages: u64,
    title: Option<String>,
    /// The first line may still be growing.
    title_settled: bool,
    /// The start of the data in a printer's own language.
    head: Vec<u8>,
    only_form_feeds: bool,
}

impl Survey {
    /// `transform` tells that the device asked for host print transform.
    pub fn new(setup: impl Into<Setup>, transform: bool) -> Self {
        let setup = setup.into();
        Self {
            parser: Parser::new(setup),
            setup,
            transform,
            pages: 0,
            title: None,
            title_settled: false,
            head: Vec::new(),
            only_form_feeds: true,
        }
    }

    pub fn feed(&mut self, data: &[u8]) {
        let output = self.parser.feed(data);
        self.pages += output.pages.len() as u64;
        self.only_form_feeds &= output.pages.iter().all(Page::is_blank)
            && output
                .ascii
                .iter()
                .all(|byte| matches!(byte, b'\x0C' | b'\r'));
        self.head
            .extend(output.ascii.iter().take(HEAD_LENGTH - self.head.len()));
        if self.title_settled {
            return;
        }
        if let Some(page) = output.pages.iter().find(|page| !page.marks.is_empty()) {
            (self.title, self.title_settled) = (title(page), true);
        } else if let Some(page) = self.parser.unfinished_page() {
            (self.title, self.title_settled) = (title(&page), page.lines().nth(1).is_some());
        }
    }

    pub fn next_setup(&self) -> Setup {
        self.parser.setup()
    }

    /// Whether the job so far would do no more than feed paper.
    pub fn is_blank(&self) -> bool {
        self.only_form_feeds
            && !self.parser.is_printing()
            && self.parser.unfinished_ascii().is_empty()
    }

    pub fn summary(&self) -> Summary {
        let head = [&self.head, self.parser.unfinished_ascii()].concat();
        // The content decides: a host also passes ready-made printer data through a plain device.
        if !head.is_empty() && (self.transform || self.title.is_none()) {
            return Summary {
                language: Language::of(&head),
                ..Summary::default()
            };
        }
        Summary {
            language: Language::Scs,
            pages: Some(self.pages + u64::from(self.parser.is_printing())),
            title: self.title.clone().unwrap_or_default(),
            setup: Some(self.setup),
        }
    }
}

fn title(page: &Page) -> Option<String> {
    let line = page
        .lines()
        .map(line_text)
        .find(|line| !line.trim().is_empty())?;
    let words: Vec<&str> = line.split_whitespace().collect();
    Some(words.join(" ").chars().take(TITLE_LENGTH).collect())
}

impl Language {
    fn of(head: &[u8]) -> Self {
        let holds = |sign: &[u8]| head.windows(sign.len()).any(|window| window == sign);
        let start = head.trim_ascii_start();
        if start.starts_with(b"%PDF-") {
            Self::Pdf
        } else if start.starts_with(b"%!") || holds(b"%!PS") {
            Self::PostScript
        } else if start.starts_with(b"\x1BE") || holds(b"\x1B&l") {
            Self::Pcl
        } else {
            Self::Other
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Scs => "SCS",
            Self::Pcl => "PCL",
            Self::Pdf => "PDF",
            Self::PostScript => "PostScript",
            Self::Other => "printer data",
        }
    }
}
