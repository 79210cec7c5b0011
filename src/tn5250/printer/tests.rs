use super::*;
use crate::tn5250::ccsid::Ccsid;

fn hex(text: &str) -> Vec<u8> {
    let digits: String = text.split_whitespace().collect();
    data_encoding::HEXUPPER.decode(digits.as_bytes()).unwrap()
}

fn options(pairs: &[(&str, &str)]) -> Options {
    let mut options = Options::default();
    pairs
        .iter()
        .for_each(|(name, value)| options.set(name, value).unwrap());
    options
}

fn declared(ccsid: u32, pairs: &[(&str, &str)]) -> String {
    let (options, ccsid) = (options(pairs), ccsid.try_into().unwrap());
    let variables = options.variables(ccsid).unwrap();
    assert!(
        variables
            .iter()
            .all(|variable| is_printer_variable(variable.name()))
    );
    assert!(is_printer(options.terminal_type(ccsid)));
    let words: Vec<_> = variables.iter().map(ToString::to_string).collect();
    format!("{} {}", options.terminal_type(ccsid), words.join(" "))
}

fn data(first: bool, data: &[u8]) -> Vec<u8> {
    Request::Print {
        first,
        last: false,
        data,
    }
    .to_bytes()
}

#[test]
fn the_defaults_are_what_real_hosts_accept() {
    let queue = "IBMMSGQNAME=QSYSOPR IBMMSGQLIB=*LIBL";
    assert_eq!(
        declared(37, &[]),
        format!("IBM-3812-1 {queue} IBMFONT=11 IBMTRANSFORM=0")
    );
    for (ccsid, feature) in [
        (1399, 'J'),
        (930, 'J'),
        (933, 'K'),
        (1364, 'K'),
        (937, 'C'),
        (1371, 'C'),
        (935, 'S'),
        (1388, 'S'),
    ] {
        assert_eq!(
            declared(ccsid, &[("font", "12"), ("ascii899", "yes")]),
            format!("IBM-5553-B01 {queue} IBMFORMFEED= IBMIGCFEAT=2424{feature}0 IBMTRANSFORM=0")
        );
    }
    assert_eq!(
        declared(1399, &[("transform", "ibmpages")]),
        format!("IBM-3812-1 {queue} IBMFONT=11 IBMTRANSFORM=1 IBMMFRTYPMDL=*IBMPAGES")
    );
}

#[test]
fn every_option_reaches_its_variable() {
    let all = [
        ("message-queue", "qgpl/prtmsg"),
        ("font", "012"),
        ("Form_Feed", "*AUTOCUT"),
        ("language", "korean"),
        ("transform", "*WSCST"),
        ("paper1", "*A3"),
        ("paper2", "mfrtypmdl"),
        ("envelope", "dl"),
        ("ascii899", "yes"),
        ("customizing-object", "qsys/qctxpdf"),
        ("buffer-size", "768"),
    ];
    assert_eq!(
        declared(37, &all),
        "IBM-3812-1 IBMMSGQNAME=PRTMSG IBMMSGQLIB=QGPL IBMFONT=12 IBMFORMFEED=A IBMIGCFEAT=2424K0 \
         IBMTRANSFORM=1 IBMMFRTYPMDL=*WSCST IBMPPRSRC1=x'0E' IBMPPRSRC2=x'00' IBMENVELOPE=x'0D' \
         IBMASCII899=1 IBMWSCSTNAME=QCTXPDF IBMWSCSTLIB=QSYS IBMBUFFERSIZE=768"
    );
    let stored = serde_json::to_string(&options(&all)).unwrap();
    assert_eq!(
        serde_json::from_str::<Options>(&stored).unwrap(),
        options(&all)
    );
    assert_eq!(options(&[("font", "12"), ("font", "")]), Options::default());
}

#[test]
fn a_bad_option_is_refused_with_what_would_do() {
    let cases = [
        ("papr1", "a4", "paper1, paper2"),
        ("envelope", "a4", "monarch"),
        ("font", "0", "1 to 65535"),
        ("transform", "*HP LASERJET", "*HP4"),
        ("transform", "ABCDEFGHIJ", "*HP4"),
        ("message-queue", "A/B/C", "LIBRARY/NAME"),
        ("message-queue", "/B", "LIBRARY/NAME"),
    ];
    for (name, value, remedy) in cases {
        let error = Options::default().set(name, value).unwrap_err().0;
        assert!(error.contains(remedy), "{error}");
    }
    assert!(
        !is_printer_variable("DEVNAME")
            && !is_printer_variable("USER")
            && !is_printer("IBM-3477-FC")
    );
}

#[test]
fn replies_have_the_drafts_flags_and_diagnostics() {
    let cases = [
        (Reply::Complete, "000A 12A0 0102 04 0000 01"),
        (Reply::Cleared, "000A 12A0 0102 04 0000 02"),
        (Reply::Intervention, "000F 12A0 0102 09 4000 01 C900030251"),
        (Reply::Ready, "000F 12A0 0102 09 2000 01 C900000002"),
        (Reply::Cancel, "000E 12A0 0102 08 8000 01 08110200"),
        (
            Reply::InvalidParameter,
            "000E 12A0 0102 08 8000 01 08110229",
        ),
        (Reply::InvalidCommand, "000E 12A0 0102 08 8000 01 08110228"),
    ];
    for (reply, bytes) in cases {
        assert_eq!(reply.to_bytes(), hex(bytes));
        assert_eq!(Reply::parse(&hex(bytes)), Some(reply));
    }
}

