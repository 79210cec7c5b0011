//! Hosts.

use secrecy::ExposeSecret;
use serde::Serialize;
use utoipa::ToSchema;

use crate::audit::{Event, differences};
use crate::broker::hosts::form::needs_tls;
use crate::broker::hosts::{Effect, learned_panel, read_options, write_options};
use crate::broker::passwords::{check_reconcile, review_host};
use crate::broker::sign_on::{HostHealth, device_faults, host_health};
use crate::broker::{
    Admin, Auditor, DeviceFault, Directory, Host, HostForm, HostOptions, PresentAdmin,
};
use crate::host::servers::Servers;
use crate::host::{ClientIdentity, Panel, Target};
use crate::model::{
    Address, AuditAction, Error, HostId, Name, Page, Reason, Result, Search, Time, parse,
};
use crate::store::{HostRow, Reader};
use crate::vault::Purpose;

/// When a host can make no more devices, every name fails alike.
const MOST_DEVICE_WARNINGS: usize = 3;

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct HostInfo {
    pub id: HostId,
    pub name: String,
    /// As it was given: with a port only if one was.
    pub address: String,
    pub port: u16,
    pub description: String,
    #[serde(flatten)]
    pub options: HostOptions,
    pub has_client_identity: bool,
    /// Where the host's sign-on panel has its fields, once the gateway has seen it.
    #[schema(value_type = Option<String>)]
    pub learned_panel: Option<Panel>,
    /// It has ignored the bypass, so the gateway no longer tries that. A check resets this.
    pub ignores_bypass: bool,
    /// The device names that it has refused in the last day, and that have not worked since.
    pub device_faults: Vec<DeviceFault>,
    /// Null until a sign-on or a check has tried it.
    pub health: Option<HostHealth>,
    /// When its address or trust changed. Its secrets are suspended until that is confirmed.
    pub unconfirmed_at: Option<Time>,
    /// What an admin should know, in sentences.
    pub warnings: Vec<String>,
    pub created_at: Time,
}

impl Directory {
    pub async fn hosts(&self, _: &Auditor<'_>, search: &Search) -> Result<Page<HostInfo>> {
        let mut page = self
            .store
            .host_page(search)
            .await?
            .try_map(|row| info(&row))?;
        for host in &mut page.items {
            host.add_findings(&self.store).await?;
        }
        Ok(page)
    }

    pub async fn host(&self, _: &Auditor<'_>, name: &str) -> Result<HostInfo> {
        let mut host = info(&host_named(&self.store, name).await?)?;
        host.add_findings(&self.store).await?;
        Ok(host)
    }

    /// It contacts nobody. To learn a password level, see [`Self::servers_of`].
    pub async fn add_host(
        &self,
        admin: &PresentAdmin<'_>,
        name: &str,
        form: HostForm,
    ) -> Result<HostInfo> {
        let mut tx = self.identities.begin_as(admin).await?;
        let (row, _) = self.draft_host(&tx, name, &form).await?;
        if form.password_level.is_none() {
            return Err(Error::new(
                Reason::MissingValue,
                "A host needs its password level, the system value QPWDLVL.",
            ));
        }
        tx.insert(&row).await?;
        check_reconcile(&tx, &row).await?;
        let mut info = info(&row)?;
        info.add_findings(&tx).await?;
        tx.record(
            Event::new(AuditAction::HostAdd)
                .by(admin.actor())
                .host(&row.name)
                .detail(differences(None, &info)),
        );
        tx.commit_change().await?;
        Ok(info)
    }

    /// Where a host that is not added yet would be, so that the caller can ask it for its level.
    pub async fn servers_of(
        &self,
        _: &PresentAdmin<'_>,
        name: &str,
        form: &HostForm,
    ) -> Result<Servers> {
        Ok(self.draft_host(&self.store, name, form).await?.1.servers)
    }

    /// A host that is not added yet, for the caller to check.
    pub async fn draft_to_check(
        &self,
        admin: &PresentAdmin<'_>,
        name: &str,
        form: &HostForm,
    ) -> Result<Host> {
        let mut tx = self.identities.begin_as(admin).await?;
        let (_, host) = self.draft_host(&tx, name, form).await?;
        let event = Event::new(AuditAction::HostCheck).by(admin.actor());
        let detail = format!("at {}, before it is added", host.target);
        tx.record(event.host(&host.name).detail(detail));
        tx.commit().await?;
        Ok(host)
    }

