//! QSYRUSRI, which reads a user profile.

use jiff::SignedDuration;
use jiff::civil::{DateTime, datetime};

use super::{call, error_code, int, keyword, text};
use crate::tn5250::Profile;
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::servers::command::{Call, Parameter};
use crate::tn5250::servers::frame::{Malformed, Reader};

/// The fixed part and fifteen supplemental groups, with room for what later releases add.
const RECEIVER: usize = 4096;
const MOST_GROUPS: u32 = 15;
const YES: u8 = 0xE8;
const NO: u8 = 0xD5;

/// Dates are in the host's local time.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ProfileInfo {
    pub name: Profile,
    pub text: String,
    pub enabled: bool,
    pub has_password: bool,
    /// If not, something else sets the password, and IBM i's own is `*NONE`.
    pub password_is_local: bool,
    pub password_changed: Option<DateTime>,
    /// `None` is never.
    pub password_expires: Option<DateTime>,
    /// By its date or by the mark below.
    pub password_expired: bool,
    /// It has `PWDEXP(*YES)`.
    pub marked_expired: bool,
    pub bad_tries: u32,
    /// It needs a TOTP code or passes an exit program's check. Only IBM i 7.6 has this.
    pub needs_factor: bool,
    /// Its own `*ALLOBJ`, not a group's.
    pub all_objects: bool,
    /// Its own `*SECADM`, not a group's.
    pub security_admin: bool,
    /// Its group profile and then its supplemental groups.
    pub groups: Vec<Profile>,
    /// Other profiles can be members of it.
    pub is_group: bool,
}

impl ProfileInfo {
    pub fn call(profile: &Profile) -> Call {
        let parameters = vec![
            Parameter::Output(RECEIVER),
            int(RECEIVER as i32),
            text("USRI0300", 8),
            text(profile.as_str(), 10),
            error_code(),
        ];
        call("QSYRUSRI", parameters)
    }

    /// A flag or a group that cannot be read is an error, so that no authority is overlooked.
    pub fn read(outputs: &[Vec<u8>], ccsid: Ccsid) -> Result<Self, Malformed> {
        let receiver = outputs.first().ok_or(Malformed)?;
        let returned = Reader(receiver).u32()? as usize;
        let data = receiver.get(..returned).ok_or(Malformed)?;
        let bytes = |offset, length| Reader::at(data, offset)?.take(length);
        let number = |offset| Reader::at(data, offset)?.u32();
        let flag = |offset| match data.get(offset) {
            Some(&YES) => Ok(true),
            Some(&NO) => Ok(false),
            _ => Err(Malformed),
        };
        let time = |offset| Ok(time_stamp(Reader::at(data, offset)?.array()?));

        let (first, count) = (number(584)? as usize, number(588)?);
        if count > MOST_GROUPS {
            return Err(Malformed);
        }
        let supplemental = (0..count as usize).map(|index| first.saturating_add(10 * index));
        let mut groups = Vec::new();
        for offset in [98].into_iter().chain(supplemental) {
            match keyword(bytes(offset, 10)?).as_str() {
                "*NONE" => {}
                name => groups.push(name.parse().map_err(|_| Malformed)?),
            }
        }
        // Before 7.6 the fixed part is shorter, and what follows it may be at these offsets.
        let variable_part = [584, 600, 624, 644].map(|offset| number(offset).unwrap_or(0));
        let has_factor_flags = variable_part.iter().all(|&start| start == 0 || start > 813);
        let marked_expired = flag(72)?;
        Ok(Self {
            name: keyword(bytes(8, 10)?).parse().map_err(|_| Malformed)?,
            text: ccsid.decode(bytes(198, 50)?).trim().to_owned(),
            enabled: keyword(bytes(36, 10)?) == "*ENABLED",
            has_password: !flag(54)?,
            password_is_local: flag(660) != Ok(false),
            password_changed: time(46)?,
            password_expires: time(60)?,
            password_expired: marked_expired || number(68)? == 0,
            marked_expired,
            bad_tries: number(32)?,
            needs_factor: has_factor_flags && [812, 813].map(flag).contains(&Ok(true)),
            all_objects: flag(83)?,
            security_admin: flag(84)?,
            groups,
            is_group: number(596)? != 0,
        })
    }
}

/// The system's time stamp counts from the year 2000, at its middle. Blanks stand for no time.
fn time_stamp(bytes: [u8; 8]) -> Option<DateTime> {
    if bytes == [0x40; 8] || bytes == [0; 8] {
        return None;
    }
    let microseconds = (u64::from_be_bytes(bytes) ^ (1 << 63)).cast_signed() >> 12;
    let since = SignedDuration::from_micros(microseconds);
    datetime(2000, 1, 1, 0, 0, 0, 0).checked_add(since).ok()
}
