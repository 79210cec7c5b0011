use secrecy::ExposeSecret;
use serde_json::json;

use super::*;
use crate::broker::testing::*;
use crate::broker::{Ask, MappingFilter, OPERATOR, Outcome};
use crate::model::{Role, Search, SessionId};

async fn shop() -> Fixture {
    let fixture = Fixture::new().await;
    fixture.host("prod", json!({})).await;
    fixture
}

async fn import(fixture: &Fixture, file: &str) -> ImportReport {
    fixture
        .broker
        .directory()
        .import(OPERATOR, file.as_bytes().to_vec().into(), None, false)
        .await
        .unwrap()
}

/// Each mapping as `owner profile [password]`.
async fn contents(fixture: &Fixture) -> Vec<String> {
    let (broker, mut found) = (&fixture.broker, Vec::new());
    for mapping in broker
        .directory()
        .mappings(OPERATOR, &MappingFilter::default(), &Search::default())
        .await
        .unwrap()
        .items
    {
        let secret = broker
            .store()
            .find(mapping.secret_id)
            .await
            .unwrap()
            .unwrap();
        let password = crate::broker::secret::open_secret(&fixture.base.vault, &secret)
            .unwrap()
            .password
            .unwrap_or_default();
        found.push(format!(
            "{} {} [{}]",
            mapping.owner(),
            mapping.profile,
            password.expose_secret()
        ));
    }
    found
}

#[test]
fn every_form_that_a_spreadsheet_saves_gives_the_same_cells() {
    let plain = "user,host,profile,password\nzoë,prod,ALICE,\" a,\"\"b; \"\n";
    let utf_16: Vec<u8> = format!("\u{feff}{plain}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let files = [
        (plain.into(), 2),
        (format!("\u{feff}{}", plain.replace('\n', "\r\n")).into(), 2),
        (plain.replace('\n', "\r").into(), 2),
        (utf_16, 2),
        (encoding_rs::WINDOWS_1252.encode(plain).0.into_owned(), 2),
        ("sep=;\nUser Name; HOST ;Profile;Password\n zoë ;prod\u{a0};ALICE;\" a,\"\"b; \"".into(), 3),
        ("User\t\t\n\n\t\t\nPROFILE\tuser\thost\tpassword\t\n\nALICE\tzoë\tprod\t a,\"b; \t\n\t\t\t\n".into(), 6),
        (Vec::from("Users, hosts and profiles\n,user,host,profile,password,Notes\n,zoë,prod,ALICE,\" a,\"\"b; \",\"x\ny\""), 3),
    ];
    for (file, number) in files {
        let sheet = Sheet::read(&file, None).unwrap();
        let text = String::from_utf8_lossy(&file);
        assert_eq!(
            (&*sheet.errors, sheet.rows.len(), sheet.rows[0].number),
            (&[][..], 1, number),
            "{text}"
        );
        let cells = ["user", "host", "profile", "password"]
            .map(|column| sheet.rows[0].get(column).unwrap());
        assert_eq!(cells, ["zoë", "prod", "ALICE", " a,\"b; "], "{text}");
    }
}

#[test]
fn a_guessed_code_page_is_pointed_out_and_can_be_named() {
    let file = encoding_rs::WINDOWS_1250
        .encode("user,password\nann,hasło\n")
        .0;
    assert!(
        Sheet::read(&file, None).unwrap().warnings[0]
            .to_string()
            .starts_with("row 2, column password: It was read as Windows-1252")
    );
    assert_eq!(
        Sheet::read(&file, Some("windows-1250")).unwrap().rows[0].get("password"),
        Some("hasło")
    );
}

#[test]
fn what_is_not_a_sheet_of_ours_is_refused_with_the_cause() {
    for (file, words) in [
        (&b""[..], "No header"),
        (b"ann,prod,ALICE,pw", "No header"),
        (b"who,host,role\nann,prod,user\nbob,prod,admin", "No header"),
        (b"PK\x03\x04", "workbook"),
        (b"\xef\xbb\xbfuser\n\xff", "UTF-8"),
    ] {
        assert!(Sheet::read(file, None).err().unwrap().contains(words));
    }
    for (header, words) in [
        ("user,host,pasword", "means password"),
        ("user,host,IBM i Pwd", "means password"),
        ("user,host,System", "two columns"),
    ] {
        assert!(
            Sheet::read(header.as_bytes(), None).unwrap().errors[0]
                .message
                .contains(words)
        );
    }
}

