//! Reads the values of a host's settings, and checks the rules between them.

use rustls::pki_types::ServerName;
use secrecy::ExposeSecret;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::broker::{HostForm, HostOptions, MappingOptions, PresentAdmin, SessionOptions};
use crate::host::{Certificates, ClientIdentity};
use crate::model::{Error, Reason, Result, parse};
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::{Invalid, Variable, us_spelling};

const MOST_MASKS: usize = 32;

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
pub(super) fn set<G: ?Sized, T>(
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
    /// Turns the certificates that `certificate_password` protects into plain PEM. That can take
    /// seconds, so not everyone may ask for it.
    pub async fn opened(mut self, _: &PresentAdmin<'_>) -> Result<Self> {
        let Some(password) = self.certificate_password.take() else {
            return Ok(self);
        };
        let open = move || {
            if let Some(ca) = self.ca.as_mut().filter(|text| !text.trim().is_empty()) {
                let certificates = Certificates::parse(ca.as_bytes(), Some(&password));
                *ca = certificates.map_err(Invalid::from)?.to_string();
            }
            let identity = self.client_identity.as_mut();
            if let Some(identity) = identity.filter(|text| !text.expose_secret().trim().is_empty())
            {
                let file = identity.expose_secret().as_bytes();
                *identity = ClientIdentity::parse(file, file, Some(&password))?
                    .to_pem()
                    .clone();
            }
            Ok(self)
        };
        let opened = tokio::task::spawn_blocking(open).await;
        opened.unwrap_or_else(|_| Err(Error::invalid("The certificates could not be read.")))
    }

    pub(in crate::broker) fn apply(&self, options: &mut HostOptions) -> Result<()> {
        let given =
            |text: &Option<String>| text.as_deref().is_some_and(|text| !text.trim().is_empty());
        let (ca, pin) = (given(&self.ca), given(&self.pin));
        options.plain = self.plain.unwrap_or(options.plain);
        if ca && pin {
            return Err(Error::invalid("Give a CA or a pin, not both."));
        }
        let details = [&self.server_name, &self.sign_on_pin, &self.command_pin];
        if options.plain && (ca || pin || details.into_iter().any(given)) {
            return Err(needs_tls("A CA, a pin or a server name"));
        }
        options.ca.take_if(|_| pin || options.plain);
        options.pin.take_if(|_| ca || options.plain);
        options.server_name.take_if(|_| options.plain);
        options.sign_on_pin.take_if(|_| options.plain);
        options.command_pin.take_if(|_| options.plain);
        self.set_each(options)?;
        self.session.apply(&mut options.session, options.ccsid)?;
        options.variables(&MappingOptions::default())?;
        match options.plain {
            true if options.clear_password => Err(needs_tls("A clear password")),
            true if options.rotate.span().is_some() || options.reconcile.is_some() => {
                Err(needs_tls("Changing passwords"))
            }
            true if options.fill_panel.is_some() => Err(needs_tls("Filling in the sign-on panel")),
            _ => Ok(()),
        }
    }
}

impl SessionForm {
    /// Names may be spelt as `ccsid` shows them.
    pub(in crate::broker) fn apply(
        &self,
        options: &mut SessionOptions,
        ccsid: Ccsid,
    ) -> Result<()> {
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

pub(in crate::broker) fn needs_tls(what: &str) -> Error {
    Error::new(
        Reason::NeedsTls,
        format!("{what} needs TLS, and this host is set to plain Telnet."),
    )
}

fn object(what: &str, text: &str) -> Result<Option<String>> {
    let name = text.trim().to_ascii_uppercase();
    if name.len() > 10
        || !name
            .bytes()
            .all(|byte| byte.is_ascii_graphic() && byte != b'/')
    {
        return Err(Error::invalid(format!(
            "{:?} is not the name of a {what}, which has at most 10 characters of those that names on this host can have.",
            parse::excerpt(text)
        )));
    }
    Ok(Some(name).filter(|name| !name.is_empty()))
}

pub(super) fn server_name(text: &str) -> Result<Option<String>> {
    match text.trim().to_lowercase() {
        name if name.is_empty() => Ok(None),
        name if ServerName::try_from(name.as_str()).is_ok() => Ok(Some(name)),
        name => Err(Error::invalid(format!(
            "{:?} is not a DNS name or an IP address.",
            parse::excerpt(&name)
        ))),
    }
}

pub(in crate::broker) fn ccsid(number: u32) -> Result<Ccsid> {
    Ok(Ccsid::try_from(number).map_err(|cause| Invalid(cause.to_string()))?)
}

pub(in crate::broker) fn terminal_type(text: &str) -> Result<Option<String>> {
    let name = text.trim().to_ascii_uppercase();
    if name.len() > 40
        || !name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    {
        return Err(Error::invalid(format!(
            "{:?} is not a terminal type, such as IBM-3477-FC.",
            parse::excerpt(text)
        )));
    }
    Ok(Some(name).filter(|name| !name.is_empty()))
}

pub(super) fn masks(given: &[String]) -> Result<Vec<String>> {
    let masks: Vec<_> = given
        .iter()
        .filter(|mask| !mask.is_empty())
        .cloned()
        .collect();
    if masks.len() > MOST_MASKS || masks.iter().any(|mask| mask.len() > 1024) {
        return Err(Error::new(
            Reason::TooMany,
            format!("A host can have {MOST_MASKS} masks of up to 1,024 bytes each."),
        ));
    }
    Ok(masks)
}
