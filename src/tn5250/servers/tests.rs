use data_encoding::HEXUPPER;

use super::command::{self, ProfileChange};
use super::frame::{Frame, Malformed, Server, item};
use super::programs::{self, Listing, ProfileInfo, SystemValues};
use super::*;
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::{PasswordLevel, Profile, Seed};

fn hex(text: &str) -> Vec<u8> {
    HEXUPPER.decode(text.replace(' ', "").as_bytes()).unwrap()
}

fn seed(text: &str) -> Seed {
    hex(text).try_into().unwrap()
}

fn ebcdic(text: &str) -> Vec<u8> {
    Ccsid::default().encode(text).unwrap()
}

fn ann() -> Profile {
    "ANN".parse().unwrap()
}

fn proof(factor: Option<&str>) -> Proof {
    let password = Password::new(2.try_into().unwrap(), &ann(), "Tulip7seed");
    Proof::new(password.unwrap(), factor).unwrap()
}

/// `body` is the template and the items.
fn reply(body: &str) -> Frame {
    Frame::new(Server::SignOn, 0, 0, &hex(body))
}

fn greeted(server_level: u16, server: &str, client: &str) -> sign_on::Greeted {
    let items = format!("00000008 1102 {server_level:04X} 0000000E 1103 {server}");
    sign_on::Greeted::read(seed(client), &reply(&format!("00000000 {items}"))).unwrap()
}

/// Level, profile, old and new password, both seeds, the substitute, and the protected new and old.
fn check_change(case: &[&str]) -> Frame {
    let (level, profile) = (case[0].parse().unwrap(), case[1].parse().unwrap());
    let [old, new] = [2, 3].map(|at| Password::in_change(level, &profile, case[at]).unwrap());
    let request = greeted(15, case[4], case[5]).change(&Proof::new(old, None).unwrap(), &new);
    let mut body = request.body();
    body.take(1).unwrap();
    let items = body.items().unwrap();
    let sent = [item::SUBSTITUTE, item::PROTECTED_NEW, item::PROTECTED_OLD];
    let sent = sent.map(|code_point| HEXUPPER.encode(items.get(code_point).unwrap()));
    assert_eq!(sent, case[6..9], "{case:?}");
    request
}

/// Computed with Python's hashlib and `openssl enc`. The practice host undoes the protection with
/// the code that makes it, so a change there does not show that it is right.
#[test]
fn a_change_matches_an_independent_computation() {
    let cases = [
        "0|ANN|TULIP7SEED|ROSE4HIP|12FFFFFFFFFFFFFD|3B6AA1E68D682728|941BBE43AA52E306|E05EA0E019CA4DEF|C9B98FB8BBF9FEC9CD4575B68645CB40",
        "1|CLERK_01|ROSE4|NINECHAR5|37CE91CBDE1FC1B0|6A6B44F130436DD7|BB6A331AEC6909A4|91D7865A546DC238CA2F5447DE6C9C0E|867CBA30D0B9E0E4",
        "2|ANN|Tulip7seed|Søren-is-2-long|A2E81478007152DE|A8651F3FCE597961|E73338052E1E97FC269C3ABFF8B9FB261AD50673|F88695CD00263811CDE89E7E2EFD6F59A8A4D2995A1A4D3BD1E33B3592009E814A871D50909A49ED|2DB3E79375BF0C9CF2368EBD98D26ECEFB760764",
        "4|WAREHOUSE|Tulip7seed|A-password-of-more-than-32-characters|4B5E119E7EC0E071|665C6F207889DA21|076E05F55469D221E63A5BE7A2C18C94658725C329E47FA136C3A4F6341CE4BC6240993E528BD3506EC930DB96147B764865A523D4DFEF3BFC4381B767B1C712|9E7E100DDEE68F48E37D63666721E2DFB79116045BFC35D567BC852E8DC0FF464965C7CBA9DDD4AB1BF4DC4B1988EF9B8E679C03F8CFC33BB4D65DECD44CDC0C206B12C8B6C8447AF7E2333B795EABE83ADF90A2886A2631D01B32498BB679AB144B02CF1D97E8AD2C2C85D82683E0B9FBF5C245D4AD9E6245115E76B3F94FB9|594858DA342068F376EB810FAA5D64BFFFAD78CD69A6372CEA7AA8A43FE38B6AF697150AB3D3AC7267A2481F27B3215C2F2F6C528AE29F342DBD8210DA7AB9EE",
    ];
    for case in cases {
        check_change(&case.split('|').collect::<Vec<_>>());
    }
}