#[tokio::test]
async fn a_file_can_be_tried_loaded_and_loaded_again() {
    let fixture = shop().await;
    let file = "user,host,profile,password,groups,display name\n\
        Ann,PROD,alice,one,Clerks; Night,Ann Lee\nann,prod,BATCH,,,\n@clerks,prod,CLERK,two,,\nbob,,,,clerks,\n";
    let tried = fixture
        .broker
        .directory()
        .import(OPERATOR, file.as_bytes().to_vec().into(), None, true)
        .await
        .unwrap();
    assert_eq!(
        (tried.saved, tried.users_added, tried.mappings_added),
        (false, 2, 3)
    );
    assert_eq!(fixture.audit("").await.len(), 1);

    assert!(import(&fixture, file).await.saved);
    assert_eq!(
        contents(&fixture).await,
        ["ann ALICE [one]", "ann BATCH []", "@clerks CLERK [two]"]
    );
    assert_eq!(
        fixture
            .broker
            .directory()
            .user(OPERATOR, "ann")
            .await
            .unwrap()
            .user
            .groups,
        ["clerks", "night"]
    );
    assert_eq!(import(&fixture, file).await.rows_unchanged, 4);

    let changed = import(
        &fixture,
        "user,host,profile,password\nann,prod,ALICE,three\n@clerks,prod,CLERK,\n",
    )
    .await;
    assert_eq!((changed.mappings_changed, changed.rows_unchanged), (1, 1));
    assert_eq!(
        contents(&fixture).await,
        ["ann ALICE [three]", "ann BATCH []", "@clerks CLERK [two]"]
    );
}

#[tokio::test]
async fn names_and_dates_that_look_the_same_are_the_same() {
    let fixture = shop().await;
    let header = "user,host,profile,groups,expires\n";
    import(
        &fixture,
        &format!("{header}zoë,prod,ZOE,night shift,2031-03-28"),
    )
    .await;
    let again = import(
        &fixture,
        &format!("{header}ZOE\u{308},prod,ZOE,night\u{a0}shift,2031/03/28"),
    )
    .await;
    assert_eq!((again.errors, again.rows_unchanged), (Vec::new(), 1));
}

#[tokio::test]
async fn every_error_has_its_row_and_column_and_nothing_is_saved() {
    let fixture = shop().await;
    let file = "Staff\nuser,host,profile,password,factor,expires\n\
        ann,prod,ALICE,good\n\n\
        bob,nowhere,BOB,pw\n\
        cy,prod,hunter2 hunter2,CY\n\
        di,prod,DI,*hunter2\n\
        ed,prod,ED,pw,stored\n\
        flo,prod,FLO,pw,,01/02/2031\n\
        gus,prod,GUS,pw,,,hunter2\n\
        ,prod,,pw\n\
        ann,prod,ALICE,other\n\
        hal,prod,HAL,\"hunter2\nivy,prod,IVY,pw\n";
    let report = import(&fixture, file).await;
    let places: Vec<_> = report
        .errors
        .iter()
        .map(|error| format!("{} {}", error.row, error.column))
        .collect();
    let expected = [
        "5 host",
        "6 profile",
        "7 password",
        "8 factor",
        "9 expires",
        "10 7",
        "11 user",
        "11 profile",
        "12 password",
        "13 password",
    ];
    assert_eq!(places, expected);
    assert!(!json!(report).to_string().contains("hunter2"));
    assert!(!report.saved && contents(&fixture).await.is_empty());
    assert_eq!(
        fixture
            .broker
            .directory()
            .users(OPERATOR, None, &Search::default())
            .await
            .unwrap()
            .total,
        0
    );
}

