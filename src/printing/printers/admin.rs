//! Defining printers.

use std::collections::BTreeMap;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Charset, Destination, JobFormat, PrinterMode, PrinterState, Size};
use crate::audit::{Change, Event, differences};
use crate::broker::{
    Actor, Admin, Auditor, Identity, PresentAdmin, group_named, host_named, read_options,
    remove_printers, user_named, write_options,
};
use crate::model::{
    AuditAction, Error, Name, NodeId, Page, PrinterId, Reason, Result, Search, Time, parse,
};
use crate::printing::Printers;
use crate::store::Reader;
use crate::store::printers::{PrinterListing, PrinterRow};
use crate::tn5250::DeviceName;
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::printer::Options;

pub(super) const OWNER_DISABLED: &str = "Its owner is disabled, so jobs wait on the host.";

/// A printer device on a host.
#[derive(Debug, Serialize, ToSchema)]
pub struct Printer {
    pub device: String,
    pub host: String,
    /// A user, or `@` and a group.
    pub owner: String,
    pub description: String,
    pub mode: PrinterMode,
    pub state: PrinterState,
    /// What stands in its way, or in the way of forwarding its jobs.
    pub detail: Option<String>,
    /// The jobs whose forwarding has failed, and the one that is held up now.
    pub stuck_jobs: u64,
    /// The gateway node that holds it.
    pub node: Option<NodeId>,
    /// Null for the host's.
    pub ccsid: Option<u32>,
    pub options: BTreeMap<String, String>,
    pub forward: Option<String>,
    pub forward_format: Option<JobFormat>,
    pub forward_charset: Option<String>,
    /// In bytes. Null for the gateway's `print_quota`, and 0 for no limit.
    pub quota: Option<u64>,
    /// The bytes of its jobs.
    pub stored: u64,
    pub created_at: Time,
}

/// A printer to add. It needs an owner.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewPrinter {
    pub device: String,
    pub host: String,
    #[serde(flatten)]
    pub form: PrinterForm,
}

/// What is left out stays as it is. Empty text returns a setting to its default.
#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PrinterForm {
    /// Who gets the jobs: a user, or `@` and a group.
    pub owner: Option<String>,
    pub description: Option<String>,
    pub mode: Option<PrinterMode>,
    /// The code page, such as "273".
    pub ccsid: Option<String>,
    /// By name, such as {"transform": "*HP4", "paper1": "a4"}.
    #[serde(default)]
    pub options: BTreeMap<String, String>,
    /// `socket://ADDRESS[:PORT]`. A folder can be set only at the command line.
    pub forward: Option<String>,
    /// What SCS is forwarded as: "pdf", "text" or "raw".
    pub forward_format: Option<String>,
    /// The character set of forwarded text, such as "cp850". It makes text the default format.
    pub forward_charset: Option<String>,
    /// Such as "500MiB".
    pub quota: Option<String>,
}

impl Printers {
    pub async fn printers(&self, _: &Auditor<'_>, search: &Search) -> Result<Page<Printer>> {
        self.store
            .printer_page(None, search)
            .await?
            .try_map(Printer::new)
    }

    pub async fn own_printers(&self, who: &Identity) -> Result<Vec<Printer>> {
        let owner = self.job_owner(who.actor()).await?;
        let all = Search {
            limit: Search::MAX_LIMIT,
            ..Search::default()
        };
        Ok(self
            .store
            .printer_page(owner, &all)
            .await?
            .try_map(Printer::new)?
            .items)
    }

    /// The host is needed only when several have a printer of that name.
    pub async fn printer(
        &self,
        _: &Auditor<'_>,
        device: &str,
        host: Option<&str>,
    ) -> Result<Printer> {
        Printer::new(printer_named(&self.store, device, host).await?)
    }

