//! A profile as QSYRUSRI describes it.

use jiff::civil::{DateTime, datetime};

use super::ebcdic;
use crate::simulator::accounts::System;
use crate::tn5250::Profile;

const SHORT_FORMAT: usize = 94;
/// The fixed part of USRI0300, which the locale, the home directory and the groups follow.
const FIXED_PART: usize = 820;
const LOCALE: usize = FIXED_PART;
const HOME: usize = LOCALE + 12;
const GROUPS: usize = HOME + 36;

/// Fields that are the same for every profile here, by offset, each as wide as its text.
const CONSTANT: [(usize, &str); 9] = [
    (18, "              "),
    (73, "*USER     NNNNNNNN"),
    (
        108,
        "*USRPRF   *NONE     *SYSVAL   *CRTDFT   MAIN      *LIBL     *NONE               ",
    ),
    (248, "*SYSVAL   *SYSVAL   *SYSVAL   "),
    (
        288,
        "3QDFTJOBD  QGPL                     QSYSOPR   QSYS      *NOTIFY   ",
    ),
    (
        360,
        "*WRKSTN             *WRKSTN   *SYSVAL   *SYSVAL             *SYSVAL   *SYSVAL   ",
    ),
    (480, "*SYSVAL             *NONE     "),
    (660, "Y*SYSVAL   "),
    (LOCALE, "*SYSVAL   "),
];

/// The first eight bytes are left for the lengths. `None` for a format that is not known here.
pub(super) fn describe(system: &System, name: &Profile, format: &str) -> Option<Vec<u8>> {
    let entry = system.profiles.get(name)?;
    let (group, supplemental) = entry.groups.split_at(entry.groups.len().min(1));
    let int = |number: i32| number.to_be_bytes().to_vec();
    let flag = |is_set: bool| ebcdic(if is_set { "Y" } else { "N" }, 1);
    let is_group = system.is_group(name);
    let fields = [
        (8, ebcdic(name.as_str(), 10)),
        (32, int(entry.bad_tries.cast_signed())),
        (
            36,
            ebcdic(
                if entry.enabled {
                    "*ENABLED"
                } else {
                    "*DISABLED"
                },
                10,
            ),
        ),
        (46, time_stamp(Some(entry.changed))),
        (54, flag(entry.password.is_none())),
        (56, int(entry.interval)),
        (60, time_stamp(system.expiry(name))),
        (68, int(system.days_left(name).map_or(-1, u32::cast_signed))),
        (72, flag(entry.marked_expired)),
        (83, flag(entry.all_objects)),
        (84, flag(entry.security_admin)),
        (
            98,
            ebcdic(group.first().map_or("*NONE", Profile::as_str), 10),
        ),
        (188, ebcdic(if entry.limited { "*YES" } else { "*NO" }, 10)),
        (198, ebcdic(&entry.text, 50)),
        (440, int(37)),
        (
            584,
            [int(GROUPS as i32), int(supplemental.len() as i32)].concat(),
        ),
        (596, int(is_group.into())),
        (600, [int(HOME as i32), int(33)].concat()),
        (624, [int(LOCALE as i32), int(10)].concat()),
        (632, ebcdic(if is_group { "10" } else { "00" }, 2)),
        (812, [flag(entry.factor.is_some()), flag(false)].concat()),
        // The home directory is "/": its CCSID, its length and its path.
        (HOME, int(37)),
        (HOME + 16, int(1)),
        (HOME + 32, ebcdic("/", 1)),
    ];
    let mut data = vec![0; GROUPS];
    let constant = CONSTANT.map(|(offset, text)| (offset, ebcdic(text, text.len())));
    for (offset, bytes) in constant.into_iter().chain(fields) {
        data[offset..][..bytes.len()].copy_from_slice(&bytes);
    }
    data.extend(
        supplemental
            .iter()
            .flat_map(|group| ebcdic(group.as_str(), 10)),
    );
    match format {
        "USRI0300" => Some(data),
        "USRI0100" => Some(
            [
                &data[..73],
                &ebcdic("*SYSVAL   Y*SYSVAL", SHORT_FORMAT - 73),
            ]
            .concat(),
        ),
        _ => None,
    }
}

fn time_stamp(time: Option<DateTime>) -> Vec<u8> {
    let Some(time) = time else {
        return ebcdic("", 8);
    };
    let since = datetime(2000, 1, 1, 0, 0, 0, 0).duration_until(time);
    let stamp = ((since.as_micros() as u64) << 12) ^ (1 << 63);
    stamp.to_be_bytes().into()
}