#[tokio::test]
async fn no_slip_of_a_quote_or_a_column_shows_or_saves_a_password() {
    let fixture = shop().await;
    let entries = fixture.audit("").await.len();
    let (groups, notes) = (
        "user,host,profile,password,groups\n",
        "user,host,profile,password,notes\n",
    );
    let bob = "bob,prod,BOB,Tulip7seed,";
    let files = [
        (
            format!("{groups}ann,prod,ANN,,\"clerks; night shift\n{bob}\n"),
            "2 groups",
        ),
        (
            format!("{groups}ann,prod,ANN,,\"clerks\n{bob}\"night\"\n"),
            "2 groups",
        ),
        (
            format!("{groups}ann,prod,ANN,,\"clerks\n{bob}night\"\n"),
            "2 groups",
        ),
        (
            format!("{groups}ann,prod,ANN,,\"clerks\r{bob}\"\"\r"),
            "2 groups",
        ),
        (format!("{notes}ann,prod,ANN,,\"new\n{bob}\n"), "2 5"),
        (format!("{notes}ann,prod,ANN,,\"new\n{bob}old\"\n"), "2 5"),
        (
            format!("user,host,profile,password,\"notes\n{bob}old\"\n"),
            "1 5",
        ),
        (
            "user,groups,password\nann,\"clerks,Tulip7seed,\"x\"\n".into(),
            "2 groups",
        ),
        (format!("{groups}ann,prod,ANN,Daisy,tulip,\n"), "2 6"),
        (format!("{groups}ann,prod,ANN,,Tulip7seed\n"), "2 groups"),
        (format!("{groups}ann,prod,ANN,,TULIP7SEED\n"), "2 groups"),
        (
            "user,notes,groups,password\nann,\"new,\"clerks\",tulip\n".into(),
            "2 2",
        ),
        (
            "user,host,profile\nann,prod,ANN\nuser,host,profile,password\nbob,prod,BOB,tulip\n"
                .into(),
            "1 user",
        ),
        (format!("{groups}ann,prod,Tulip7seed,ANN,\n"), "2 profile"),
        (format!("{groups}ann,prod,TULIP7,clerks\n"), "2 profile"),
        (format!("{groups}ann,Tulip7seed,ANN,,\n"), "2 host"),
        (format!("{groups}Tulip7 seed,prod,ANN,,\n"), "2 user"),
        ("user,password\nTulip7seed,\n".into(), "2 user"),
        (
            "user,totp_key,display_name\nann,,TULIP7SEEDTULIP7SEED\n".into(),
            "2 display_name",
        ),
        ("user,system,Tulip7seed,rol\n".into(), "1 rol"),
    ];
    for (file, place) in files {
        let report = import(&fixture, &file).await;
        let places: Vec<_> = (report.errors.iter())
            .map(|error| format!("{} {}", error.row, error.column))
            .collect();
        assert_eq!(places, [place], "{file}");
        assert!(
            !json!(report).to_string().to_lowercase().contains("tulip"),
            "{file}"
        );
    }
    assert_eq!(fixture.audit("").await.len(), entries);
}

#[tokio::test]
async fn what_only_resembles_a_slip_is_loaded() {
    let fixture = shop().await;
    let file = "user,host,profile,password,groups,notes\n\
        ann,prod,USER01,Tulip7seed,Warehouse1,\"New, so ask,\nor call, later\"\n\
        bob,prod,USER0002,,\"team42\nnight shift\",\n\
        cy,prod,CY\n\
        di,prod,USER03,Daisy4root\n\
        ed,prod,ED,,,,\n\
        gil,prod,GIL,SUMMER31,Warehouse2,\n";
    let report = import(&fixture, file).await;
    assert_eq!((report.errors, report.mappings_added), (Vec::new(), 6));
    let known = "user,host,profile,password,groups\nflo,prod,FLO,,Warehouse1\n";
    assert!(import(&fixture, known).await.saved);
}

#[tokio::test]
async fn loading_a_refused_password_again_does_not_retry_it() {
    let fixture = shop().await;
    let ann = fixture.user("ann", Role::User).await;
    let file = "user,host,profile,password\nann,prod,ALICE,stale\n";
    import(&fixture, file).await;
    let grant = async || {
        fixture
            .broker
            .sign_ons()
            .grants(&ann)
            .await
            .unwrap()
            .remove(0)
    };
    let ask = Ask {
        grant: grant().await.id,
        session: SessionId::random(),
        password: None,
        factor: None,
        reason: None,
    };
    let permit = fixture
        .broker
        .sign_ons()
        .permit(&ann, ask, &|_| ())
        .await
        .unwrap();
    assert!(
        permit
            .settle(Outcome::Refused("0004".parse().unwrap()))
            .await
            .is_err()
    );

    assert!(
        import(&fixture, file).await.warnings[0]
            .message
            .contains("stays suspended")
    );
    assert!(grant().await.suspended);
    import(&fixture, &file.replace("stale", "fresh")).await;
    assert!(!grant().await.suspended);
}