#[test]
fn the_greeting_gives_level_factor_and_release_or_nothing() {
    let read = |items: &str| {
        let body = format!("00000000 0000000E 1103 0102030405060708 {items}");
        sign_on::Greeted::read([1; 8], &reply(&body))
    };
    let told = read("0000000A1101 00070600 000000071119 04 00000007112E 01").unwrap();
    assert_eq!((told.password_level.number(), told.takes_factor), (4, true));
    assert_eq!(told.release.as_deref(), Some("7.6"));
    assert_eq!(read("").unwrap().password_level.number(), 0);
    for items in [
        "00000000",
        "000000FF1119 04",
        "000000071119 09",
        "000000081119 0004",
    ] {
        assert!(read(items).is_err(), "{items}");
    }
    assert!(sign_on::Greeted::read([1; 8], &reply("00010004")).is_err());
}

#[test]
fn the_factor_goes_only_to_a_server_that_knows_of_factors() {
    let ends_in_factor = |level| {
        let request =
            greeted(level, "0000000000000001", "0000000000000002").verify(&proof(Some("12")));
        request
            .to_bytes()
            .ends_with(&hex("0000000C 112F 000004B8 3132"))
    };
    assert_eq!([15, 18].map(ends_in_factor), [false, true]);
}

#[test]
fn expiry_is_measured_by_the_hosts_own_clock() {
    let server = greeted(15, "0000000000000001", "0000000000000002");
    let read = |expires: &str| {
        let body =
            format!("00000000 0000000E 1106 07EA030E12000000 {expires} 0000000A 112C 00000007");
        server.read_verified(&proof(None), &reply(&body)).unwrap()
    };
    let soon = read("0000000E 1108 07EA031000000000");
    assert_eq!(
        (soon.expires_in.unwrap().as_hours(), soon.warning_days),
        (30, Some(7))
    );
    assert_eq!(read("0000000E 1108 0000010100000000").expires_in, None);
    assert_eq!(read("").expires_in, None);
}

#[test]
fn a_code_that_does_not_rule_out_a_change_is_unclear() {
    let (server, proof) = (
        greeted(15, "0000000000000001", "0000000000000002"),
        proof(None),
    );
    let read = |body| server.read_changed(&proof, &proof.password, &reply(body));
    for body in ["00040000", "00030099", "00070001", "0003", ""] {
        assert!(matches!(read(body), Err(Fault::Unclear(_))), "{body}");
    }
    assert_eq!(read("00000000 FFFF"), Ok(()));
    assert_eq!(read("0003000C FFFF"), Err(Fault::Refused(Refusal::LastTry)));
}

#[test]
fn a_frame_is_as_long_as_it_says_and_answers_only_its_request() {
    let request = Frame::new(Server::Command, command::CALL, 7, &[]);
    let answers = |head: &str| Frame::parse(&hex(head)).map(|reply| reply.answers(&request));
    assert_eq!(
        answers("00000014 0000 E008 00000000 00000007 0000 8003"),
        Ok(true)
    );
    assert_eq!(
        answers("00000014 0000 E008 00000000 00000007 0000 9003"),
        Ok(true)
    );
    assert_eq!(
        answers("00000014 0000 E008 00000000 00000006 0000 8003"),
        Ok(false)
    );
    assert_eq!(
        answers("00000014 0000 E009 00000000 00000007 0000 8003"),
        Ok(false)
    );
    assert_eq!(
        answers("00000015 0000 E008 00000000 00000007 0000 8003"),
        Err(Malformed)
    );
    assert_eq!(Frame::length([0xFF; 4]), Err(Malformed));
}

fn job(ccsid: u32, level: u16) -> command::Job {
    let greeted = command::Greeted::read([1; 8], &reply("00000000 0102030405060708")).unwrap();
    let signed_on = greeted
        .read_signed_on(&proof(None), &reply("00000000"))
        .unwrap();
    let attributes = format!("0100 {ccsid:08X} F2F9F2F4 00000001 {level:04X}");
    signed_on.read_attributes(&reply(&attributes)).unwrap()
}

