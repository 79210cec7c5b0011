//! Reading, exporting and verifying the audit trail.

use std::fmt;
use std::str::FromStr;

use data_encoding::HEXLOWER;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{AuditQuery, Trail};
use crate::model::{Error, Page, Result, Search, Time, csv};
use crate::store::{AuditRow, Store};

const MOST_FAULTS: usize = 100;
const COLUMNS: [&str; 13] = [
    "sequence", "at", "action", "actor", "way", "address", "user", "host", "profile", "device",
    "session", "detail", "mac",
];

/// Empty text is a field that does not apply.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct AuditEntry {
    pub sequence: u64,
    pub at: Time,
    pub action: String,
    /// Who did it: a user, `(operator)`, or nobody for the gateway itself or a stranger.
    pub actor: String,
    pub way: String,
    pub address: String,
    /// Whom it concerns.
    pub user: String,
    pub host: String,
    pub profile: String,
    pub device: String,
    pub session: String,
    pub detail: String,
    /// Its digest in the chain.
    pub mac: String,
}

impl From<AuditRow> for AuditEntry {
    fn from(row: AuditRow) -> Self {
        let AuditRow {
            sequence,
            at,
            action,
            actor,
            way,
            address,
            user_name: user,
            host,
            profile,
            device,
            session,
            detail,
            mac,
        } = row;
        let mac = HEXLOWER.encode(&mac);
        Self {
            sequence,
            at,
            action,
            actor,
            way,
            address,
            user,
            host,
            profile,
            device,
            session,
            detail,
            mac,
        }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum AuditFormat {
    /// JSON Lines.
    #[default]
    Jsonl,
    Csv,
}

/// An export under way, the oldest entry first.
pub struct AuditExport {
    store: Store,
    query: AuditQuery,
    format: AuditFormat,
    /// The last entry written, once anything is.
    after: Option<u64>,
}

impl AuditExport {
    /// The next few thousand lines, or `None` at the end.
    pub async fn next(&mut self) -> Result<Option<String>> {
        let rows = self
            .store
            .audit_after(self.after.unwrap_or(0), &self.query)
            .await?;
        let mut text = String::new();
        if self.after.is_none() && self.format == AuditFormat::Csv {
            text = csv::heading(&COLUMNS);
        }
        self.after = rows
            .last()
            .map(|row| row.sequence)
            .or(self.after)
            .or(Some(0));
        for row in rows {
            let entry = serde_json::json!(AuditEntry::from(row));
            text += &match self.format {
                AuditFormat::Jsonl => format!("{entry}\n"),
                AuditFormat::Csv => csv::line(&COLUMNS, &entry),
            };
        }
        Ok((!text.is_empty()).then_some(text))
    }
}

/// An entry's number and digest, kept somewhere else to show later that the trail was not rolled back.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Anchor {
    sequence: u64,
    mac: Vec<u8>,
}

impl FromStr for Anchor {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parts = text.trim().split_once(':');
        let anchor = parts.and_then(|(sequence, mac)| {
            Some(Self {
                sequence: sequence.parse().ok()?,
                mac: HEXLOWER.decode(mac.to_lowercase().as_bytes()).ok()?,
            })
        });
        anchor
            .ok_or_else(|| Error::invalid("An anchor is SEQUENCE:MAC, as a verification gives it."))
    }
}

impl fmt::Display for Anchor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.sequence, HEXLOWER.encode(&self.mac))
    }
}

#[derive(Debug, Default, Serialize, ToSchema)]
pub struct Verification {
    pub entries: u64,
    /// In sentences, up to 100. With none, the trail is whole.
    pub faults: Vec<String>,
    /// The newest entry, as `SEQUENCE:MAC`.
    pub anchor: Option<String>,
}

/// Reads the trail, and cannot write to it.
pub struct TrailReader(pub(super) Trail);

impl TrailReader {
    /// The newest first.
    pub async fn entries(&self, query: &AuditQuery, search: &Search) -> Result<Page<AuditEntry>> {
        Ok(self
            .0
            .store
            .audit_page(query, search)
            .await?
            .map(Into::into))
    }

    pub fn export(&self, query: AuditQuery, format: AuditFormat) -> AuditExport {
        AuditExport {
            store: self.0.store.clone(),
            query,
            format,
            after: None,
        }
    }

    /// Walks the whole chain, while gateways go on adding to it.
    pub async fn verify(&self, anchor: Option<&Anchor>) -> Result<Verification> {
        self.verify_with_progress(anchor, |_, _| {}).await
    }

    /// `progress` is told how many entries are done, and of how many.
    pub async fn verify_with_progress(
        &self,
        anchor: Option<&Anchor>,
        progress: impl Fn(u64, u64),
    ) -> Result<Verification> {
        let (db, chain) = (&self.0.store, &self.0.chain);
        let head = db.gateway().await?;
        self.0.check_current(&head)?;
        let mut found = Verification::default();
        let mut last = Anchor {
            sequence: 0,
            mac: Vec::new(),
        };
        let mut head_fits = head.audit_sequence == 0 && head.audit_link == chain.first_link();
        let mut anchored = anchor.is_none();
        loop {
            let rows = db
                .audit_after(last.sequence, &AuditQuery::default())
                .await?;
            if rows.is_empty() {
                break;
            }
            for row in rows {
                if row.sequence != last.sequence + 1 {
                    found
                        .faults
                        .push(removed(last.sequence + 1, row.sequence - 1));
                } else if row.mac != chain.mac(&chain.link(last.sequence, &last.mac), &row) {
                    found.faults.push(format!(
                        "Entry {} was edited, or the chain was broken just before it.",
                        row.sequence
                    ));
                }
                head_fits |= row.sequence == head.audit_sequence
                    && head.audit_link == chain.link(row.sequence, &row.mac);
                last = Anchor {
                    sequence: row.sequence,
                    mac: row.mac,
                };
                anchored |= anchor == Some(&last);
                found.entries += 1;
            }
            found.faults.truncate(MOST_FAULTS);
            progress(last.sequence, head.audit_sequence);
        }
        // Whoever has a retired key can make a link for any entry of that key's time.
        let end = head.audit_sequence.max(chain.first_under_present_key());
        if last.sequence < end {
            found.faults.push(removed(last.sequence + 1, end));
        } else if !head_fits || last.sequence > db.gateway().await?.audit_sequence {
            found
                .faults
                .push("The end of the trail was altered: entries were cut off or added.".into());
        }
        if db.count_audit_before_first().await? > 0 {
            found
                .faults
                .push("Entries were added before the first.".into());
        }
        if !anchored {
            found.faults.push(
                "The anchor is not in the trail, so the database was put back to an older copy."
                    .into(),
            );
        }
        found.anchor = (last.sequence > 0).then(|| last.to_string());
        Ok(found)
    }
}

fn removed(first: u64, last: u64) -> String {
    if first == last {
        format!("Entry {first} was removed.")
    } else {
        format!("Entries {first} to {last} were removed.")
    }
}
