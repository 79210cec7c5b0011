//! Every setting of a host. One entry here puts it in the store, the API and the command line.

use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::SessionOptions;
use super::declare::{Effect, declare_settings};
use super::form::{SessionForm, ccsid, masks, server_name, set, terminal_type};
use crate::host::{Certificates, Filling, Panel, Pin};
use crate::model::{HostColour, HostLabel, Interval, parse};
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::{FactorCcsid, PasswordLevel};

declare_settings! {
    values {
        /// The most sessions at once; 0 is no limit
        max_sessions: u32 = 0, shown u32,
        given u32 => |&limit| Ok(limit),
        Nothing, flag(long, value_name = "N");

        /// A word that users see wherever they choose or use the host, such as PRODUCTION
        label: Option<String> = None, shown Option<String>,
        given String => |text| HostLabel::read_text(text),
        Nothing, flag(long, value_name = "TEXT");

        /// The colour of its label and its frame: red, yellow, green, turquoise, blue or pink
        colour: Option<HostColour> = None, shown Option<HostColour>,
        given String => |text| HostLabel::read_colour(text),
        Nothing, flag(long, value_name = "COLOUR");

        /// Trust these certificates, in PEM, in place of the system's or a pin
        ca: Option<Certificates> = None, shown Option<String>,
        given String => |text| parse::optional(text),
        Suspend, flag(long, value_name = "FILE", group = "trust", help_heading = "TLS",
            help = "Trust the certificates in this PEM, DER, PKCS #7 or PKCS #12 file, and not the system's");

        /// Trust only the certificate with this SHA-256; `host check` shows it
        pin: Option<Pin> = None, shown Option<String>,
        given String => |text| parse::optional(text),
        Suspend, flag(long, value_name = "sha256:HEX", group = "trust", help_heading = "TLS");

        /// Trust only this certificate at the sign-on server [default: the trust for Telnet]
        sign_on_pin: Option<Pin> = None, shown Option<String>,
        given String => |text| parse::optional(text),
        Suspend, flag(long, value_name = "sha256:HEX", help_heading = "TLS");

        /// Trust only this certificate at the remote command server [default: the trust for Telnet]
        command_pin: Option<Pin> = None, shown Option<String>,
        given String => |text| parse::optional(text),
        Suspend, flag(long, value_name = "sha256:HEX", help_heading = "TLS");

        /// The name in the host's certificate, if it is not the address
        server_name: Option<String> = None, shown Option<String>,
        given String => |text| server_name(text),
        Suspend, flag(long, value_name = "NAME", help_heading = "TLS");

        /// The host's QPWDLVL
        password_level: PasswordLevel = PasswordLevel::HIGHEST, shown u8,
        given u8 => |&level| Ok(level.try_into()?),
        Retry, flag(long, value_name = "0..4", help_heading = "Sign-on");

        /// The port of the sign-on server, which tells the level and changes passwords; 0 returns
        /// to the default [default: 9476, or 8476 without TLS]
        sign_on_port: Option<u16> = None, shown Option<u16>,
        given u16 => |&port| Ok((port > 0).then_some(port)),
        Nothing, flag(long, value_name = "PORT", help_heading = "Sign-on");

        /// The port of the remote command server, which takes over profiles; 0 returns to the
        /// default [default: 9475]
        command_port: Option<u16> = None, shown Option<u16>,
        given u16 => |&port| Ok((port > 0).then_some(port)),
        Nothing, flag(long, value_name = "PORT", help_heading = "Sign-on");

        /// The code page of an additional factor [default: 1208]
        factor_ccsid: FactorCcsid = FactorCcsid::default(), shown u32,
        given u32 => |&number| Ok(number.try_into()?),
        Retry, flag(long, value_name = "N", help_heading = "Sign-on");

        /// The host's Kerberos principal [default: krbsvr400/ADDRESS]
        kerberos_service: Option<String> = None, shown Option<String>,
        given String => |text| parse::optional_line("Kerberos service", text),
        Suspend, flag(long, value_name = "PRINCIPAL", help_heading = "Sign-on");

        /// Fill in the sign-on panel of a host that forbids the bypass, wherever it has its fields
        /// (auto) or at these positions
        fill_panel: Option<Filling> = None, shown Option<String>,
        given String => |text| parse::optional(text),
        Nothing, flag(long, value_name = "POSITIONS", help_heading = "Sign-on",
            num_args = 0..=1, default_missing_value = "auto");

        /// Take any screen with these fields for the sign-on panel: ROW,COLUMN of the user, password
        /// and any factor field, as in 6,53/7,53 [default: the gateway learns the panel]
        panel: Option<Panel> = None, shown Option<String>,
        given String => |text| parse::optional(text),
        Nothing, flag(long, value_name = "POSITIONS", help_heading = "Sign-on");

        /// Change each stored password this often, such as 30d, unless its secret says otherwise;
        /// other programs that use those passwords then stop working [default: off]
        rotate: Interval = Interval::OFF, shown String,
        given String => |text| Ok(Interval::optional(text)?.unwrap_or_default()),
        Nothing, flag(long, value_name = "SPAN", help_heading = "Changing passwords");

        /// The shared secret of a profile with *SECADM, which sets the passwords of the profiles
        /// that the gateway takes over
        reconcile: Option<String> = None, shown Option<String>,
        given String => |text| (!text.trim().is_empty()).then(|| Ok(parse::name("secret", text)?.into())).transpose(),
        Nothing, flag(long, value_name = "SECRET", help_heading = "Changing passwords");

        /// Hide what matches these regular expressions in recordings and from watchers
        masks: Vec<String> = Vec::new(), shown Vec<String>,
        given Vec<String> => |given| masks(given),
        Nothing, flag(long = "mask", value_name = "REGEX", help_heading = "Recording",
            help = "Hide what matches this in recordings and from watchers; repeat it for more");

        /// The host's code page [default: 37]
        ccsid: Ccsid = Ccsid::default(), shown u32,
        given u32 => |&number| ccsid(number),
        Nothing, flag(long, value_name = "N", help_heading = "Sessions");

        /// In place of the terminal type that the code page picks
        terminal_type: Option<String> = None, shown Option<String>,
        given String => |text| terminal_type(text),
        Nothing, flag(long, value_name = "TYPE", help_heading = "Sessions");
    }

    switches {
        /// Use Telnet without TLS, on port 23 unless given; anyone on the path can read it
        plain = false,
        /// Use TLS [default]
        tls, Suspend, "TLS";

        /// Send passwords themselves, inside TLS
        clear_password = false,
        /// Send password substitutes [default]
        no_clear_password, Retry, "Sign-on";

        /// The host takes a TOTP code more than once
        reuse_codes = false,
        /// A second sign-on in one TOTP step waits for the next [default]
        no_reuse_codes, Nothing, "Sign-on";

        /// Leave a session that is not signed on at the host's sign-on panel
        show_panel = false,
        /// Close a session that is not signed on [default]
        no_show_panel, Nothing, "Sign-on";

        /// Record sessions [default]
        record = true,
        /// Do not record sessions
        no_record, Nothing, "Recording";
    }

    form {
        /// `ADDRESS[:PORT]`. The port is 992 unless given, or 23 with `plain`.
        pub address: Option<String>,
        pub description: Option<String>,
        /// A client certificate and its private key, together in PEM, or PKCS #12 in Base64.
        #[schema(value_type = Option<String>, format = Password)]
        pub client_identity: Option<SecretString>,
        /// Opens `ca` and `client_identity` if they are PKCS #12 in Base64. It is not kept.
        #[schema(value_type = Option<String>, format = Password)]
        pub certificate_password: Option<SecretString>,
        #[serde(default)]
        pub session: SessionForm,
        /// Confirms a change of address or trust, in this form or an earlier one.
        #[serde(default)]
        pub confirm: bool,
    }
}