#[test]
fn each_record_asks_for_its_action() {
    let cases = [
        ("0011 12A0 0101 0A 0800 01 000000000000 00", Action::Finish),
        ("0010 12A0 0101 0A 0800 01 000000000000", Action::Finish),
        (
            "0011 12A0 0101 0A 1800 01 000000000000 0C",
            Action::Store(&[0x0C]),
        ),
        (
            "0011 12A0 0101 0A 0000 01 000000000000 00",
            Action::Store(&[0]),
        ),
        ("000B 12A0 0101 04 1000 01 C1", Action::Store(&[0xC1])),
        ("0010 12A0 0101 0A 1800 02 000000000000", Action::Clear),
        ("000A 12A0 4000 04 0000 00", Action::Close),
        (
            "000A 12A0 0101 04 0000 07",
            Action::Answer(Reply::InvalidCommand),
        ),
        (
            "000A 12A0 0101 0A 0000 01",
            Action::Answer(Reply::InvalidParameter),
        ),
        (
            "000A 12A0 0101 02 0000 01",
            Action::Answer(Reply::InvalidParameter),
        ),
        (
            "000C 12A0 0101 04 0000 01 C1",
            Action::Answer(Reply::InvalidParameter),
        ),
        (
            "000A 1234 0101 04 0000 01",
            Action::Answer(Reply::InvalidParameter),
        ),
        ("", Action::Answer(Reply::InvalidParameter)),
    ];
    for (record, action) in cases {
        assert_eq!(Session::default().receive(&hex(record)), action, "{record}");
    }
}

#[test]
fn intervention_is_signalled_once_and_ready_comes_before_the_answer() {
    let mut session = Session::default();
    assert_eq!(
        [session.stalled(), session.stalled()],
        [Some(Reply::Intervention), None]
    );
    assert_eq!(session.stored(), [Reply::Ready, Reply::Complete]);
    assert_eq!(session.stored(), [Reply::Complete]);
    assert_eq!(session.stalled(), Some(Reply::Intervention));
    assert_eq!(session.cleared(), [Reply::Ready, Reply::Cleared]);
}

#[test]
fn a_job_with_a_refused_record_is_never_confirmed() {
    let end = Request::EndOfJob.to_bytes();
    let mut session = Session::default();
    assert_eq!(session.cancel(), [Reply::Cancel]);
    assert_eq!(
        session.receive(&data(false, b"A")),
        Action::Answer(Reply::Cancel)
    );
    assert_eq!(session.receive(&end), Action::Answer(Reply::Cancel));
    assert_eq!(session.receive(&data(false, b"B")), Action::Store(b"B"));

    assert_eq!(
        session.receive(b"garbage"),
        Action::Answer(Reply::InvalidParameter)
    );
    assert_eq!(session.receive(&end), Action::Answer(Reply::Cancel));

    session.cancel();
    assert_eq!(session.receive(&data(true, b"C")), Action::Store(b"C"));
    assert_eq!(session.receive(&end), Action::Finish);
}

fn surveyed(transform: bool, job: &[u8]) -> Survey {
    let mut survey = Survey::new(Ccsid::default(), transform);
    job.chunks(3).for_each(|chunk| survey.feed(chunk));
    survey
}

#[test]
fn a_survey_finds_the_title_and_counts_pages() {
    let text = |text| Ccsid::default().encode(text).unwrap();
    let job = [
        &b"\x0C\x15"[..],
        &text("  Stock   list"),
        b"\x15\x03\x02\x1BE",
        &text("Nails"),
        b"\x0C\xC1",
    ]
    .concat();
    let expected = Summary {
        language: Language::Scs,
        pages: Some(3),
        title: "Stock list".into(),
        setup: Some(Ccsid::default().into()),
    };
    assert_eq!(surveyed(false, &job).summary(), expected);
    assert_eq!(
        surveyed(true, b"\xC1\x0C").summary().language,
        Language::Scs
    );
}

#[test]
fn a_survey_knows_a_printers_own_languages() {
    let cases: [(&[u8], _); 4] = [
        (b"%PDF-1.4", Language::Pdf),
        (b"\x1B%-12345X@PJL\n%!PS-Adobe", Language::PostScript),
        (b"\x1BE\x1B(10U", Language::Pcl),
        (b"^XA^FDlabel^XZ", Language::Other),
    ];
    for (start, language) in cases {
        let cut_short = [&[0x03, 0xFF], start].concat();
        assert_eq!(surveyed(false, &cut_short).summary().language, language);
    }
}

#[test]
fn only_paper_feeds_are_blank() {
    let jobs: [&[u8]; 5] = [
        b"\x0D\x0C\x00",
        b"\x03\x01\x0C",
        b"\xC1",
        b"\xC1\x0C",
        b"\x03\x09A",
    ];
    assert_eq!(
        jobs.map(|job| surveyed(false, job).is_blank()),
        [true, true, false, false, false]
    );
}