#[test]
fn a_command_spells_a_name_so_that_the_job_gets_its_bytes() {
    let command = |ccsid, level| {
        let request = job(ccsid, level).change(&"@A".parse().unwrap(), ProfileChange::Enable);
        HEXUPPER.encode(&request.to_bytes())
    };
    assert!(command(273, 10).contains("002800A700410029"));
    assert!(command(37, 10).contains("0028004000410029"));
    assert!(command(273, 9).contains("4D7CC15D") && command(65535, 11).contains("4D7CC15D"));
}

#[test]
fn a_message_that_quotes_the_new_password_is_left_out() {
    let call = programs::set_password(PasswordLevel::HIGHEST, &ann(), "Rose4hip").unwrap();
    let message = |id, text: &str| {
        let length = [0, 0, 0, text.len() as u8];
        [&ebcdic(id), &[0; 24][..], &length, &ebcdic(text)].concat()
    };
    let failed = reply("0501 0002")
        .with(
            item::SHORT_MESSAGE,
            &[&message("CPF22C0", "ROSE4HIP is a word.")],
        )
        .with(item::SHORT_MESSAGE, &[&message("CPF22F5", "Not valid.")]);
    let (rule, said) = (Rule::Disallowed, "CPF22C0 CPF22F5 Not valid.".into());
    let refusal = Fault::Refused(Refusal::NewPassword { rule, said });
    assert_eq!(job(37, 9).read_called(&call, &failed), Err(refusal));
}

#[test]
fn a_new_password_that_the_host_would_trim_is_refused() {
    let check = |level: u8, text| check_new_password(level.try_into().unwrap(), text).is_ok();
    assert!(check(2, "trimmed by both ") && !check(4, "trimmed by one "));
    assert!(!check(2, "wide\u{3000}") && !check(0, "two words"));
}

#[test]
fn parameters_are_padded_and_decoded_but_never_outgrow_their_size() {
    let read = |value| command::read_parameter(&hex(value)).map(|(_, data)| data);
    assert_eq!(read("00000004 000C 1B01"), Ok(hex("1B010000")));
    assert_eq!(
        read("00000006 0016 1B1B 1B40410002"),
        Ok(hex("1B4041404100"))
    );
    for value in [
        "00000001 000C 0102",
        "00000004 0016 1B4040FFFF",
        "00000004 0016 1B40",
        "FFFFFFFF 000C",
    ] {
        assert_eq!(read(value), Err(Malformed), "{value}");
    }
}

#[test]
fn a_profile_whose_authorities_cannot_be_read_is_not_taken_for_harmless() {
    let read = |changes: &[(usize, &[u8])]| {
        let mut data = vec![0; 900];
        let usual: [(usize, &[u8]); 8] = [
            (2, &[3, 0x84]),
            (8, &ebcdic("ANN       ")),
            (54, &[0xD5]),
            (72, &[0xD5]),
            (83, &[0xD5, 0xE8]),
            (98, &ebcdic("CLERKS    ")),
            (584, &hex("00000370 00000001")),
            (880, &ebcdic("ADMINS    ")),
        ];
        for (offset, bytes) in usual.iter().chain(changes) {
            data[*offset..][..bytes.len()].copy_from_slice(bytes);
        }
        ProfileInfo::read(&[data], Ccsid::default())
    };
    let info = read(&[]).unwrap();
    assert!(info.security_admin && !info.all_objects);
    assert_eq!(
        info.groups,
        ["CLERKS", "ADMINS"].map(|name| name.parse().unwrap())
    );
    for damage in [(83, &[0][..]), (98, &[0x4B]), (591, &[16]), (2, &[3, 0x75])] {
        assert_eq!(read(&[damage]), Err(Malformed), "{damage:?}");
    }
}

