//! What a host's system values mean for the gateway, and what to change.

use secrecy::ExposeSecret;

use super::Report;
use crate::host::servers::{PasswordRules, SystemValues, new_password};
use crate::tn5250::PasswordLevel;

/// As a value of QAUTOVRT, this is `*NOMAX`.
const UNLIMITED_DEVICES: u32 = 32767;
/// A stored password costs one bad try, and a typed one two, before the gateway stops.
const FEWEST_TRIES: u32 = 3;
const SHORTEST_GOOD_PASSWORD: usize = 10;

/// What is so, and what to do about it if anything.
type Verdict = (String, Option<&'static str>);
type Judge = fn(&str, Option<u32>) -> Verdict;

impl Report {
    /// Adds a finding for each system value that bears on the gateway. `fills_panel` says that
    /// the gateway is set to fill in the host's sign-on panel.
    pub fn judge_values(&mut self, values: &SystemValues, level: PasswordLevel, fills_panel: bool) {
        let judges: [(_, Judge); 4] = [
            ("QRMTSIGN", if fills_panel { filled_panel } else { bypass }),
            ("QMAXSIGN", tries),
            ("QAUTOVRT", devices),
            ("QLMTDEVSSN", sessions),
        ];
        for (name, judge) in judges {
            let verdict = match values.text(name) {
                Some(text) => judge(text, values.number(name)),
                None => (
                    "The host did not tell it".into(),
                    Some("Look at it with DSPSYSVAL."),
                ),
            };
            self.conclude(name, verdict);
        }
        let rules = PasswordRules::read(level, values);
        self.conclude("Password rules", composition(&rules, values));
        self.conclude("Password expiry", expiry(&rules, values));
        if let Some(hours) = rules.block_hours {
            let cause = format!("After a change, the host allows no other for {hours} hours");
            let remedy = "For a profile that is to be rotated after each session, run CHGUSRPRF PWDCHGBLK(*NONE).";
            self.warn("QPWDCHGBLK", cause, remedy);
        }
        if let Some(program) = values.text("QPWDVLDPGM").filter(|&text| text != "*NONE") {
            let cause = format!("A validation program ({program}) is given every new password");
            let remedy = "Check that it keeps none. The gateway cannot read its rules, and draws again if it refuses.";
            self.warn("QPWDVLDPGM", cause, remedy);
        }
    }

    fn conclude(&mut self, step: &'static str, (detail, remedy): Verdict) {
        match remedy {
            Some(remedy) => self.warn(step, detail, remedy),
            None => self.pass(step, detail),
        }
    }
}

fn bypass(value: &str, _: Option<u32>) -> Verdict {
    let remedy = "Run CHGSYSVAL QRMTSIGN VALUE(*VERIFY), or let the gateway fill in the panel (--fill-panel).";
    match value {
        "*VERIFY" => (
            "*VERIFY lets the gateway bypass the sign-on panel".into(),
            None,
        ),
        "*FRCSIGNON" => (
            "*FRCSIGNON shows the sign-on panel to everyone".into(),
            Some(remedy),
        ),
        _ => (
            format!("{value} may not let the gateway bypass the sign-on panel"),
            Some(remedy),
        ),
    }
}

fn filled_panel(value: &str, number: Option<u32>) -> Verdict {
    match bypass(value, number) {
        (detail, Some(_)) => (format!("{detail}, and the gateway fills it in"), None),
        allowed => allowed,
    }
}

fn tries(value: &str, number: Option<u32>) -> Verdict {
    match number {
        Some(limit @ FEWEST_TRIES..) => (format!("The limit of bad tries is {limit}"), None),
        Some(few) => (
            format!(
                "The limit of bad tries is {few}, so a mistyped password or an interrupted rotation can disable a profile"
            ),
            Some("Run CHGSYSVAL QMAXSIGN VALUE('3')."),
        ),
        None => (
            format!("{value} lets anyone who reaches the host guess passwords without end"),
            Some("Run CHGSYSVAL QMAXSIGN VALUE('3')."),
        ),
    }
}

fn devices(_: &str, number: Option<u32>) -> Verdict {
    match number {
        Some(0) => (
            "The host creates no virtual devices".into(),
            Some(
                "Create every device that the gateway asks for, or set QAUTOVRT above their number with CHGSYSVAL.",
            ),
        ),
        Some(UNLIMITED_DEVICES..) => (
            "The host creates any number of virtual devices".into(),
            None,
        ),
        Some(most) => (
            format!("The host creates up to {most} virtual devices"),
            None,
        ),
        None => (
            "An exit program decides which virtual devices the host creates".into(),
            None,
        ),
    }
}

fn sessions(value: &str, number: Option<u32>) -> Verdict {
    match number {
        Some(0) => ("A profile may have any number of sessions".into(), None),
        _ => (
            format!(
                "The limit of sessions for a profile is {value}, and each browser tab or held session counts"
            ),
            Some(
                "If users need more, run CHGSYSVAL QLMTDEVSSN VALUE('0'), or CHGUSRPRF LMTDEVSSN(0) for their profiles.",
            ),
        ),
    }
}

fn composition(rules: &PasswordRules, values: &SystemValues) -> Verdict {
    let listed = values
        .text("QPWDRULES")
        .filter(|&list| list != "*PWDSYSVAL");
    let source = listed.map_or("the QPWD values".into(), |list| format!("QPWDRULES {list}"));
    let sample = "PROFILE"
        .parse()
        .and_then(|profile| new_password(rules, &profile, None));
    let Ok(sample) = sample else {
        return (
            format!("The gateway can make no password that fits {source}"),
            Some(
                "Remove the rules that contradict each other, or that the password level cannot meet.",
            ),
        );
    };
    let length = sample.expose_secret().len();
    let detail = format!("Generated passwords have {length} characters, and fit {source}");
    let remedy = match listed {
        _ if length >= SHORTEST_GOOD_PASSWORD => None,
        Some(_) => Some("For stronger ones, raise the limits in QPWDRULES, such as *MAXLEN."),
        None => Some(
            "For stronger ones, raise QPWDMAXLEN: to 10 at levels 0 and 1, and otherwise to 128.",
        ),
    };
    (detail, remedy)
}

fn expiry(rules: &PasswordRules, values: &SystemValues) -> Verdict {
    let Some(days) = values.number("QPWDEXPITV") else {
        return (
            "Passwords do not expire, unless a profile says so".into(),
            None,
        );
    };
    let warning = rules.warning_days.unwrap_or(0);
    let detail =
        format!("Passwords expire after {days} days, and the host warns for the last {warning}");
    let remedy = "Every sign-on shows the warning. Set QPWDEXPWRN below QPWDEXPITV.";
    (detail, (warning >= days).then_some(remedy))
}

#[cfg(test)]
mod tests {
    use super::*;

    const GOOD: &str = "QRMTSIGN=*VERIFY,QMAXSIGN=000003,QAUTOVRT=500,QLMTDEVSSN=0,\
        QPWDRULES=*PWDSYSVAL,QPWDMAXLEN=128,QPWDEXPITV=000090,QPWDEXPWRN=7,\
        QPWDCHGBLK=*NONE,QPWDVLDPGM=*NONE";

    fn warnings(change: &str, fills_panel: bool) -> Vec<String> {
        let pairs = GOOD
            .split(',')
            .chain([change])
            .filter_map(|pair| pair.split_once('='));
        let values = pairs.map(|(name, value)| (name.into(), value.into()));
        let mut report = Report::default();
        report.judge_values(
            &SystemValues(values.collect()),
            PasswordLevel::HIGHEST,
            fills_panel,
        );
        assert!(report.passed() && report.steps.len() >= 6);
        let warn = |found: &crate::host::check::report::Finding| {
            Some(format!("{}: {}", found.step, found.remedy.as_ref()?))
        };
        report.steps.iter().filter_map(warn).collect()
    }

    #[test]
    fn each_bad_value_gets_one_warning_that_says_what_to_change() {
        assert_eq!(warnings("", false), [""; 0]);
        assert_eq!(warnings("QRMTSIGN=*FRCSIGNON", true), [""; 0]);
        for (change, start) in [
            ("QRMTSIGN=*FRCSIGNON", "QRMTSIGN: Run CHGSYSVAL QRMTSIGN"),
            ("QRMTSIGN=*SAMEPRF", "QRMTSIGN: Run CHGSYSVAL QRMTSIGN"),
            ("QMAXSIGN=000002", "QMAXSIGN: Run CHGSYSVAL QMAXSIGN"),
            ("QMAXSIGN=*NOMAX", "QMAXSIGN: Run CHGSYSVAL QMAXSIGN"),
            ("QAUTOVRT=0", "QAUTOVRT: Create"),
            ("QLMTDEVSSN=1", "QLMTDEVSSN: If users need more"),
            (
                "QPWDMAXLEN=8",
                "Password rules: For stronger ones, raise QPWDMAXLEN",
            ),
            (
                "QPWDRULES=*MAXLEN8",
                "Password rules: For stronger ones, raise the",
            ),
            ("QPWDRULES=*MAXLEN4 *DGTMIN5", "Password rules: Remove"),
            ("QPWDEXPITV=000005", "Password expiry: Every"),
            ("QPWDCHGBLK=24", "QPWDCHGBLK: For a profile"),
            ("QPWDVLDPGM=*REGFAC", "QPWDVLDPGM: Check"),
        ] {
            let found = warnings(change, false);
            assert!(
                found.len() == 1 && found[0].starts_with(start),
                "{change}: {found:?}"
            );
        }
    }
}
