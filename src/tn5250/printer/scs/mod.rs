//! SCS, the printer data stream: a job's bytes in, pages out.
//!
//! Distances are in 1/1440 inch. Any bytes are a valid job, and the parser holds no more than one
//! page of bounded size.

mod carriage;
mod code_page;
mod format;
mod grid;
mod page;
#[cfg(test)]
mod tests;
mod token;

use crate::tn5250::ccsid::Ccsid;
use carriage::Carriage;
pub use format::Setup;
pub use page::{Glyph, Mark, Page, Rule, RuleStyle, Style, line_text};
use token::Token;

pub const INCH: i32 = 1440;

/// Reads one job, split anywhere.
pub struct Parser {
    /// The start of a control whose end has not come yet.
    pending: Vec<u8>,
    carriage: Carriage,
}

/// What some bytes of a job completed.
#[derive(Debug, Default, PartialEq)]
pub struct Output {
    pub pages: Vec<Page>,
    /// The content of ASCII transparency chunks, which is all that host print transform sends.
    pub ascii: Vec<u8>,
}

impl Parser {
    pub fn new(setup: impl Into<Setup>) -> Self {
        Self {
            pending: Vec::new(),
            carriage: Carriage::new(setup.into()),
        }
    }

    pub fn feed(&mut self, bytes: &[u8]) -> Output {
        let mut output = Output::default();
        self.pending.extend_from_slice(bytes);
        let mut rest = self.pending.as_slice();
        while let Some((token, after)) = Token::split(rest) {
            match token {
                Token::Ascii(data) => output.ascii.extend_from_slice(data),
                token => self.carriage.take(token),
            }
            rest = after;
        }
        self.pending = rest.to_vec();
        output.pages = self.carriage.ejected();
        output
    }

    /// What the job so far leaves to the next one.
    pub fn setup(&self) -> Setup {
        self.carriage.setup()
    }

    /// Whether anything is printed on a page that has not ended.
    pub fn is_printing(&self) -> bool {
        self.carriage.is_printing()
    }

    /// What has come of an ASCII transparency chunk that has not ended.
    pub fn unfinished_ascii(&self) -> &[u8] {
        match Token::cut_short(&self.pending) {
            Some(Token::Ascii(data)) => data,
            _ => &[],
        }
    }

    /// The page still in the printer, if anything is printed on it.
    pub fn unfinished_page(&self) -> Option<Page> {
        self.carriage.unfinished_page()
    }

    /// Ends the job, keeping what follows the last form feed and what there is of a cut chunk.
    pub fn finish(mut self) -> Output {
        let mut output = Output::default();
        match Token::cut_short(&self.pending) {
            Some(Token::Ascii(data)) => output.ascii.extend_from_slice(data),
            Some(token) => self.carriage.take(token),
            None => {}
        }
        output.pages = self.carriage.ejected();
        output.pages.extend(self.unfinished_page());
        output
    }
}

/// The pages of a whole job, made as they are asked for.
pub fn pages(job: &[u8], setup: impl Into<Setup>) -> impl Iterator<Item = Page> {
    outputs(job, setup.into()).flat_map(|output| output.pages)
}

/// The printer's own language (PCL, PDF) out of a job that host print transform made.
pub fn unwrap_transform(job: &[u8]) -> Vec<u8> {
    outputs(job, Ccsid::default().into())
        .flat_map(|output| output.ascii)
        .collect()
}

fn outputs(job: &[u8], setup: Setup) -> impl Iterator<Item = Output> {
    let mut parser = Some(Parser::new(setup));
    let mut chunks = job.chunks(4096);
    std::iter::from_fn(move || match chunks.next() {
        Some(chunk) => parser.as_mut().map(|parser| parser.feed(chunk)),
        None => parser.take().map(Parser::finish),
    })
}