    pub async fn add_printer(&self, admin: &PresentAdmin<'_>, new: NewPrinter) -> Result<Printer> {
        let tx = self.identities.begin_as(admin).await?;
        let device: DeviceName = new.device.parse()?;
        let host = host_named(&tx, &new.host).await?;
        if tx
            .printers_named(device.as_str())
            .await?
            .iter()
            .any(|other| other.printer.host_id == host.id)
        {
            return Err(Error::new(
                Reason::AlreadyExists,
                format!("There is already a printer {device} on {}.", host.name),
            ));
        }
        let mut row = PrinterRow {
            id: PrinterId::random(),
            host_id: host.id,
            device: device.to_string(),
            user_id: None,
            group_id: None,
            description: String::new(),
            mode: PrinterMode::Gateway,
            ccsid: None,
            options: write_options(&Options::default()),
            forward: None,
            forward_format: None,
            forward_charset: None,
            quota: None,
            created_at: self.store.now(),
        };
        self.apply_printer_form(&tx, admin.actor(), &mut row, new.form)
            .await?;
        tx.insert(&row).await?;
        commit(
            tx,
            Event::new(AuditAction::PrinterAdd).by(admin.actor()),
            None,
            &row.device,
            &host.name,
        )
        .await
    }

    pub async fn change_printer(
        &self,
        admin: &PresentAdmin<'_>,
        device: &str,
        host: Option<&str>,
        form: PrinterForm,
    ) -> Result<Printer> {
        let tx = self.identities.begin_as(admin).await?;
        let listing = printer_named(&tx, device, host).await?;
        let mut row = listing.printer.clone();
        let before = Printer::new(listing)?;
        self.apply_printer_form(&tx, admin.actor(), &mut row, form)
            .await?;
        tx.update(&row).await?;
        if row.mode != PrinterMode::Gateway {
            tx.end_printer_lease(row.id).await?;
        }
        if row.forward.is_none() {
            tx.stop_forwarding(row.id).await?;
        }
        commit(
            tx,
            Event::new(AuditAction::PrinterChange).by(admin.actor()),
            Some(&before),
            &row.device,
            &before.host,
        )
        .await
    }

    /// Its jobs stay with their owners.
    pub async fn remove_printer(
        &self,
        admin: &Admin<'_>,
        device: &str,
        host: Option<&str>,
    ) -> Result<()> {
        let mut tx = self.identities.begin_as(admin).await?;
        let printer = printer_named(&tx, device, host).await?;
        remove_printers(&mut tx, admin.actor(), vec![printer]).await?;
        super::spooler::cut_abandoned(&mut tx).await?;
        tx.commit_change().await
    }

    async fn apply_printer_form(
        &self,
        db: &Reader,
        actor: Actor<'_>,
        row: &mut PrinterRow,
        form: PrinterForm,
    ) -> Result<()> {
        match form.owner.as_deref().map(str::trim) {
            Some(group) if group.starts_with('@') => {
                (row.user_id, row.group_id) = (None, Some(group_named(db, group).await?.id));
            }
            Some(user) => {
                (row.user_id, row.group_id) = (Some(user_named(db, user).await?.id), None)
            }
            None if row.user_id.is_some() || row.group_id.is_some() => {}
            None => {
                return Err(Error::new(
                    Reason::MissingValue,
                    "A printer needs an owner: a user, or @ and a group.",
                ));
            }
        }
        if let Some(description) = form.description {
            row.description = parse::line("description", &description)?;
        }
        row.mode = form.mode.unwrap_or(row.mode);
        if let Some(ccsid) = form.ccsid {
            row.ccsid = setting::<Ccsid>(&ccsid)?.map(u32::from);
        }
        let mut options: Options = read_options(&row.options)?;
        form.options
            .iter()
            .try_for_each(|(name, value)| options.set(name, value))?;
        row.options = write_options(&options);
        if let Some(forward) = form.forward {
            let destination = setting::<Destination>(&forward)?;
            let text = destination.as_ref().map(ToString::to_string);
            // Being an admin of the gateway is no licence to write files on its machine.
            if matches!(destination, Some(Destination::Folder(_)))
                && actor.identity().is_some()
                && text != row.forward
            {
                return Err(Error::new(
                    Reason::NeedsOperator,
                    "A folder can be set only at the gateway's command line.",
                ));
            }
            row.forward = text;
        }
        if let Some(format) = form.forward_format {
            row.forward_format = setting(&format).map_err(|wanted| {
                Error::invalid(format!("There is no format {format:?}. {wanted}"))
            })?;
        }
        if let Some(charset) = form.forward_charset {
            row.forward_charset = setting::<Charset>(&charset)?.map(|charset| charset.to_string());
        }
        if let Some(quota) = form.quota {
            row.quota = setting::<Size>(&quota)?.map(|size| size.0);
        }
        Ok(())
    }
}