#[test]
fn a_list_is_waited_for_and_paged_but_not_for_ever() {
    let page = |total: u8, names: &[&str], built| {
        let mut information = vec![0; 80];
        (information[3], information[7], information[30]) = (total, names.len() as u8, built);
        let records = names.iter().flat_map(|name| ebcdic(&format!("{name:62}")));
        [records.collect(), information]
    };
    let mut listing = Listing::default();
    let mut programs = Vec::new();
    for outputs in [
        page(1, &["A"], 0xF1),
        page(2, &[], 0xF2),
        page(2, &["B"], 0xF2),
        page(0, &[], 0),
    ] {
        programs.push(listing.next_call().unwrap().program);
        listing.read(&outputs).unwrap();
    }
    assert_eq!(programs, ["QGYOLAUS", "QGYGTLE", "QGYGTLE", "QGYCLST"]);
    assert!(listing.next_call().is_none() && listing.names.len() == 2);
    for built in [0xF1, 0xF2] {
        let mut listing = Listing::default();
        assert!((0..30).any(|_| listing.read(&page(2, &[], built)).is_err()));
    }
}

mod conformance {
    use serde_json::Value;

    use super::*;

    fn file(name: &str) -> String {
        let folder = std::env::var("GATE5250_CONFORMANCE").unwrap();
        std::fs::read_to_string(format!("{folder}/host-servers/{name}")).unwrap()
    }

    #[test]
    #[ignore = "needs the conformance data"]
    fn every_change_matches_jtopen() {
        let table = file("change-password.tsv");
        let cases: Vec<_> = table
            .lines()
            .filter(|line| !line.starts_with('#'))
            .collect();
        assert!(cases.len() >= 41);
        for case in cases {
            let case: Vec<_> = case.split('\t').collect();
            assert_eq!(HEXUPPER.encode(&check_change(&case).to_bytes()), case[9]);
        }
    }

    #[test]
    #[ignore = "needs the conformance data"]
    fn every_reply_is_read_as_jtopen_read_it() {
        let lines = file("jtopen.jsonl") + &file("jtopenlite.jsonl");
        assert!(lines.lines().count() >= 107);
        for line in lines.lines() {
            let case: Value = serde_json::from_str(line).unwrap();
            let connections = case["connections"].as_array().unwrap();
            let seen: String = connections.iter().map(|one| replay(&case, one)).collect();
            for step in case["steps"].as_array().unwrap() {
                let result = step["result"].as_str().unwrap();
                for (theirs, ours) in AGREEMENTS {
                    assert!(
                        !result.contains(theirs) || seen.contains(ours),
                        "{result}: {seen}"
                    );
                }
            }
        }
    }

    /// What JTOpen reported, and what the same reply must then be read as.
    const AGREEMENTS: [(&str, &str); 23] = [
        (
            "previous=2026-03-13T03:26:53 expires=2026-03-19",
            "Some(110h 33m 7s), warning_days: Some(7)",
        ),
        ("previous=none expires=none", "expires_in: None"),
        ("failed PASSWORD_INCORRECT_USERID_DISABLE", "LastTry"),
        ("failed USERID_DISABLE", "Disabled"),
        ("USERID_UNKNOWN", "UnknownProfile"),
        ("PASSWORD_NONE", "NoPassword"),
        ("PASSWORD_EXPIRED", "Expired"),
        (
            "TOO_SHORT",
            "TooShort, said: \"CPF22C2 The password is too short.",
        ),
        ("NO_NUMERIC", "TooFew(Digit)"),
        ("PREVIOUSLY_USED", "UsedBefore"),
        ("rule 8.", "First(Digit)"),
        ("rule 22.", "RepeatedInARow"),
        ("CPF22ED", "TooSoon"),
        ("CPF2292", "NotAuthorised(\"CPF2292 *SECADM is needed."),
        ("CPF22E3", "Disabled"),
        ("CPF2204", "UnknownProfile"),
        ("CPF9801", "UnknownProfile"),
        (
            "*DISABLED tries=3",
            "enabled: false, has_password: true, password_is_local: true, password_changed: Some(2026-02-17T09:26:53), password_expires: Some(2026-03-19T00:00:00), password_expired: false, marked_expired: false, bad_tries: 3",
        ),
        (
            "special=*ALLOBJ,*SECADM",
            "all_objects: true, security_admin: true, groups: []",
        ),
        ("QMAXSIGN=000003", "\"QMAXSIGN\": \"000003\""),
        ("QPWDMINLEN=6", "\"QPWDMINLEN\": \"6\""),
        (
            "*MINLEN12,*REQANY3",
            "*MINLEN12 *REQANY3 *CHRLMTAJC *DGTLMTFST *ALLCRTCHG\"",
        ),
        (
            "ok ALICE NOPASS PLAIN RECON",
            "\"PLAIN\"), Profile(\"RECON\")]",
        ),
    ];

