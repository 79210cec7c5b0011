//! The form for a host, and the rules between its fields.

use rustls::pki_types::ServerName;
use secrecy::SecretString;
use serde::Deserialize;
use utoipa::ToSchema;

use super::parse;
use crate::broker::{Error, HostOptions, MappingOptions, Result, SessionOptions};
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::{Invalid, Variable, us_spelling};

const MOST_MASKS: usize = 32;

/// The fields are those of [`HostOptions`] unless they say otherwise.
#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct HostForm {
    /// `ADDRESS[:PORT]`. The port is 992 unless given, or 23 with `plain`.
    pub address: Option<String>,
    pub description: Option<String>,
    pub plain: Option<bool>,
    /// It takes the place of a pin.
    pub ca: Option<String>,
    /// It takes the place of a CA.
    pub pin: Option<String>,
    pub server_name: Option<String>,
    /// A client certificate and its private key, together in PEM.
    #[schema(value_type = Option<String>, format = Password)]
    pub client_identity: Option<SecretString>,
    /// 0 returns to the usual port.
    pub sign_on_port: Option<u16>,
    pub password_level: Option<u8>,
    pub clear_password: Option<bool>,
    pub factor_ccsid: Option<u32>,
    pub reuse_codes: Option<bool>,
    pub kerberos_service: Option<String>,
    pub show_panel: Option<bool>,
    /// `auto`, or positions as for `panel`.
    pub fill_panel: Option<String>,
    /// `ROW,COLUMN` of the user, password and any factor field, such as `6,53/7,53`.
    pub panel: Option<String>,
    pub ccsid: Option<u32>,
    pub terminal_type: Option<String>,
    pub max_sessions: Option<u32>,
    pub record: Option<bool>,
    pub masks: Option<Vec<String>>,
    #[serde(default)]
    pub session: SessionForm,
    /// Confirms a change of address or trust, in this form or an earlier one.
    #[serde(default)]
    pub confirm: bool,
}

/// The fields are those of [`SessionOptions`].
#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SessionForm {
    pub device: Option<String>,
    pub printer: Option<String>,
    pub library: Option<String>,
    pub menu: Option<String>,
    pub program: Option<String>,
    pub variables: Option<Vec<String>>,
}

/// Sets an option if the form gives it.
fn set<G: ?Sized, T>(
    option: &mut T,
    given: Option<&G>,
    read: impl FnOnce(&G) -> Result<T>,
) -> Result<()> {
    if let Some(given) = given {
        *option = read(given)?;
    }
    Ok(())
}

impl HostForm {
    pub(super) fn apply(&self, options: &mut HostOptions) -> Result<()> {
        let given =
            |text: &Option<String>| text.as_deref().is_some_and(|text| !text.trim().is_empty());
        let (ca, pin) = (given(&self.ca), given(&self.pin));
        options.plain = self.plain.unwrap_or(options.plain);
        if ca && pin {
            return Err(Error::Invalid("Give a CA or a pin, not both.".into()));
        }
        if options.plain && (ca || pin || given(&self.server_name)) {
            return Err(needs_tls("A CA, a pin or a server name"));
        }
        options.ca.take_if(|_| pin || options.plain);
        options.pin.take_if(|_| ca || options.plain);
        options.server_name.take_if(|_| options.plain);
        set(&mut options.ca, self.ca.as_deref(), parse::optional)?;
        set(&mut options.pin, self.pin.as_deref(), parse::optional)?;
        set(
            &mut options.server_name,
            self.server_name.as_deref(),
            server_name,
        )?;
        set(
            &mut options.sign_on_port,
            self.sign_on_port.as_ref(),
            |&port| Ok((port > 0).then_some(port)),
        )?;
        set(
            &mut options.password_level,
            self.password_level.as_ref(),
            |&level| Ok(level.try_into()?),
        )?;
        set(
            &mut options.factor_ccsid,
            self.factor_ccsid.as_ref(),
            |&ccsid| Ok(ccsid.try_into()?),
        )?;
        set(&mut options.ccsid, self.ccsid.as_ref(), |&number| {
            ccsid(number)
        })?;
        set(
            &mut options.kerberos_service,
            self.kerberos_service.as_deref(),
            |text| parse::optional_line("Kerberos service", text),
        )?;
        set(
            &mut options.fill_panel,
            self.fill_panel.as_deref(),
            parse::optional,
        )?;
        set(&mut options.panel, self.panel.as_deref(), parse::optional)?;
        set(
            &mut options.terminal_type,
            self.terminal_type.as_deref(),
            terminal_type,
        )?;
        set(&mut options.masks, self.masks.as_deref(), masks)?;
        options.clear_password = self.clear_password.unwrap_or(options.clear_password);
        options.reuse_codes = self.reuse_codes.unwrap_or(options.reuse_codes);
        options.show_panel = self.show_panel.unwrap_or(options.show_panel);
        options.max_sessions = self.max_sessions.unwrap_or(options.max_sessions);
        options.record = self.record.unwrap_or(options.record);
        self.session.apply(&mut options.session, options.ccsid)?;
        options.variables(&MappingOptions::default())?;
        match options.plain {
            true if options.clear_password => Err(needs_tls("A clear password")),
            true if options.fill_panel.is_some() => Err(needs_tls("Filling in the sign-on panel")),
            _ => Ok(()),
        }
    }
}

