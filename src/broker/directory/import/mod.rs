//! Loads users and mappings from CSV or a workbook, all or nothing.
//!
//! A blank cell changes nothing, and a value that is there already is left alone, so the same file
//! can be loaded again and again.

mod dates;
mod delimited;
mod header;
mod line;
mod sheet;
mod slips;
#[cfg(test)]
mod tests;
mod workbook;

use std::collections::HashMap;
use std::fmt;

use serde::Serialize;
use utoipa::ToSchema;
use zeroize::Zeroizing;

use self::sheet::{Row, Sheet};
use super::groups::ensure_group;
use super::mappings::{ccsid_of, profile_of};
use super::users::{create_user, save_user};
use super::{CredentialForm, MappingForm, UserForm, groups, secrets, ssh_keys};
use crate::audit::{Change, Event};
use crate::broker::hosts::form as host_form;
use crate::broker::totp::TotpKey;
use crate::broker::{Actor, Directory, PresentAdmin, SessionForm};
use crate::model::{AuditAction, Error, Factor, Name, Reason, Result, Role, parse};
use crate::store::{GroupRow, HostRow, MappingQuery};
use crate::tn5250::Profile;
use crate::tn5250::ccsid::Ccsid;

/// The most errors, and the most warnings, in a report.
const MOST_FINDINGS: usize = 200;
/// The columns that describe a user. The others describe a mapping.
const USER_COLUMNS: [&str; 5] = ["user", "display_name", "role", "groups", "ssh_key"];

#[derive(Debug, Default, Serialize, ToSchema)]
pub struct ImportReport {
    /// False after a dry run, or if there are errors.
    pub saved: bool,
    pub users_added: u32,
    pub users_changed: u32,
    pub mappings_added: u32,
    pub mappings_changed: u32,
    pub rows_unchanged: u32,
    /// Up to 200.
    pub errors: Vec<Finding>,
    /// Up to 200.
    pub warnings: Vec<Finding>,
}

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[schema(as = ImportFinding)]
pub struct Finding {
    /// As a spreadsheet numbers it.
    pub row: usize,
    pub column: String,
    pub message: String,
}

impl Finding {
    fn new(row: usize, column: &str, message: impl Into<String>) -> Self {
        Self {
            row,
            column: column.into(),
            message: message.into(),
        }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "row {}, column {}: {}",
            self.row, self.column, self.message
        )
    }
}

impl Directory {
    pub const LARGEST_IMPORT: usize = 16 << 20;

    /// `encoding` is needed only for a file that is neither Unicode nor Windows-1252.
    pub async fn import(
        &self,
        admin: &PresentAdmin<'_>,
        file: Zeroizing<Vec<u8>>,
        encoding: Option<&str>,
        dry_run: bool,
    ) -> Result<ImportReport> {
        if file.len() > Self::LARGEST_IMPORT {
            return Err(Error::new(
                Reason::TooMany,
                "The file is larger than the limit of 16 MiB. Split it.",
            ));
        }
        let encoding = encoding.map(String::from);
        let read = tokio::task::spawn_blocking(move || Sheet::read(&file, encoding.as_deref()));
        let read = read
            .await
            .unwrap_or_else(|_| Err("The file is damaged. Save it again.".into()));
        let Sheet {
            rows,
            mut errors,
            warnings,
            ..
        } = read.map_err(Error::invalid)?;
        errors.extend(contradictions(&rows));
        let report = ImportReport {
            errors,
            warnings,
            ..ImportReport::default()
        };
        let tx = self.identities.begin_as(admin).await?;
        let mut import = Import {
            directory: self,
            actor: admin.actor(),
            hosts: tx.all_hosts().await?,
            tx,
            report,
            groups: HashMap::new(),
        };
        for row in &rows {
            if import.report.errors.len() >= MOST_FINDINGS {
                break;
            }
            Box::pin(import.row(row)).await?;
        }
        let Import {
            mut tx, mut report, ..
        } = import;
        for findings in [&mut report.errors, &mut report.warnings] {
            findings.sort_by_key(|finding| finding.row);
            findings.truncate(MOST_FINDINGS);
        }
        report.saved = report.errors.is_empty() && !dry_run;
        if report.saved {
            tx.record(
                Event::new(AuditAction::ImportRun)
                    .by(admin.actor())
                    .detail(format_args!("rows {}", rows.len())),
            );
            tx.recount().await?;
            tx.commit_change().await?;
        }
        Ok(report)
    }
}

struct Import<'a> {
    directory: &'a Directory,
    actor: Actor<'a>,
    tx: Change,
    report: ImportReport,
    hosts: Vec<HostRow>,
    /// By the text of their cells. Many rows name the same few, and each query is a round trip.
    groups: HashMap<String, GroupRow>,
}

