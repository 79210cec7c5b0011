//! How a failure reaches the user.

use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

/// What a shell reports for a program that SIGPIPE ended.
const CLOSED_PIPE: u8 = 141;

/// The status to exit with. Alone it prints nothing, and as a context it prints the failure.
#[derive(Debug, thiserror::Error)]
#[error("exit status {0}")]
pub struct Exit(pub u8);

pub fn report(outcome: anyhow::Result<()>) -> ExitCode {
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if is_closed_pipe(&error) => ExitCode::from(CLOSED_PIPE),
        Err(error) => {
            let (status, told) = match error.downcast_ref::<Exit>() {
                Some(Exit(status)) => (*status, error.source().map(ToString::to_string)),
                None => (1, Some(sentence(&error))),
            };
            if let Some(told) = told {
                let _ = writeln!(io::stderr(), "gate5250: {told}");
            }
            ExitCode::from(status)
        }
    }
}

/// Sends panics to the log, and makes an ordinary failure of the one that `println!` raises.
pub fn catch_panics() {
    std::panic::set_hook(Box::new(|panic| {
        let message = panic.payload_as_str().unwrap_or("no message");
        match message.strip_prefix("failed printing to stdout: ") {
            Some(cause) if cause.starts_with("Broken pipe") => {
                std::process::exit(CLOSED_PIPE.into())
            }
            Some(cause) => {
                let _ = writeln!(io::stderr(), "gate5250: cannot write the output: {cause}");
                std::process::exit(1);
            }
            None if tracing::dispatcher::has_been_set() => {
                let place = panic.location().map(tracing::field::display);
                tracing::error!(place, "panic: {message}");
            }
            None => drop(writeln!(io::stderr(), "gate5250: {panic}")),
        }
    }));
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let kind = if let Some(error) = error.downcast_ref::<serde_json::Error>() {
        error.io_error_kind()
    } else if let Some(csv::ErrorKind::Io(error)) = error.downcast_ref().map(csv::Error::kind) {
        Some(error.kind())
    } else {
        error.downcast_ref().map(io::Error::kind)
    };
    kind == Some(ErrorKind::BrokenPipe)
}

/// The chain of causes on one line, without those that their effect has already quoted.
fn sentence(error: &anyhow::Error) -> String {
    let mut sentence = error.to_string();
    for cause in error.chain().skip(1).map(ToString::to_string) {
        if !sentence.contains(&cause) {
            sentence = format!("{}: {cause}", sentence.trim_end_matches('.'));
        }
    }
    sentence
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cause_is_told_once() {
        let error = anyhow::anyhow!("disk full")
            .context("cannot write: disk full")
            .context("No backup was made.");
        assert_eq!(
            sentence(&error),
            "No backup was made: cannot write: disk full"
        );
    }
}
