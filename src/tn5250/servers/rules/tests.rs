use std::collections::BTreeSet;

use super::*;

fn profile() -> Profile {
    "ANN".parse().unwrap()
}

/// `values` is a list such as `QPWDMINLEN=6,QPWDLMTAJC=1`, or else the entries of QPWDRULES.
fn rules(level: u8, values: &str) -> PasswordRules {
    let values = values
        .split(',')
        .map(|text| text.split_once('=').unwrap_or(("QPWDRULES", text)));
    let values = values.map(|(name, value)| (name.to_owned(), value.to_owned()));
    PasswordRules::read(level.try_into().unwrap(), &SystemValues(values.collect()))
}

fn generate(rules: &PasswordRules, old: &str, random: &mut fastrand::Rng) -> String {
    let new = rules.generate(&profile(), Some(old), &mut |below| random.usize(..below));
    new.unwrap_or_else(|error| panic!("{error}: {rules:?}"))
        .to_string()
}

#[test]
fn each_rule_refuses_what_breaks_it_and_nothing_else() {
    use Class::*;
    for (values, good, bad, rule) in [
        ("*MINLEN4", "abcd", "abc", Rule::TooShort),
        ("*MAXLEN4", "abcd", "abcde", Rule::TooLong),
        ("*LTRMIN2", "a1b", "a12", Rule::TooFew(Letter)),
        ("*DGTMAX1", "a1b", "a12", Rule::TooMany(Digit)),
        ("*SPCCHRMAX0", "a1b", "a-b", Rule::TooMany(Special)),
        ("*SPCCHRLMTFST", "a-", "-a", Rule::First(Special)),
        ("*DGTLMTLST", "1a", "a1", Rule::Last(Digit)),
        ("*LTRLMTAJC", "a1b", "ab1", Rule::Adjacent(Letter)),
        ("*MIXCASE2", "abCD", "abcD", Rule::MixedCase),
        ("*REQANY3", "aB1", "ab1", Rule::AnyThree),
        ("*LMTPRFNAME", "an-n", "xaNn1", Rule::HoldsName),
        ("*ALLCRTCHG", "ann1", "ann", Rule::HoldsName),
        ("*CHRLMTREP", "abA", "aba", Rule::Repeated),
        ("*CHRLMTAJC", "aba", "aab", Rule::RepeatedInARow),
        ("*LMTSAMPOS", "dol", "xly", Rule::SamePosition),
        ("*PWDSYSVAL,QPWDMINLEN=4", "abcd", "abc", Rule::TooShort),
        ("QPWDMAXLEN=4", "abcd", "abcde", Rule::TooLong),
        ("QPWDRQDDGT=1", "a1", "ab", Rule::TooFew(Digit)),
        ("QPWDLMTAJC=1", "1a2", "a12", Rule::Adjacent(Digit)),
        ("QPWDLMTREP=1", "abc", "aba", Rule::Repeated),
        ("QPWDLMTREP=2", "aba", "aab", Rule::RepeatedInARow),
        ("QPWDPOSDIF=1", "dol", "xly", Rule::SamePosition),
        (
            "*MINLEN9,QPWDMAXLEN=8",
            "abcdefghi",
            "abcdefgh",
            Rule::TooShort,
        ),
    ] {
        let check = |password| rules(2, values).check(password, &profile(), Some("old"));
        assert_eq!((check(good), check(bad)), (Ok(()), Err(rule)), "{values}");
    }
    let vowel = |level| rules(level, "QPWDLMTCHR=AEIOU").check("BAD", &profile(), None);
    assert_eq!((vowel(1), vowel(2)), (Err(Rule::BadCharacter), Ok(())));
}

const HOSTS: [(u8, &str, usize); 12] = [
    (0, "QPWDMAXLEN=8,QPWDMINLEN=6", 8),
    (
        0,
        "QPWDLMTCHR=AEIOU,QPWDLMTREP=1,QPWDLMTAJC=1,QPWDPOSDIF=1",
        10,
    ),
    (1, "*REQANY3 *CHRLMTREP *MIXCASE1", 10),
    (1, "*SPCCHRMIN2 *CHRLMTREP", 10),
    (2, "QPWDMAXLEN=8,QPWDRQDDGT=1", 8),
    (2, "QPWDMINLEN=12,QPWDMAXLEN=12", 12),
    (3, "QPWDMAXLEN=128", 20),
    (3, "*MINLEN40 *MIXCASE3 *SPCCHRMAX0", 40),
    (4, "*LTRLMTFST *LTRLMTLST *DGTMAX1", 20),
    (4, "*MINLEN8 *LTRLMTAJC *CHRLMTREP", 20),
    (4, "*DGTMIN6 *SPCCHRMIN7 *CHRLMTREP *DGTLMTAJC", 20),
    (4, "*LTRMAX4 *DGTMAX3 *SPCCHRMAX2", 9),
];

#[test]
fn generated_passwords_fit_differ_and_are_as_long_as_is_useful() {
    let mut random = fastrand::Rng::with_seed(1);
    for (level, values, length) in HOSTS {
        let (rules, mut old, mut seen) = (rules(level, values), "OLD1".to_owned(), BTreeSet::new());
        for _ in 0..40 {
            let new = generate(&rules, &old, &mut random);
            assert_eq!(
                rules.check(&new, &profile(), Some(&old)),
                Ok(()),
                "{values}"
            );
            assert_eq!(*rules.level.normalise(&new).unwrap(), new, "{values}");
            assert_eq!(new.len(), length, "{values}");
            let varies = new.contains(['$', '#', '@']) && !values.contains("*SPCCHRMIN2");
            assert!(
                !varies && !new.contains([' ', ':', '\'', '"', '*']),
                "{new}"
            );
            assert!(seen.insert(new.clone()), "{new} came twice");
            old = new;
        }
    }
}

#[test]
fn refusals_teach_the_rules_of_a_host_that_cannot_be_read() {
    let mut random = fastrand::Rng::with_seed(2);
    for (level, values, _) in HOSTS {
        let host = rules(level, values);
        let mut learned = PasswordRules::unread(host.level);
        let refusals = (0..30).position(|_| {
            let new = generate(&learned, "OLD1", &mut random);
            let verdict = host.check(&new, &profile(), Some("OLD1"));
            verdict.is_ok() || !learned.narrow(verdict.unwrap_err(), &new)
        });
        // The limits of the commonest hosts are found at once.
        let most = if values.starts_with("QPWDMAXLEN") {
            2
        } else {
            29
        };
        assert!(
            refusals.is_some_and(|count| count <= most),
            "{values}: {refusals:?}"
        );
    }
}

#[test]
fn rules_that_contradict_each_other_give_an_error() {
    for values in [
        "*MAXLEN4 *DGTMIN5",
        "*LTRLMTFST *DGTLMTFST *SPCCHRLMTFST",
        "*LTRLMTLST *DGTLMTLST *SPCCHRLMTLST",
    ] {
        assert!(
            rules(2, values)
                .generate(&profile(), None, &mut |_| 0)
                .is_err(),
            "{values}"
        );
    }
}

#[test]
fn a_block_on_changes_is_not_worth_another_password() {
    let mut read = rules(2, "QPWDCHGBLK=24,QPWDEXPWRN=7");
    assert!(!read.narrow(Rule::TooSoon, "abc"));
    assert_eq!((read.block_hours, read.warning_days), (Some(24), Some(7)));
    let stored = serde_json::to_string(&read).unwrap();
    assert_eq!(
        serde_json::from_str::<PasswordRules>(&stored).unwrap(),
        read
    );
}
