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
use super::mappings::{ccsid_of, profile_of};
use super::{
    CredentialForm, MappingForm, SessionForm, UserForm, groups, host_form, parse, secrets, ssh_keys,
};
use crate::broker::totp::TotpKey;
use crate::broker::{Actor, Broker, Change, Error, Event, Factor, Need, Result, Role};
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

impl Broker {
    pub const LARGEST_IMPORT: usize = 16 << 20;

    /// `encoding` is needed only for a file that is neither Unicode nor Windows-1252.
    pub async fn import(
        &self,
        actor: Actor<'_>,
        file: &[u8],
        encoding: Option<&str>,
        dry_run: bool,
    ) -> Result<ImportReport> {
        actor.require(Need::Write)?;
        if file.len() > Self::LARGEST_IMPORT {
            return Err(Error::Invalid(
                "The file is larger than the limit of 16 MiB. Split it.".into(),
            ));
        }
        let Sheet {
            rows,
            mut errors,
            warnings,
        } = Sheet::read(file, encoding).map_err(Error::Invalid)?;
        errors.extend(contradictions(&rows));
        let report = ImportReport {
            errors,
            warnings,
            ..ImportReport::default()
        };
        let mut import = Import {
            broker: self,
            actor,
            tx: self.begin_as_admin(actor).await?,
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
                Event::new("import.run")
                    .by(actor)
                    .detail(format_args!("rows {}", rows.len())),
            );
            tx.recount().await?;
            tx.commit_change().await?;
        }
        Ok(report)
    }
}

struct Import<'a> {
    broker: &'a Broker,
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
            self.note(row, column, checked)?;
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
            let column = mapped.as_ref().err().map_or("", |error| blame(row, error));
            self.note(row, column, mapped)?;
        }
        self.report.rows_unchanged += u32::from(self.tx.recorded() == recorded);
        Ok(())
    }

    /// Turns a refusal into a finding. Only a failure of the database ends the import.
    fn note<T>(&mut self, row: &Row, column: &str, result: Result<T>) -> Result<Option<T>> {
        match result {
            Ok(value) => Ok(Some(value)),
            Err(error @ Error::Unavailable(_)) => Err(error),
            Err(error) => {
                let mut message = error.to_string();
                // A password that has slipped into another column must not be printed.
                if !["user", "host"].contains(&column) {
                    message = without_quotations(&message);
                }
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
            "host" => self.host(text).await.map(drop),
            "secret" => secrets::secret_named(&self.tx, text).await.map(drop),
            "profile" => Ok(Profile::spelt(text, ccsid).map(drop)?),
            "ccsid" => {
                (text.parse::<Ccsid>().map(drop)).map_err(|cause| Error::Invalid(cause.to_string()))
            }
            "terminal_type" => host_form::terminal_type(text).map(drop),
            "factor" => text.parse::<Factor>().map(drop).map_err(Error::Invalid),
            "role" => text.parse::<Role>().map(drop).map_err(Error::Invalid),
            "totp_key" => TotpKey::parse(text).map(drop),
            "ssh_key" => ssh_keys::parse(text).map(drop),
            "expires" => parse::expiry(text).map(drop),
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
                .insert(name.into(), self.broker.host_named(&self.tx, name).await?);
        }
        Ok(self.hosts[name].clone())
    }

    /// The row's user or group, which is added or brought up to date.
    async fn owner(&mut self, row: &Row) -> Result<MappingQuery> {
        let (broker, actor, tx) = (self.broker, self.actor, &mut self.tx);
        let name = row.get("user").unwrap_or_default();
        if name.starts_with('@') {
            if let Some(column) = USER_COLUMNS[1..]
                .iter()
                .find(|column| row.get(column).is_some())
            {
                return Err(Error::Invalid(format!(
                    "This is a group, so its {column} must be blank."
                )));
            }
            let group = broker.ensure_group(tx, actor, name).await?;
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
        let (before, recorded) = (tx.user_by_name(&parse::fold(name)).await?, tx.recorded());
        let user = match &before {
            Some(before) => {
                broker
                    .save_user(tx, actor, Some(before), before.clone(), form)
                    .await?
            }
            None => broker.create_user(tx, actor, name, form).await?,
        };
        for name in group_names(row.get("groups").unwrap_or_default()) {
            if !self.groups.contains_key(name) {
                self.groups
                    .insert(name.into(), broker.ensure_group(tx, actor, name).await?);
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
        let (broker, actor, tx) = (self.broker, self.actor, &mut self.tx);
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
                let mapping = broker
                    .amend_mapping(tx, actor, known.id, &form, false)
                    .await?;
                self.report.mappings_changed += u32::from(tx.recorded() > recorded);
                mapping
            }
            None => {
                let mapping = broker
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
fn blame(row: &Row, error: &Error) -> &'static str {
    let message = error.to_string().to_lowercase();
    let spoken_of = |column: &&str| {
        message.contains(column) && (row.get(column).is_some() || *column == "factor")
    };
    ["secret", "factor", "password"]
        .into_iter()
        .find(spoken_of)
        .unwrap_or("profile")
}

/// A message in which what it quotes of a cell is replaced.
fn without_quotations(message: &str) -> String {
    match (message.find('"'), message.rfind('"')) {
        (Some(0), Some(end)) => format!("The value{}", &message[end + 1..]),
        (Some(start), Some(end)) => format!("{}so{}", &message[..start], &message[end + 1..]),
        _ => message.into(),
    }
}

/// Rows that say different things of one user or one mapping. The later would win in silence, and
/// every load would change it back and forth.
fn contradictions(rows: &[Row]) -> Vec<Finding> {
    let mut said = HashMap::new();
    let mut found = Vec::new();
    for row in rows {
        let [user, host, profile] = ["user", "host", "profile"]
            .map(|column| parse::fold(row.get(column).unwrap_or_default()));
        for (&column, text) in &row.cells {
            let subject = match column {
                "user" | "host" | "profile" | "groups" | "ssh_key" => continue,
                "display_name" | "role" => user.clone(),
                _ => format!("{user}\n{host}\n{profile}"),
            };
            let (first, value) = *said.entry((subject, column)).or_insert((row.number, text));
            if value != text && (column == "password" || parse::fold(value) != parse::fold(text)) {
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