    /// A host for the caller to check, with its settings.
    pub async fn host_to_check(&self, admin: &Admin<'_>, name: &str) -> Result<(Host, HostInfo)> {
        let mut tx = self.identities.begin_as(admin).await?;
        let row = host_named(&tx, name).await?;
        tx.record(
            Event::new(AuditAction::HostCheck)
                .by(admin.actor())
                .host(&row.name),
        );
        tx.commit().await?;
        Ok((Host::new(&self.vault, &row)?, self.host(admin, name).await?))
    }

    pub async fn change_host(
        &self,
        admin: &PresentAdmin<'_>,
        name: &str,
        form: HostForm,
    ) -> Result<HostInfo> {
        let mut tx = self.identities.begin_as(admin).await?;
        let mut row = host_named(&tx, name).await?;
        let (before, old_address) = (info(&row)?, row.address.parse::<Address>()?);
        let host = self.fill_host(&mut row, before.options.clone(), &form)?;
        let after = info(&row)?;
        let event = |action| Event::new(action).by(admin.actor()).host(&host.name);
        let new_identity = form.client_identity.is_some() && after.has_client_identity;
        match differences(Some(&before), &after) {
            changes if changes.is_empty() && !new_identity => {}
            changes => {
                let identity = if new_identity {
                    "new client identity"
                } else {
                    ""
                };
                tx.record(
                    event(AuditAction::HostChange)
                        .detail(changes)
                        .detail(identity),
                );
            }
        }

        let moved = (&old_address.host, before.port) != (&host.target.address, after.port)
            || before.options.differs(&after.options, Effect::Suspend);
        // Turning the panel on or off is how an admin has the bypass tried again.
        let is_new = moved || before.options.show_panel != after.options.show_panel;
        if is_new || before.options.differs(&after.options, Effect::Retry) {
            tx.forget_proofs(row.id).await?;
        }
        row.panel.take_if(|_| is_new);
        if moved {
            tx.forget_health(row.id).await?;
        }
        if moved && tx.count_secrets(row.id).await? > 0 {
            row.unconfirmed_at = Some(self.store.now());
            tx.record(
                event(AuditAction::SecretSuspend)
                    .detail("All of this host's, as its address or trust changed."),
            );
        }
        if form.confirm && row.unconfirmed_at.take().is_some() {
            tx.record(event(AuditAction::HostConfirm).detail(&host.target));
        }
        tx.update(&row).await?;
        check_reconcile(&tx, &row).await?;
        review_host(&tx, row.id).await?;
        let mut changed = info(&row)?;
        changed.add_findings(&tx).await?;
        tx.commit_change().await?;
        Ok(changed)
    }

    /// Its mappings, secrets and printers go with it, so if it has secrets that needs `force`.
    pub async fn remove_host(&self, admin: &Admin<'_>, name: &str, force: bool) -> Result<()> {
        let mut tx = self.identities.begin_as(admin).await?;
        let row = host_named(&tx, name).await?;
        let secrets = tx.count_secrets(row.id).await?;
        if secrets > 0 && !force {
            return Err(Error::new(
                Reason::InUse,
                format!(
                    "{} still has mappings or secrets ({secrets}). Remove them first, or force the removal.",
                    row.name
                ),
            ));
        }
        tx.delete_cookies_reaching(row.id, admin.actor().identity().map(|who| who.sign_in))
            .await?;
        let printers = tx.printers_of(None, None, Some(row.id)).await?;
        super::remove_printers(&mut tx, admin.actor(), printers).await?;
        tx.delete::<HostRow>(row.id).await?;
        tx.record(
            Event::new(AuditAction::HostRemove)
                .by(admin.actor())
                .host(&row.name)
                .detail(format_args!("secrets {secrets}")),
        );
        tx.commit_change().await
    }

