//! Passwords made from any list of rules, and from what any refusals teach.

#![no_main]

use gate5250_fuzz::tn5250::servers::programs::SystemValues;
use gate5250_fuzz::tn5250::servers::{PasswordRules, Rule};
use gate5250_fuzz::tn5250::{PasswordLevel, Profile};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [level, bytes @ ..] = input else { return };
    rules(
        bytes,
        (level % 5).try_into().unwrap(),
        &"ANN".parse().unwrap(),
    );
});

/// Each pair of bytes is an entry of QPWDRULES, or else a refusal to learn from.
fn rules(bytes: &[u8], level: PasswordLevel, profile: &Profile) {
    let names = "MINLEN MAXLEN MIXCASE REQANY LMTPRFNAME CHRLMTREP CHRLMTAJC LMTSAMPOS";
    let mut names: Vec<_> = names.split(' ').map(String::from).collect();
    for class in ["LTR", "DGT", "SPCCHR"] {
        names.extend(["MIN", "MAX", "LMTFST", "LMTLST", "LMTAJC"].map(|end| [class, end].concat()));
    }
    let pairs = || bytes.as_chunks::<2>().0.iter().take(12);
    let entry =
        |&[name, number]: &[u8; 2]| Some(format!("*{}{number}", names.get(usize::from(name))?));
    let list = pairs().filter_map(entry).collect::<Vec<_>>().join(" ");
    let mut rules = PasswordRules::read(level, &SystemValues([("QPWDRULES".into(), list)].into()));
    let mut refusals = pairs().filter(|pair| entry(pair).is_none());
    while let (Some(password), Some(&[_, reason])) = (generate(&rules, profile), refusals.next()) {
        rules.narrow(
            Rule::of_reason(reason.into()).unwrap_or(Rule::BadCharacter),
            &password,
        );
    }
}

fn generate(rules: &PasswordRules, profile: &Profile) -> Option<String> {
    let mut state = 1_usize;
    let mut random = |below| {
        state = state.wrapping_mul(0x5851_F42D).wrapping_add(1);
        (state >> 16) % below
    };
    let password = rules.generate(profile, Some("OLD1"), &mut random).ok()?;
    assert_eq!(rules.check(&password, profile, Some("OLD1")), Ok(()));
    assert_eq!(rules.level.normalise(&password).unwrap(), password);
    Some(password.to_string())
}
