//! The startup response record: the host's verdict on the device and the sign-on.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use super::names::{from_ebcdic, to_ebcdic};
use super::{DeviceName, Invalid, serde_as_text};

const HEADER: [u8; 16] = [
    0x00, 0x49, 0x12, 0xA0, 0x90, 0x00, 0x05, 0x60, 0x06, 0x00, 0x20, 0xC0, 0x00, 0x3D, 0x00, 0x00,
];
const LENGTH: usize = 73;
const CODE: Range<usize> = 16..20;
const SYSTEM: Range<usize> = 20..28;
const DEVICE: Range<usize> = 28..38;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Startup {
    pub code: StartupCode,
    pub system: String,
    /// Absent when the host gave no device.
    pub device: Option<DeviceName>,
}

impl Startup {
    /// `None` for any other kind of record. Only the code tells success from failure: hosts send
    /// both under the same header.
    pub fn parse(record: &[u8]) -> Option<Self> {
        let [_, _, 0x12, 0xA0, 0x80..=0xFF, ..] = record else {
            return None;
        };
        let text = |range| record.get(range).map(from_ebcdic).unwrap_or_default();
        Some(Self {
            code: text(CODE).parse().ok()?,
            system: text(SYSTEM),
            device: text(DEVICE).parse().ok(),
        })
    }

    pub fn to_record(&self) -> Vec<u8> {
        let device = self.device.as_ref().map_or("", DeviceName::as_str);
        let mut record = HEADER.to_vec();
        record.extend(to_ebcdic::<4>(self.code.as_str()));
        record.extend(to_ebcdic::<8>(&self.system));
        record.extend(to_ebcdic::<10>(device));
        record.resize(LENGTH, 0);
        record
    }
}

/// Four characters, such as `I902` or `0004`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct StartupCode([u8; 4]);

impl StartupCode {
    pub const STARTED: Self = Self(*b"I902");
    pub const BYPASS_NOT_ALLOWED: Self = Self(*b"I906");
    pub const DEVICE_BUSY: Self = Self(*b"8902");
    pub const DEVICE_VARIED_OFF: Self = Self(*b"8901");
    pub const NOT_AUTHORIZED: Self = Self(*b"8917");
    pub const SESSION_REJECTED: Self = Self(*b"8935");
    pub const UNKNOWN_PROFILE: Self = Self(*b"0002");
    pub const PROFILE_DISABLED: Self = Self(*b"0003");
    pub const WRONG_CREDENTIAL: Self = Self(*b"0004");
    pub const PASSWORD_EXPIRED: Self = Self(*b"0005");
    pub const LAST_TRY: Self = Self(*b"0008");

    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default()
    }

    /// The session started. Only its first screen tells whether it is signed on.
    pub fn is_success(self) -> bool {
        matches!(&self.0, b"I901" | b"I902" | b"I903")
    }

    /// The host judged a password or factor and refused it, so another try could disable the
    /// profile. For a ticket these codes have other meanings.
    pub fn refuses_password(self) -> bool {
        matches!(&self.0, [b'0', b'0', b'0', b'2'..=b'6' | b'8'])
    }

    /// The host may have counted a bad try, though the password may be right. No authority to
    /// the device counts as one, and the other two codes may hide one.
    pub fn may_count_a_try(self) -> bool {
        matches!(&self.0, b"8917" | b"8936" | b"8937")
    }

    /// The host refused the sign-on, but has made the device and goes on to its sign-on panel.
    pub fn leads_to_panel(self) -> bool {
        matches!(
            &self.0,
            [b'0', b'0', b'0', _] | [_, b'0', b'0', b'0'] | b"8936" | b"8937"
        )
    }

    /// Another device name may work. The host has not looked at the secret (draft, section 10.4).
    pub fn blames_device(self) -> bool {
        const CODES: [&str; 13] = [
            "2702", "2703", "2777", "8901", "8902", "8903", "8910", "8916", "8920", "8925", "8928",
            "8929", "8940",
        ];
        CODES.contains(&self.as_str())
    }

    /// The cause and the remedy. `kerberos` says whether a ticket was sent.
    pub fn explain(self, kerberos: bool) -> String {
        let sign_on = if kerberos { TICKET } else { PASSWORD };
        let meaning = SESSION
            .iter()
            .chain(sign_on)
            .find(|(code, ..)| *code == self.as_str());
        match meaning {
            Some((_, cause, remedy)) => format!("{cause} ({self}). {remedy}"),
            None => format!(
                "The host refused the session with a code that is not documented ({self}). {SEE_LOG}"
            ),
        }
    }
}