    /// Reads each reply of a connection, and gives what was read as text.
    fn replay(case: &Value, connection: &Value) -> String {
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        let (level, profile) = (case["level"].to_string(), text(&case["profile"]));
        let password = Password::new(
            level.parse().unwrap(),
            &profile.parse().unwrap(),
            &text(&case["password"]),
        );
        let proof = Proof::new(password.unwrap(), case["factor"].as_str()).unwrap();
        let client = seed(&text(&connection["client_seed"]));
        let is_jtopen = !text(&case["name"]).ends_with("with plain parameters");
        let (mut greeted, mut starting, mut signed_on, mut job) = (None, None, None, None);
        let (mut seen, mut listing) = (String::new(), Listing::default());
        for exchange in connection["exchanges"].as_array().unwrap() {
            let Some(reply) = exchange["reply"].as_str() else {
                continue;
            };
            let sent = hex(&text(&exchange["request"]));
            let (request, reply) = (
                Frame::parse(&sent).unwrap(),
                Frame::parse(&hex(reply)).unwrap(),
            );
            assert!(reply.answers(&request));
            let same =
                |ours: Frame| assert!(!is_jtopen || *ours.to_bytes() == sent, "{}", case["name"]);
            let read = match request.id {
                sign_on::GREET => {
                    same(sign_on::greeting(client));
                    greeted = Some(sign_on::Greeted::read(client, &reply).unwrap());
                    continue;
                }
                sign_on::VERIFY => {
                    let greeted = greeted.as_ref().unwrap();
                    // After a change, JTOpen verifies the new password.
                    if request.correlation == 1 {
                        same(greeted.verify(&proof));
                    }
                    format!("{:?}", greeted.read_verified(&proof, &reply))
                }
                sign_on::CHANGE => {
                    let greeted = greeted.as_ref().unwrap();
                    format!(
                        "{:?}",
                        greeted.read_changed(&proof, &proof.password, &reply)
                    )
                }
                command::GREET => {
                    same(command::greeting(client));
                    starting = Some(command::Greeted::read(client, &reply).unwrap());
                    continue;
                }
                command::SIGN_ON => {
                    let starting = starting.take().unwrap();
                    // JTOpen adds its own name for a 7.6 host.
                    assert!(sent[4..].starts_with(&starting.sign_on(&proof).to_bytes()[4..]));
                    signed_on = Some(starting.read_signed_on(&proof, &reply).unwrap());
                    continue;
                }
                command::ATTRIBUTES => {
                    let signed_on = signed_on.as_ref().unwrap();
                    same(signed_on.attributes());
                    job = Some(signed_on.read_attributes(&reply).unwrap());
                    continue;
                }
                command::RUN => format!("{:?}", job.as_ref().unwrap().read_changed(&reply)),
                _ => match job
                    .as_ref()
                    .unwrap()
                    .read_called(&SystemValues::call(), &reply)
                {
                    Ok(outputs) => read_outputs(&sent, &outputs, &mut listing),
                    Err(fault) => format!("{fault:?}"),
                },
            };
            assert!(!read.contains("Unclear"), "{}: {read}", case["name"]);
            seen += &read;
        }
        seen
    }

    fn read_outputs(request: &[u8], outputs: &[Vec<u8>], listing: &mut Listing) -> String {
        let request = Ccsid::default().decode(&request[20..]);
        match request[..8].trim_end() {
            "QSYRUSRI" if request.contains("USRI0300") => {
                format!(
                    "{:?}",
                    ProfileInfo::read(outputs, Ccsid::default()).unwrap()
                )
            }
            "QWCRSVAL" => format!("{:?}", SystemValues::read(outputs).unwrap()),
            "QGYOLAUS" | "QGYGTLE" => {
                // JTOpen opens a list with no receiver, and asks for its error code back.
                let outputs: Vec<_> = outputs
                    .iter()
                    .filter(|data| data.len() != 8)
                    .cloned()
                    .collect();
                let none = (outputs.len() == 1).then(Vec::new);
                listing
                    .read(&none.into_iter().chain(outputs).collect::<Vec<_>>())
                    .unwrap();
                format!("{:?}", listing.names)
            }
            _ => String::new(),
        }
    }
}
