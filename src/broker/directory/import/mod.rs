//! Loads users and mappings from CSV, all or nothing.
//!
//! A blank cell changes nothing, and a value that is there already is left alone, so the same file
//! can be loaded again and again.

mod sheet;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::fmt;

use serde::Serialize;
use utoipa::ToSchema;

use self::sheet::{Row, Sheet};
use super::groups::ensure_group;
use super::mappings::{ccsid_of, profile_of};
use super::users::{create_user, save_user};
use super::{CredentialForm, MappingForm, UserForm, groups, secrets, ssh_keys};
use crate::audit::{Change, Event};
use crate::broker::hosts::form as host_form;
use crate::broker::totp::TotpKey;
use crate::broker::{Actor, Directory, PresentAdmin, SessionForm, host_named};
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
        file: &[u8],
        encoding: Option<&str>,
        dry_run: bool,
    ) -> Result<ImportReport> {
        if file.len() > Self::LARGEST_IMPORT {
            return Err(Error::new(
                Reason::TooMany,
                "The file is larger than the limit of 16 MiB. Split it.",
            ));
        }
        let Sheet {
            rows,
            mut errors,
            warnings,
        } = Sheet::read(file, encoding).map_err(Error::invalid)?;
        errors.extend(contradictions(&rows));
        let report = ImportReport {
            errors,
            warnings,
            ..ImportReport::default()
        };
        let mut import = Import {
            directory: self,
            actor: admin.actor(),
            tx: self.identities.begin_as(admin).await?,
            report,
            hosts: HashMap::new(),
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
    /// By the text of their cells. Many rows name the same few, and each query is a round trip.
    hosts: HashMap<String, HostRow>,
    groups: HashMap<String, GroupRow>,
}

impl Import<'_> {
    async fn row(&mut self, row: &Row) -> Result<()> {
        let errors = self.report.errors.len();
        // A bad host or code page is reported under its own column.
        let mut ccsid = Ccsid::default();
        if let Some(name) = row.get("host")
            && let Ok(host) = self.host(name).await
        {
            ccsid = ccsid_of(&host, given_ccsid(row)).unwrap_or(ccsid);
        }
        for (column, text) in &row.cells {
            let checked = self.check_cell(column, text, ccsid).await;
            self.note(
                row,
                column,
                checked.map_err(|error| without_value(column, error)),
            )?;
        }
        let has_mapping = row
            .cells
            .keys()
            .any(|column| !USER_COLUMNS.contains(column));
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

    /// Turns a refusal into a finding. Only a failure of the database ends the import.
    fn note<T>(&mut self, row: &Row, column: &str, result: Result<T>) -> Result<Option<T>> {
        match result {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.is_unavailable() => Err(error),
            Err(error) => {
                self.report
                    .errors
                    .push(Finding::new(row.number, column, error.to_string()));
                Ok(None)
            }
        }
    }

    async fn check_cell(&mut self, column: &str, text: &str, ccsid: Ccsid) -> Result<()> {
        match column {
            "user" if text.starts_with('@') => parse::group_name(text).map(drop),
            "user" => parse::name("user", text).map(drop),
            "host" => self.host(text).await.map(drop),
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

    async fn host(&mut self, name: &str) -> Result<HostRow> {
        if !self.hosts.contains_key(name) {
            self.hosts
                .insert(name.into(), host_named(&self.tx, name).await?);
        }
        Ok(self.hosts[name].clone())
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
        let host = self.host(row.get("host").unwrap_or_default()).await?;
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

/// A password that has slipped into another column must not be printed, so most columns state
/// their rule in place of a message that may quote the cell.
fn without_value(column: &str, error: Error) -> Error {
    let rule = match column {
        _ if error.is_unavailable() => return error,
        // An admin needs to see these two, and the messages for the others never quote.
        "user" | "host" => return error,
        "factor" | "role" | "totp_key" | "ssh_key" | "description" | "display_name"
        | "kerberos" => return error,
        "secret" => "There is no shared secret with that name.",
        "profile" | "library" | "menu" | "program" | "printer" => {
            "It must be an IBM i name, of at most 10 characters."
        }
        "device" => {
            "It must be a device name of at most 10 characters, a pattern such as WS{nn}, or a list of them."
        }
        "ccsid" => "It must be the number of a code page that the gateway has, such as 37.",
        "terminal_type" => "It must be a terminal type, such as IBM-3477-FC.",
        "expires" => "It must be a date such as 2031-03-28, a time, a span such as 30d, or never.",
        "networks" => "It must be addresses or networks, such as 10.1.0.0/16.",
        "groups" => "It must be names of groups, with commas between them.",
        _ => "It is not valid.",
    };
    Error::new(error.reason, rule)
}

/// Rows that say different things of one user or one mapping. The later would win in silence, and
/// every load would change it back and forth.
fn contradictions(rows: &[Row]) -> Vec<Finding> {
    let mut said = HashMap::new();
    let mut found = Vec::new();
    for row in rows {
        let [user, host, profile] = ["user", "host", "profile"]
            .map(|column| String::from(Name::new(row.get(column).unwrap_or_default())));
        for (&column, text) in &row.cells {
            let subject = match column {
                "user" | "host" | "profile" | "groups" | "ssh_key" => continue,
                "display_name" | "role" => user.clone(),
                _ => format!("{user}\n{host}\n{profile}"),
            };
            let (first, value) = *said.entry((subject, column)).or_insert((row.number, text));
            if value != text && (column == "password" || Name::new(value) != Name::new(text)) {
                found.push(Finding::new(
                    row.number,
                    column,
                    format!("Row {first} gives another value for the same thing."),
                ));
            }
        }
    }
    found
}