impl FromStr for StartupCode {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        <[u8; 4]>::try_from(text.to_ascii_uppercase().as_bytes())
            .ok()
            .filter(|code| code.iter().all(u8::is_ascii_alphanumeric))
            .map(Self)
            .ok_or_else(|| Invalid(format!("{text:?} is not a startup code, such as 8902")))
    }
}

impl fmt::Display for StartupCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl fmt::Debug for StartupCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

serde_as_text!(StartupCode);

/// A code, its cause and its remedy.
type Meaning = (&'static str, &'static str, &'static str);

pub const ALLOW_BYPASS: &str = "Ask the IBM i administrator to set the system value QRMTSIGN to *VERIFY, or set the gateway to fill in this host's sign-on panel.";
const NOTHING_TO_DO: &str = "Nothing needs to be done.";
const SEE_LOG: &str =
    "Ask the IBM i administrator to look at the QSYSOPR messages and the QTVDEVICE job logs.";
const RECREATE_DEVICE: &str =
    "Ask the IBM i administrator to delete the device (DLTDEVD), so that it is made afresh.";
const OTHER_DEVICE: &str =
    "Use another device name, or have the device deleted (DLTDEVD) so that it is made afresh.";
const CHECK_CONTROLLER: &str =
    "Ask the IBM i administrator to check the virtual controllers (WRKCTLD *VWS).";
const ENABLE_PROFILE: &str =
    "Ask the IBM i administrator to enable it (CHGUSRPRF STATUS(*ENABLED)).";
const CHECK_KEYTAB: &str =
    "Ask the IBM i administrator to check that the host's krbsvr400 key matches the KDC's.";

#[rustfmt::skip]
const SESSION: &[Meaning] = &[
    ("I901", "The session started on a device that has fewer functions than were asked for", NOTHING_TO_DO),
    ("I902", "The session started", NOTHING_TO_DO),
    ("I903", "The session started", NOTHING_TO_DO),
    ("I904", "The host takes the gateway for a system at a release that it cannot work with", "Check the terminal type, and the host's Telnet PTFs."),
    ("I906", "The host does not allow automatic sign-on", ALLOW_BYPASS),
    ("2702", "The host has no description of the device", "Ask the IBM i administrator to create it, or to allow automatic creation with QAUTOVRT."),
    ("2703", "The host has no description of the device's controller", CHECK_CONTROLLER),
    ("2777", "The device's description is damaged", RECREATE_DEVICE),
    ("8901", "The device is varied off, which bad sign-on tries can cause", "Ask the IBM i administrator to vary it on (VRYCFG)."),
    ("8902", "The device is in use", "End the session that has it, wait for the host to notice a dropped one, or allow more device names."),
    ("8903", "The device is of the wrong kind for this session", OTHER_DEVICE),
    ("8906", "The host could not start the session", SEE_LOG),
    ("8907", "The session failed on the host", SEE_LOG),
    ("8910", "The device's controller cannot carry this session", CHECK_CONTROLLER),
    ("8916", "The host has no device that matches the request", "Check the device name and terminal type, and that QAUTOVRT allows more devices."),
    ("8917", "The profile has no authority to the device or another object", "Ask the IBM i administrator to grant it (GRTOBJAUT); under QLMTSECOFR even *ALLOBJ profiles need that."),
    ("8918", "The job was cancelled on the host", "Try again, and if it recurs ask the IBM i operator what ends it."),
    ("8920", "An object that the session needs is partly damaged", RECREATE_DEVICE),
    ("8921", "The host had a communications error", "Try again, and if it recurs have the network to the host checked."),
    ("8922", "The host received a negative response while it started the device", "Check the terminal type that is set for this host."),
    ("8923", "The host found the startup request malformed", "Check the terminal type and the variables that are set for this host."),
    ("8925", "The host could not create the device", "Check the keyboard type, code page and other device settings, and QAUTOVRT."),
    ("8928", "The host could not change the device to the settings asked for", OTHER_DEVICE),
    ("8929", "The host could not vary the device on or off", "Ask the IBM i administrator to look at its status (WRKCFGSTS *DEV)."),
    ("8930", "The message queue does not exist", "Correct the printer's message queue and library, or have the queue created (CRTMSGQ)."),
    ("8934", "The host took the request for a System/36 work station startup", "Check the terminal type that is set for this host."),
    ("8935", "The host rejected the session", "Ask the IBM i administrator whether a Telnet exit program (QIBM_QTG_DEVINIT) turns the gateway away."),
    ("8936", "The host's security check of the session failed", "Ask the IBM i administrator to look at the audit journal and the profile's authority to the device."),
    ("8937", "The host rejected the automatic sign-on", "Ask the IBM i administrator to check QRMTSIGN and any Telnet exit program."),
    ("8940", "The host could not or may not create a device by itself", "Ask the IBM i administrator to raise QAUTOVRT, or to create the device."),
];

#[rustfmt::skip]
const PASSWORD: &[Meaning] = &[
    ("0001", "The host had a system error while it checked the sign-on", SEE_LOG),
    ("0002", "The host does not know the profile", "Correct the profile in the mapping."),
    ("0003", "The profile is disabled", ENABLE_PROFILE),
    ("0004", "The host refused the profile, the password or the additional factor", "Check all three, and that the gateway has the host's password level (QPWDLVL)."),
    ("0005", "The profile's password has expired", "Change it on the host, then give the gateway the new one."),
    ("0006", "The profile's password was stored by a release before V2R2", "Change it on the host, then give the gateway the new one."),
    ("0008", "The host refused the password or the additional factor, and one more bad try will disable the profile", "Make sure of both before anyone tries again."),
];

#[rustfmt::skip]
const TICKET: &[Meaning] = &[
    ("0001", "The profile that the Kerberos principal maps to is disabled", ENABLE_PROFILE),
    ("0002", "The Kerberos principal maps to a system profile", "Map it to an ordinary profile in EIM."),
    ("0003", "Enterprise Identity Mapping (EIM) is not set up correctly on the host", "Ask the IBM i administrator to check the EIM configuration and its directory server."),
    ("0004", "EIM maps the Kerberos principal to no profile", "Add source and target associations for it in EIM."),
    ("0005", "EIM maps the Kerberos principal to more than one profile", "Leave it one target association for this host."),
    ("0006", "EIM maps the Kerberos principal to a profile that does not exist", "Create the profile, or correct the association in EIM."),
    ("1000", "The host supports none of the ticket's security mechanisms", "Ask the IBM i administrator to set up Network Authentication Service."),
    ("2000", "The host found a name in the Kerberos ticket malformed", "Check the principal and the service name."),
    ("6000", "The Kerberos ticket's signature is wrong", CHECK_KEYTAB),
    ("7000", "The host has no Kerberos key with which to accept the ticket", CHECK_KEYTAB),
    ("9000", "The Kerberos ticket failed the host's consistency checks", CHECK_KEYTAB),
    ("A000", "The host's own Kerberos credentials failed its consistency checks", CHECK_KEYTAB),
    ("B000", "The Kerberos credentials are no longer valid", "Check that the clocks of the gateway, the KDC and the host agree."),
    ("D000", "Kerberos failed on the host for a reason that it does not give", "Check the service name, the clocks, and that the host's krbsvr400 key matches the KDC's."),
];

#[cfg(test)]
mod tests {
    use super::*;

    fn code(text: &str) -> StartupCode {
        text.parse().unwrap()
    }

    #[test]
    fn the_drafts_success_record_is_read_and_written() {
        let hex = b"004912A090000560060020C0003D0000C9F9F0F2E3C1D9C7C5E34040D7C3D7D9C9D5E3C5D940";
        let mut record = data_encoding::HEXUPPER.decode(hex).unwrap();
        record.resize(73, 0);
        let startup = Startup {
            code: StartupCode::STARTED,
            system: "TARGET".into(),
            device: "PCPRINTER".parse().ok(),
        };
        assert_eq!(startup.to_record(), record);
        assert_eq!(Startup::parse(&record), Some(startup));
        assert_eq!(Startup::parse(&record[..19]), None);
        record[4] = 0;
        assert_eq!(Startup::parse(&record), None, "that is a display record");
    }

    #[test]
    fn a_code_means_one_thing_for_a_password_and_another_for_a_ticket() {
        assert!(code("0003").explain(false).contains("disabled (0003)"));
        assert!(code("0003").explain(true).contains("EIM"));
        assert!(code("I906").explain(true).contains("QRMTSIGN"));
        assert!(code("7777").explain(false).contains("not documented"));
    }

    #[test]
    fn only_a_judged_password_counts_as_refused() {
        let refusals = ["0002", "0003", "0004", "0005", "0006", "0008"];
        for (text, ..) in SESSION.iter().chain(PASSWORD) {
            assert_eq!(code(text).refuses_password(), refusals.contains(text));
            assert_eq!(code(text).is_success(), ("I901"..="I903").contains(text));
        }
    }
}