/// `None` for empty text.
fn setting<T: FromStr<Err: ToString>>(text: &str) -> Result<Option<T>> {
    let given = Some(text.trim()).filter(|text| !text.is_empty());
    given
        .map(str::parse)
        .transpose()
        .map_err(|error: T::Err| Error::invalid(error.to_string()))
}

/// Commits with an audit entry of what changed, and gives the printer as it now is.
async fn commit(
    mut tx: Change,
    event: Event,
    before: Option<&Printer>,
    device: &str,
    host: &str,
) -> Result<Printer> {
    let printer = Printer::new(printer_named(&tx, device, Some(host)).await?)?;
    tx.record(
        event
            .user(&printer.owner)
            .host(host)
            .device(device)
            .detail(differences(before, &printer)),
    );
    tx.commit_change().await?;
    Ok(printer)
}

async fn printer_named(db: &Reader, device: &str, host: Option<&str>) -> Result<PrinterListing> {
    let device: DeviceName = device.parse()?;
    let mut found = db.printers_named(device.as_str()).await?;
    found.retain(|printer| Name::picks(host, &printer.host_name));
    if found.len() > 1 {
        let hosts: Vec<_> = found
            .iter()
            .map(|printer| printer.host_name.as_str())
            .collect();
        return Err(Error::new(
            Reason::Ambiguous,
            format!(
                "There is a printer {device} on each of {}. Name the host too.",
                hosts.join(", ")
            ),
        ));
    }
    found.pop().ok_or_else(|| {
        let place = host.map(|host| format!(" on {host:?}")).unwrap_or_default();
        Error::new(
            Reason::NoSuchPrinter,
            format!("There is no printer {device}{place}."),
        )
    })
}

impl Printer {
    fn new(listing: PrinterListing) -> Result<Self> {
        let PrinterListing {
            printer,
            host_name,
            owner,
            node_id,
            state,
            detail,
            stored,
            owner_disabled,
            failed_jobs,
            forwarding_error,
        } = listing;
        let stuck_jobs = failed_jobs + u64::from(forwarding_error.is_some());
        let obstacles = [
            detail.filter(|detail| !detail.is_empty()),
            owner_disabled.then(|| OWNER_DISABLED.to_owned()),
            forwarding_error.map(|error| format!("A job is held up. {error}")),
            (failed_jobs > 0).then(|| format!("Jobs that could not be forwarded: {failed_jobs}.")),
        ];
        let obstacles: Vec<_> = obstacles.into_iter().flatten().collect();
        Ok(Self {
            options: read_options::<Options>(&printer.options)?.values().clone(),
            device: printer.device,
            host: host_name,
            owner,
            description: printer.description,
            mode: printer.mode,
            state: state.unwrap_or(PrinterState::Stopped),
            detail: (!obstacles.is_empty()).then(|| obstacles.join(" ")),
            stuck_jobs,
            node: node_id,
            ccsid: printer.ccsid,
            forward: printer.forward,
            forward_format: printer.forward_format,
            forward_charset: printer.forward_charset,
            quota: printer.quota,
            stored,
            created_at: printer.created_at,
        })
    }
}