impl SessionForm {
    /// Names may be spelt as `ccsid` shows them.
    pub(super) fn apply(&self, options: &mut SessionOptions, ccsid: Ccsid) -> Result<()> {
        let spelt = |text: &Option<String>| text.as_deref().map(|text| us_spelling(text, ccsid));
        set(
            &mut options.device,
            spelt(&self.device).as_deref(),
            parse::optional,
        )?;
        set(
            &mut options.printer,
            spelt(&self.printer).as_deref(),
            parse::optional,
        )?;
        for (what, option, given) in [
            ("library", &mut options.library, &self.library),
            ("menu", &mut options.menu, &self.menu),
            ("program", &mut options.program, &self.program),
        ] {
            set(option, spelt(given).as_deref(), |text| object(what, text))?;
        }
        set(&mut options.variables, self.variables.as_deref(), |given| {
            given
                .iter()
                .filter_map(|text| parse::optional::<Variable>(text).transpose())
                .collect()
        })
    }
}

pub(super) fn needs_tls(what: &str) -> Error {
    Error::Invalid(format!(
        "{what} needs TLS, and this host is set to plain Telnet."
    ))
}

fn object(what: &str, text: &str) -> Result<Option<String>> {
    let name = text.trim().to_ascii_uppercase();
    if name.len() > 10
        || !name
            .bytes()
            .all(|byte| byte.is_ascii_graphic() && byte != b'/')
    {
        return Err(Error::Invalid(format!(
            "{:?} is not the name of a {what}, which has at most 10 characters of those that names on this host can have.",
            parse::excerpt(text)
        )));
    }
    Ok(Some(name).filter(|name| !name.is_empty()))
}

fn server_name(text: &str) -> Result<Option<String>> {
    match parse::fold(text) {
        name if name.is_empty() => Ok(None),
        name if ServerName::try_from(name.as_str()).is_ok() => Ok(Some(name)),
        name => Err(Error::Invalid(format!(
            "{:?} is not a DNS name or an IP address.",
            parse::excerpt(&name)
        ))),
    }
}

pub(super) fn ccsid(number: u32) -> Result<Ccsid> {
    Ok(Ccsid::try_from(number).map_err(|cause| Invalid(cause.to_string()))?)
}

pub(super) fn terminal_type(text: &str) -> Result<Option<String>> {
    let name = text.trim().to_ascii_uppercase();
    if name.len() > 40
        || !name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    {
        return Err(Error::Invalid(format!(
            "{:?} is not a terminal type, such as IBM-3477-FC.",
            parse::excerpt(text)
        )));
    }
    Ok(Some(name).filter(|name| !name.is_empty()))
}

fn masks(given: &[String]) -> Result<Vec<String>> {
    let masks: Vec<_> = given
        .iter()
        .filter(|mask| !mask.is_empty())
        .cloned()
        .collect();
    if masks.len() > MOST_MASKS || masks.iter().any(|mask| mask.len() > 1024) {
        return Err(Error::Invalid(format!(
            "A host can have {MOST_MASKS} masks of up to 1,024 bytes each."
        )));
    }
    Ok(masks)
}
