//! A host's options as they are stored, and the host as a session needs it.

mod declare;
pub mod form;
mod settings;

use std::sync::{Arc, Mutex, Weak};

use regex::{Regex, RegexBuilder};
use secrecy::{ExposeSecret, SecretString};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub(super) use self::declare::Effect;
pub use self::settings::{HostFlags, HostForm, HostOptions};
use super::device_pattern::DevicePattern;
use crate::host::servers::{ServerOptions, Servers};
use crate::host::{
    ClientIdentity, Filling, LearnedPanel, Panel, Panels, PasswordForm, Security, Target, Trust,
};
use crate::model::{Address, Error, HostId, HostLabel, Reason, Result, lock};
use crate::store::HostRow;
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::{DeviceName, PasswordLevel, Variable, us_spelling};
use crate::vault::{Purpose, Vault};

/// The form of the JSON in the `options` columns.
const FORMAT: u32 = 1;

#[derive(Debug)]
pub struct Host {
    id: HostId,
    pub name: String,
    pub label: Option<HostLabel>,
    pub target: Target,
    /// Its sign-on server and its remote command server.
    pub servers: Servers,
    pub ccsid: Ccsid,
    pub password_level: PasswordLevel,
    /// A session that is not signed on goes to the host's sign-on panel, and is not closed.
    pub show_panel: bool,
    /// Where to fill in the sign-on panel, if that is allowed.
    pub fill_panel: Option<Filling>,
    pub panels: Panels,
    /// What must not appear in recordings or to a watcher.
    pub masks: Vec<Regex>,
    pub record: bool,
    pub reuse_codes: bool,
}

/// The device and the job that a session asks for. A mapping's override its host's.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct SessionOptions {
    /// A pattern or pool of device names. With none, the host picks the name.
    #[schema(value_type = Option<String>)]
    pub device: Option<DevicePattern>,
    /// The printer to associate with the display.
    #[schema(value_type = Option<String>)]
    pub printer: Option<DeviceName>,
    /// The job's current library.
    pub library: Option<String>,
    /// The initial menu.
    pub menu: Option<String>,
    /// The program to call.
    pub program: Option<String>,
    /// Further Telnet variables, each `NAME=VALUE`. They may override KBDTYPE, CODEPAGE and CHARSET.
    #[schema(value_type = Vec<String>, required)]
    pub variables: Vec<Variable>,
}

/// What a mapping asks for in place of its host's settings.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct MappingOptions {
    pub ccsid: Option<Ccsid>,
    pub terminal_type: Option<String>,
    #[serde(flatten)]
    pub session: SessionOptions,
}

impl SessionOptions {
    /// Whether it asks for what a host applies only to a bypass.
    pub(super) fn shapes_job(&self) -> bool {
        let shapes = |variable: &Variable| {
            ["IBMCURLIB", "IBMIMENU", "IBMPROGRAM"].contains(&variable.name())
        };
        self.library.is_some()
            || self.menu.is_some()
            || self.program.is_some()
            || self.variables.iter().any(shapes)
    }
}

impl HostOptions {
    pub(super) fn label_of(&self, host: &str) -> Option<HostLabel> {
        HostLabel::new(host, self.label.as_deref(), self.colour)
    }

    pub(super) fn password_form(&self) -> PasswordForm {
        if self.clear_password {
            PasswordForm::Clear
        } else {
            PasswordForm::Substitute(self.password_level)
        }
    }

    /// A password that was given in the spelling of `ccsid`, as it is stored and sent.
    pub(super) fn accept_password(
        &self,
        given: &SecretString,
        ccsid: Ccsid,
    ) -> Result<SecretString> {
        let password = match self.password_level.is_like_a_name() {
            true => us_spelling(given.expose_secret(), ccsid).into(),
            false => given.clone(),
        };
        let checked = self.password_form().check(password.expose_secret());
        checked.map_err(|cause| Error::from(cause).because(Reason::InvalidPassword))?;
        Ok(password)
    }

    /// The positions that an admin has set for the sign-on panel.
    pub fn given_panels(&self) -> Vec<Panel> {
        let filled = self.fill_panel.and_then(Filling::given);
        filled.into_iter().chain(self.panel).collect()
    }

    pub(super) fn ccsid_for(&self, mapping: &MappingOptions) -> Ccsid {
        mapping.ccsid.unwrap_or(self.ccsid)
    }

    pub(super) fn terminal_type_for<'a>(&'a self, mapping: &'a MappingOptions) -> &'a str {
        let ccsid = self.ccsid_for(mapping);
        // A double-byte display and a single-byte one cannot stand in for each other.
        let hosts = self.terminal_type.as_deref();
        let hosts = hosts.filter(|_| ccsid.is_double_byte() == self.ccsid.is_double_byte());
        let chosen = mapping.terminal_type.as_deref().or(hosts);
        chosen.unwrap_or(ccsid.terminal_type())
    }