    async fn draft_host(
        &self,
        db: &Reader,
        name: &str,
        form: &HostForm,
    ) -> Result<(HostRow, Host)> {
        let name = parse::name("host", name)?;
        if db.host_by_name(&name).await?.is_some() {
            return Err(parse::taken("host", &name));
        }
        let mut row = HostRow {
            id: HostId::random(),
            name: name.into(),
            description: String::new(),
            address: form
                .address
                .clone()
                .ok_or_else(|| Error::new(Reason::MissingValue, "A host needs an address."))?,
            options: String::new(),
            client_key: None,
            unconfirmed_at: None,
            created_at: db.now(),
            panel: None,
        };
        let host = self.fill_host(&mut row, HostOptions::default(), form)?;
        Ok((row, host))
    }

    fn fill_host(
        &self,
        row: &mut HostRow,
        mut options: HostOptions,
        form: &HostForm,
    ) -> Result<Host> {
        form.apply(&mut options)?;
        row.options = write_options(&options);
        if let Some(address) = &form.address {
            row.address = address.parse::<Address>()?.to_string();
        }
        if let Some(text) = &form.description {
            row.description = parse::line("description", text)?;
        }
        match form
            .client_identity
            .as_ref()
            .map(|pem| pem.expose_secret().trim())
        {
            Some("") => row.client_key = None,
            Some(_) if options.plain => return Err(needs_tls("A client certificate")),
            Some(pem) => {
                let identity = ClientIdentity::from_pem(pem.as_bytes())?;
                row.client_key = Some(self.vault.seal(
                    Purpose::HostClientKey,
                    row.id,
                    identity.to_pem().expose_secret().as_bytes(),
                ));
            }
            None => {}
        }
        let host = Host::with(&self.vault, row, &options)?;
        if host.target.is_tls() && host.target.port == Target::PLAIN_PORT {
            return Err(Error::invalid(
                "Port 23 is Telnet without TLS. Use port 992, or set the host to plain (--plain) if it has no TLS.",
            ));
        }
        Ok(host)
    }
}

impl HostInfo {
    async fn add_findings(&mut self, db: &Reader) -> Result<()> {
        if let Some(name) = &self.options.reconcile
            && db.secret_by_name(&Name::new(name)).await?.is_none()
        {
            let text = format!(
                "Its reconcile secret {name} does not exist yet. Add it as a shared secret."
            );
            self.warnings.push(text);
        }
        self.health = host_health(db, self.id).await?;
        self.device_faults = device_faults(db, self.id).await?;
        let warn = |fault: &DeviceFault| {
            format!(
                "The host refused the device {} at {}. {}",
                fault.device, fault.at, fault.detail
            )
        };
        self.warnings.extend(
            self.device_faults
                .iter()
                .take(MOST_DEVICE_WARNINGS)
                .map(warn),
        );
        Ok(())
    }
}

fn info(row: &HostRow) -> Result<HostInfo> {
    let options: HostOptions = read_options(&row.options)?;
    let usual_port = if options.plain {
        Target::PLAIN_PORT
    } else {
        Target::TLS_PORT
    };
    let warnings = [
        (
            row.unconfirmed_at.is_some(),
            "Its address or trust changed, so its secrets are suspended until an admin confirms the change.",
        ),
        (
            options.plain,
            "It is reached without TLS. Screens, keystrokes and factors cross the network unencrypted, and nothing proves which host answers.",
        ),
        (
            options.clear_password,
            "It is sent passwords themselves, inside TLS, and not substitutes.",
        ),
        (
            options.show_panel,
            "It may show its sign-on panel, where a user can sign on as any profile.",
        ),
    ];
    Ok(HostInfo {
        id: row.id,
        name: row.name.clone(),
        address: row.address.clone(),
        port: row.address.parse::<Address>()?.port.unwrap_or(usual_port),
        description: row.description.clone(),
        has_client_identity: row.client_key.is_some(),
        learned_panel: learned_panel(row).map(|panel| panel.positions),
        ignores_bypass: learned_panel(row).is_some_and(|panel| panel.forced),
        device_faults: Vec::new(),
        health: None,
        unconfirmed_at: row.unconfirmed_at,
        warnings: warnings
            .into_iter()
            .filter(|(holds, _)| *holds)
            .map(|(_, text)| text.into())
            .collect(),
        options,
        created_at: row.created_at,
    })
}

pub async fn host_named(db: &Reader, name: &str) -> Result<HostRow> {
    db.host_by_name(&Name::new(name))
        .await?
        .ok_or_else(|| parse::missing(Reason::NoSuchHost, "host", name))
}