impl Import<'_> {
    async fn row(&mut self, row: &Row) -> Result<()> {
        let errors = self.report.errors.len();
        // A bad host or code page is reported under its own column.
        let mut ccsid = Ccsid::default();
        if let Some(name) = row.get("host")
            && let Ok(host) = self.host(name)
        {
            ccsid = ccsid_of(host, given_ccsid(row)).unwrap_or(ccsid);
        }
        for (column, text) in &row.cells {
            let checked = self.check_cell(column, text, ccsid).await;
            self.note(
                row,
                column,
                checked.map_err(|error| slips::without_value(column, error)),
            )?;
        }
        let has_mapping = row
            .cells
            .iter()
            .any(|(column, _)| !USER_COLUMNS.contains(column));
        let needed = [
            ("user", true),
            ("host", has_mapping),
            ("profile", has_mapping && row.get("secret").is_none()),
        ];
        for (column, _) in needed
            .into_iter()
            .filter(|(column, needed)| *needed && row.get(column).is_none())
        {
            self.report
                .errors
                .push(Finding::new(row.number, column, "It needs a value."));
        }
        if self.report.errors.len() == errors {
            self.check_suspect(row).await?;
        }
        if self.report.errors.len() > errors {
            return Ok(());
        }
        let recorded = self.tx.recorded();
        let owner = self.owner(row).await;
        if let Some(owner) = self.note(row, "user", owner)?.filter(|_| has_mapping) {
            let mapped = self.mapping(row, &owner).await;
            let column = mapped.as_ref().err().map_or("", blame);
            self.note(row, column, mapped)?;
        }
        self.report.rows_unchanged += u32::from(self.tx.recorded() == recorded);
        Ok(())
    }

    async fn check_suspect(&mut self, row: &Row) -> Result<()> {
        let Some(column) = row.suspect else {
            return Ok(());
        };
        // The groups that exist are no secret, whatever they look like.
        let mut is_known = column == "groups";
        for name in group_names(row.get("groups").unwrap_or_default()) {
            is_known = is_known
                && self
                    .tx
                    .group_by_name(&parse::group_name(name)?)
                    .await?
                    .is_some();
        }
        if !is_known {
            let message = "It looks like a password or a key that has slipped from its own column. If it is not, give the row all of its cells, and move this column away from that one.";
            self.report
                .errors
                .push(Finding::new(row.number, column, message));
        }
        Ok(())
    }

    /// Turns a refusal into a finding. Only a failure of the database ends the import.
    fn note<T>(&mut self, row: &Row, column: &str, result: Result<T>) -> Result<Option<T>> {
        match result {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.is_unavailable() => Err(error),
            Err(error) => {
                let message = slips::without_cells(row, error.to_string());
                self.report
                    .errors
                    .push(Finding::new(row.number, column, message));
                Ok(None)
            }
        }
    }

    async fn check_cell(&mut self, column: &str, text: &str, ccsid: Ccsid) -> Result<()> {
        match column {
            "user" if text.starts_with('@') => parse::group_name(text).map(drop),
            "user" => parse::name("user", text).map(drop),
            "host" => self.host(text).map(drop),
            "secret" => secrets::secret_named(&self.tx, text).await.map(drop),
            "profile" => Ok(Profile::spelt(text, ccsid).map(drop)?),
            "ccsid" => {
                (text.parse::<Ccsid>().map(drop)).map_err(|cause| Error::invalid(cause.to_string()))
            }
            "terminal_type" => host_form::terminal_type(text).map(drop),
            "factor" => text.parse::<Factor>().map(drop).map_err(Error::invalid),
            "role" => text.parse::<Role>().map(drop).map_err(Error::invalid),
            "totp_key" => TotpKey::parse(text).map(drop),
            "ssh_key" => ssh_keys::parse(text).map(drop),
            "expires" => parse::expiry(text, self.tx.now()).map(drop),
            "networks" => parse::networks(&[text.into()]).map(drop),
            "groups" => group_names(text).try_for_each(|name| parse::group_name(name).map(drop)),
            "description" | "display_name" | "kerberos" => parse::line("value", text).map(drop),
            // It needs the host's level, and is checked with the mapping.
            "password" => Ok(()),
            _ => session_form(&|name| (name == column).then(|| text.into()))
                .apply(&mut Default::default(), ccsid),
        }
    }

    fn host(&self, text: &str) -> Result<&HostRow> {
        let name = Name::new(&parse::excerpt(text));
        let found = self.hosts.iter().find(|host| host.name == name.as_str());
        found.ok_or_else(|| slips::unknown_host(text, &self.hosts))
    }

    /// The row's user or group, which is added or brought up to date.
    async fn owner(&mut self, row: &Row) -> Result<MappingQuery> {
        let (actor, tx) = (self.actor, &mut self.tx);
        let name = row.get("user").unwrap_or_default();
        if name.starts_with('@') {
            if let Some(column) = USER_COLUMNS[1..]
                .iter()
                .find(|column| row.get(column).is_some())
            {
                return Err(Error::invalid(format!(
                    "This is a group, so its {column} must be blank."
                )));
            }
            let group = ensure_group(tx, actor, name).await?;
            return Ok(MappingQuery {
                group: Some(group.id),
                ..MappingQuery::default()
            });
        }
        let form = UserForm {
            display_name: row.get("display_name").map(Into::into),
            role: row.get("role").and_then(|role| role.parse().ok()),
            add_ssh_keys: row.get("ssh_key").map(Into::into).into_iter().collect(),
            ..UserForm::default()
        };
        let (before, recorded) = (tx.user_by_name(&Name::new(name)).await?, tx.recorded());
        let user = match &before {
            Some(before) => save_user(tx, actor, Some(before), before.clone(), form).await?,
            None => create_user(tx, actor, name, form).await?,
        };
        for name in group_names(row.get("groups").unwrap_or_default()) {
            if !self.groups.contains_key(name) {
                self.groups
                    .insert(name.into(), ensure_group(tx, actor, name).await?);
            }
            groups::join(tx, actor, &self.groups[name], &user).await?;
        }
        self.report.users_added += u32::from(before.is_none());
        self.report.users_changed += u32::from(before.is_some() && tx.recorded() > recorded);
        Ok(MappingQuery {
            user: Some(user.id),
            ..MappingQuery::default()
        })
    }

    async fn mapping(&mut self, row: &Row, owner: &MappingQuery) -> Result<()> {
        let host = self.host(row.get("host").unwrap_or_default())?.clone();
        let (directory, actor, tx) = (self.directory, self.actor, &mut self.tx);
        let cell = |column: &str| row.get(column).map(String::from);
        let form = MappingForm {
            description: cell("description"),
            secret: cell("secret"),
            credential: CredentialForm {
                password: row.get("password").map(Into::into),
                factor: row.get("factor").and_then(|factor| factor.parse().ok()),
                totp_key: row.get("totp_key").map(Into::into),
                principal: cell("kerberos"),
                ..CredentialForm::default()
            },
            networks: cell("networks").map(|networks| vec![networks]),
            expires: cell("expires"),
            ccsid: given_ccsid(row),
            terminal_type: cell("terminal_type"),
            session: session_form(&cell),
            ..MappingForm::default()
        };
        let profile = profile_of(tx, &host, row.get("profile"), &form).await?;
        let recorded = tx.recorded();
        let mapping = match tx.mapping_for(owner, host.id, profile.as_str()).await? {
            // Loading the file again must not retry a password that the host has refused.
            Some(known) => {
                let mapping = directory
                    .amend_mapping(tx, actor, known.id, &form, false)
                    .await?;
                self.report.mappings_changed += u32::from(tx.recorded() > recorded);
                mapping
            }
            None => {
                let mapping = directory
                    .create_mapping(tx, actor, owner, &host, &profile, &form)
                    .await?;
                self.report.mappings_added += 1;
                mapping
            }
        };
        if let Some(reason) = mapping.suspended {
            self.report.warnings.push(Finding::new(
                row.number,
                "password",
                format!("It stays suspended. {reason}"),
            ));
        }
        Ok(())
    }
}