    /// The variables of a session with a mapping's options. Of two with one name, the later is kept.
    pub(super) fn variables(&self, mapping: &MappingOptions) -> Result<Vec<Variable>> {
        let (keyboard, code_page, character_set) = self.ccsid_for(mapping).keyboard();
        let mut all = vec![
            Variable::new("KBDTYPE", keyboard)?,
            Variable::new("CODEPAGE", code_page.to_string())?,
            Variable::new("CHARSET", character_set.to_string())?,
        ];
        for options in [&self.session, &mapping.session] {
            let named = [
                ("IBMCURLIB", options.library.as_deref()),
                ("IBMIMENU", options.menu.as_deref()),
                ("IBMPROGRAM", options.program.as_deref()),
                (
                    "IBMASSOCPRT",
                    options.printer.as_ref().map(DeviceName::as_str),
                ),
            ];
            let named = named
                .into_iter()
                .filter_map(|(name, value)| Some(Variable::new(name, value?)));
            for variable in named.chain(options.variables.iter().cloned().map(Ok)) {
                let variable = variable?;
                all.retain(|earlier| earlier.name() != variable.name());
                all.push(variable);
            }
        }
        Variable::check_size(&all)?;
        Ok(all)
    }
}

impl Host {
    pub(super) fn id(&self) -> HostId {
        self.id
    }

    /// A stored host, ready to connect to.
    pub fn new(vault: &Vault, row: &HostRow) -> Result<Self> {
        Self::with(vault, row, &read_options(&row.options)?)
    }

    pub(super) fn with(vault: &Vault, row: &HostRow, options: &HostOptions) -> Result<Self> {
        let address: Address = row.address.parse()?;
        let client_identity = match &row.client_key {
            Some(sealed) => Some(ClientIdentity::from_pem(&vault.unseal(
                Purpose::HostClientKey,
                row.id,
                sealed,
            )?)?),
            None => None,
        };
        let trust = match (options.pin, &options.ca) {
            (Some(pin), _) => Trust::Pin(pin),
            (None, Some(certificates)) => Trust::Ca(certificates.clone()),
            (None, None) => Trust::System,
        };
        let (usual_port, security) = if options.plain {
            (Target::PLAIN_PORT, Security::Plain)
        } else {
            let server_name = options.server_name.clone();
            (
                Target::TLS_PORT,
                Security::Tls {
                    trust,
                    server_name,
                    client_identity,
                },
            )
        };
        let target = Target {
            address: address.host,
            port: address.port.unwrap_or(usual_port),
            security,
        };
        let [sign_on, command] = [
            (options.sign_on_port, options.sign_on_pin),
            (options.command_port, options.command_pin),
        ]
        .map(|(port, pin)| ServerOptions { port, pin });
        Ok(Self {
            id: row.id,
            name: row.name.clone(),
            label: options.label_of(&row.name),
            servers: Servers::new(&target, options.password_level, sign_on, command),
            target,
            ccsid: options.ccsid,
            password_level: options.password_level,
            show_panel: options.show_panel,
            fill_panel: options.fill_panel,
            panels: Panels::new(options.given_panels(), learned_panel(row)),
            masks: options
                .masks
                .iter()
                .map(|mask| compile_mask(mask))
                .collect::<Result<_>>()?,
            record: options.record,
            reuse_codes: options.reuse_codes,
        })
    }
}

/// The hosts that sessions hold. Certificates and compiled masks are large, so sessions share them.
#[derive(Default)]
pub(super) struct InUse(Mutex<Vec<(HostRow, Weak<Host>)>>);

impl InUse {
    /// There is one copy for all who hold the host as it now is.
    pub(super) fn share(&self, vault: &Vault, row: &HostRow) -> Result<Arc<Host>> {
        let mut in_use = lock(&self.0);
        in_use.retain(|(_, host)| host.strong_count() > 0);
        if let Some(host) = in_use
            .iter()
            .find(|(known, _)| known == row)
            .and_then(|(_, host)| host.upgrade())
        {
            return Ok(host);
        }
        let host = Arc::new(Host::new(vault, row)?);
        in_use.push((row.clone(), Arc::downgrade(&host)));
        Ok(host)
    }
}

/// One that cannot be read is learned again.
pub(super) fn learned_panel(row: &HostRow) -> Option<LearnedPanel> {
    read_options(row.panel.as_deref()?).ok()
}

fn compile_mask(pattern: &str) -> Result<Regex> {
    RegexBuilder::new(pattern)
        .size_limit(1 << 22)
        .build()
        .map_err(|cause| {
            let cause = cause.to_string();
            let cause = cause
                .lines()
                .last()
                .unwrap_or_default()
                .trim_start_matches("error: ");
            Error::invalid(format!(
                "The mask {pattern:?} is not a regular expression: {cause}."
            ))
        })
}

pub fn write_options(options: &impl Serialize) -> String {
    serde_json::json!({ "format": FORMAT, "options": options }).to_string()
}

pub fn read_options<T: DeserializeOwned>(json: &str) -> Result<T> {
    #[derive(Deserialize)]
    struct Stored<T> {
        format: u32,
        options: T,
    }
    match serde_json::from_str(json) {
        Ok(Stored {
            format: FORMAT,
            options,
        }) => Ok(options),
        _ => Err(Error::new(
            Reason::StoredDataDamaged,
            "Stored options cannot be read. They are damaged, or from a newer gate5250.",
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_stored_without_a_setting_has_its_default() {
        let stored = r#"{"format":1,"options":{"password_level":2,"session":{}}}"#;
        let host: HostOptions = read_options(stored).unwrap();
        assert_eq!(
            (host.password_level.number(), host.record, host.plain),
            (2, true, false)
        );
        assert_eq!(
            read_options(r#"{"format":1,"options":{}}"#),
            Ok(MappingOptions::default())
        );
    }
}
