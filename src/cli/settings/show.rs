//! `gate5250 settings`: the settings in force, in the form of the file.

use std::io::{self, Write};

use anyhow::{Context as _, Result};
use jiff::Timestamp;
use serde_json::Value;

use super::Settings;
use crate::broker::Location;
use crate::cli::Context;
use crate::net::Certificates;
use crate::store::Store;
use crate::webhook::Receiver;

pub fn show(context: &Context) -> Result<()> {
    context.settings.net.check()?;
    let values = context.settings.shown();
    let mut out = io::stdout().lock();
    for key in Settings::keys() {
        match (values.get(key).map(in_days), context.given.origin(key)) {
            (None, Some(origin)) => writeln!(out, "# {key} is secret, from {origin}"),
            (None | Some(Value::Null), _) => writeln!(out, "# {key} is not set"),
            (Some(value), Some(origin)) => writeln!(out, "{key} = {value}  # from {origin}"),
            (Some(value), None) => writeln!(out, "{key} = {value}"),
        }?;
    }
    // These come last, since the lines above show where a wrong path came from.
    context.settings.sso.roots()?;
    Receiver::new(&context.settings.webhook)?;
    let url = context.settings.general.database_url.as_deref();
    if let Location::Postgres(url) = Location::parse(&context.data_dir, url)? {
        Store::check_postgres_url(url).context("the database cannot be opened")?;
    }
    if let Some(expired) =
        Certificates::check(&context.settings.net)?.filter(|at| *at < Timestamp::now())
    {
        eprintln!("Warning: The web certificate expired at {expired}. Renew it.");
    }
    Ok(())
}

/// Spans serialise with average months and years, in which 90 days is hard to recognise.
fn in_days(value: &Value) -> Value {
    const DAY: u64 = 24 * 60 * 60;
    let long = |text: &&str| text.contains("month") || text.contains("year");
    match value.as_str().filter(long).map(humantime::parse_duration) {
        Some(Ok(span)) if span.as_secs().is_multiple_of(DAY) => {
            format!("{}days", span.as_secs() / DAY).into()
        }
        _ => value.clone(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_span_shows_in_days() {
        assert_eq!(in_days(&"2months 29days 2h 52m 48s".into()), "90days");
        for other in ["10m", "1month", "next year"] {
            assert_eq!(in_days(&other.into()), other);
        }
    }
}