fn session_form(cell: &dyn Fn(&str) -> Option<String>) -> SessionForm {
    let [device, printer, library, menu, program] =
        ["device", "printer", "library", "menu", "program"].map(cell);
    SessionForm {
        device,
        printer,
        library,
        menu,
        program,
        variables: None,
    }
}

fn given_ccsid(row: &Row) -> Option<u32> {
    row.get("ccsid")?.parse().ok()
}

fn group_names(cell: &str) -> impl Iterator<Item = &str> {
    cell.split([',', ';', '\n'])
        .filter(|name| !name.trim().is_empty())
}

/// The column at fault when cells that are each valid do not go together.
fn blame(error: &Error) -> &'static str {
    match error.reason {
        Reason::SharedSecret => "secret",
        Reason::InvalidFactor => "factor",
        Reason::InvalidPassword => "password",
        _ => "profile",
    }
}

/// Rows that say different things of one user or one mapping. The later would win in silence, and
/// every load would change it back and forth.
fn contradictions(rows: &[Row]) -> Vec<Finding> {
    let subject = |row: &Row| {
        ["user", "host", "profile"].map(|column| {
            String::from(Name::new(&parse::excerpt(
                row.get(column).unwrap_or_default(),
            )))
        })
    };
    let mut rows: Vec<_> = rows.iter().map(|row| (subject(row), row)).collect();
    rows.sort_by(|(one, _), (other, _)| one.cmp(other));
    let mut found = Vec::new();
    for of_one_user in rows.chunk_by(|(one, _), (other, _)| one[0] == other[0]) {
        let mut said = HashMap::new();
        for (subject, row) in of_one_user {
            for (column, text) in &row.cells {
                let mapping = match *column {
                    "user" | "host" | "profile" | "groups" | "ssh_key" => continue,
                    "display_name" | "role" => None,
                    _ => Some(subject),
                };
                let (other, value) = *said.entry((mapping, column)).or_insert((row.number, text));
                let differs =
                    value != text && (*column == "password" || Name::new(value) != Name::new(text));
                if differs && found.len() < MOST_FINDINGS {
                    let (first, last) = (other.min(row.number), other.max(row.number));
                    let message = format!("Row {first} gives another value for the same thing.");
                    found.push(Finding::new(last, column, message));
                }
            }
        }
    }
    found
}
