//! Secrets and files. A secret is never an argument, where `ps` and shell history would show it.

use std::fs::File;
use std::io::{IsTerminal, Read, stdin};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;
use secrecy::SecretString;
use zeroize::Zeroizing;

use crate::model::text;

/// More than any key, certificate bundle or keytab.
const LARGEST_FILE: u64 = 4 << 20;

#[derive(Args)]
pub struct Password {
    /// Read the password from standard input; at a terminal it is asked for, unseen
    #[arg(long)]
    password_stdin: bool,
    /// Read the password from a file
    #[arg(long, value_name = "FILE", conflicts_with = "password_stdin")]
    password_file: Option<PathBuf>,
}

impl Password {
    pub fn read(&self) -> Result<Option<SecretString>> {
        let bytes = match &self.password_file {
            Some(path) => bytes(path)?,
            None if !self.password_stdin => return Ok(None),
            None if stdin().is_terminal() => return prompt().map(Some),
            None => limited(stdin(), LARGEST_FILE).context("standard input cannot be read")?,
        };
        password_from(&bytes).map(Some)
    }
}

pub fn password_in(path: &Path) -> Result<SecretString> {
    password_from(&bytes(path)?)
}

fn password_from(bytes: &[u8]) -> Result<SecretString> {
    let decoded = text::decode(bytes);
    let text = Zeroizing::new(decoded.text);
    ensure!(
        !decoded.guessed,
        "The password is not UTF-8, so its letters would be a guess."
    );
    // Blanks may be part of it, but a line's end never is.
    let line = text.trim_end_matches(['\r', '\n']);
    ensure!(!line.is_empty(), "The password is empty.");
    ensure!(
        !line.contains(['\r', '\n']),
        "The password must be a single line."
    );
    Ok(line.into())
}

fn prompt() -> Result<SecretString> {
    let first = Zeroizing::new(rpassword::prompt_password("Password: ")?);
    let second = Zeroizing::new(rpassword::prompt_password("Again: ")?);
    ensure!(first == second, "The two passwords differ.");
    Ok(first.as_str().into())
}

pub fn bytes(path: &Path) -> Result<Zeroizing<Vec<u8>>> {
    bytes_up_to(path, LARGEST_FILE)
}

pub fn bytes_up_to(path: &Path, most: u64) -> Result<Zeroizing<Vec<u8>>> {
    if path == Path::new("-") {
        return limited(stdin(), most).context("standard input cannot be read");
    }
    let read = File::open(path)
        .map_err(Into::into)
        .and_then(|file| limited(file, most));
    read.with_context(|| format!("{} cannot be read", path.display()))
}

pub fn text(path: &Path) -> Result<String> {
    Ok(text::decode(&bytes(path)?).text)
}

fn limited(source: impl Read, most: u64) -> Result<Zeroizing<Vec<u8>>> {
    // Room for a secret from the start, since growing would leave copies behind.
    let mut content = Zeroizing::new(Vec::with_capacity(16 << 10));
    source.take(most + 1).read_to_end(&mut content)?;
    ensure!(
        content.len() as u64 <= most,
        "it is larger than the limit of {} MiB",
        most >> 20
    );
    Ok(content)
}

/// A list of flags that may be left out, which is not the same as being empty.
pub fn given(values: Vec<String>) -> Option<Vec<String>> {
    Some(values).filter(|values| !values.is_empty())
}

/// A pair of flags such as `--record` and `--no-record`.
pub fn switch(on: bool, off: bool) -> Option<bool> {
    (on || off).then_some(on)
}
