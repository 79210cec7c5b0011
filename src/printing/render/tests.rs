//! These read the PDFs back with poppler.

use std::process::Command;

use super::*;
use crate::tn5250::ccsid::Ccsid;

fn pdf_of(ccsid: u32, setup: &[u8], text: &str) -> Vec<u8> {
    let ccsid = Ccsid::try_from(ccsid).unwrap();
    let lines: Vec<_> = text
        .lines()
        .map(|line| ccsid.encode(line).unwrap())
        .collect();
    let job = [setup, &lines.join(&0x15)].concat();
    pdf::write(
        &mut scs::pages(&job, ccsid),
        "title",
        Fonts::new(ccsid).unwrap().built_in_only(),
    )
    .unwrap()
}

fn pdftotext(pdf: &[u8], flag: &str) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, pdf).unwrap();
    let output = Command::new("pdftotext")
        .arg(flag)
        .arg(file.path())
        .arg("-")
        .output();
    let output = output.expect("pdftotext, from poppler-utils, is not installed");
    assert!(
        output.status.success() && !String::from_utf8_lossy(&output.stderr).contains("Error"),
        "{output:?}"
    );
    String::from_utf8(output.stdout).unwrap()
}

/// Every value of an attribute in poppler's list of pages and words, to a tenth of a point.
fn measures(pdf: &[u8], attribute: &str) -> Vec<f32> {
    let boxes = pdftotext(pdf, "-bbox");
    let start = format!(" {attribute}=\"");
    let values = boxes
        .split(&start)
        .skip(1)
        .map(|rest| rest.split('"').next().unwrap().parse::<f32>().unwrap());
    values.map(|value| (value * 10.0).round() / 10.0).collect()
}

#[test]
fn text_is_searchable_with_no_fonts_installed() {
    let samples = [
        (273, "Größe der Straße"),
        (1025, "Счёт на оплату"),
        (1399, "日本語テスト"),
        (933, "주문서"),
        (838, "กขค"),
    ];
    for (ccsid, text) in samples {
        assert_eq!(pdftotext(&pdf_of(ccsid, b"", text), "-raw").trim(), text);
    }
}

#[test]
fn pitch_line_pitch_and_margins_are_true_to_size() {
    let fifteen_by_eight = b"\x2B\xD2\x04\x29\x00\x0F\x2B\xC6\x02\x09\x2B\xD2\x04\x11\x05\xA0";
    let pdf = pdf_of(37, fifteen_by_eight, "ABCDEFGHIJKLMN X\nY");
    let mut lefts = measures(&pdf, "xMin");
    lefts.sort_by(f32::total_cmp);
    assert_eq!(lefts, [72.0, 72.0, 144.0]);
    let mut tops = measures(&pdf, "yMin");
    tops.sort_by(f32::total_cmp);
    assert_eq!((tops[2] - tops[0]).round(), 9.0);
    assert_eq!(
        [measures(&pdf, "width"), measures(&pdf, "height")],
        [[950.4], [792.0]]
    );
}

#[test]
fn a_reduced_page_fits_landscape_letter_paper() {
    let line = "X".repeat(132);
    let pdf = pdf_of(
        37,
        b"\x2B\xD3\x06\xF6\x00\x00\xFF\xFE",
        &vec![line; 66].join("\n"),
    );
    assert_eq!(
        [measures(&pdf, "width"), measures(&pdf, "height")],
        [[792.0], [612.0]]
    );
    let rights = measures(&pdf, "xMax");
    assert_eq!(rights.len(), 66);
    assert!(rights.iter().all(|right| (700.0..=774.0).contains(right)));
    assert!(measures(&pdf, "yMax").iter().all(|&bottom| bottom < 600.0));
}

#[test]
fn any_bytes_make_a_pdf_that_can_be_read() {
    let ccsid = Ccsid::try_from(1399).unwrap();
    for seed in 0..5 {
        let mut random = fastrand::Rng::with_seed(seed);
        let job: Vec<u8> = (0..2000 * seed).map(|_| random.u8(..)).collect();
        let pdf = pdf::write(
            &mut scs::pages(&job, ccsid),
            "",
            Fonts::new(ccsid).unwrap().built_in_only(),
        );
        assert_eq!(
            measures(&pdf.unwrap(), "width").len(),
            scs::pages(&job, ccsid).count().max(1)
        );
    }
}

#[test]
fn too_many_pages_are_refused_as_a_pdf_and_still_given_as_text() {
    let job = vec![0x0C; pdf::MOST_PAGES + 1];
    let pages = || scs::pages(&job, Ccsid::default());
    let refused = pdf::write(&mut pages(), "", Fonts::new(Ccsid::default()).unwrap());
    assert!(matches!(refused, Err(Error::TooManyPages)));
    assert_eq!(text(&mut pages()).unwrap().len(), pdf::MOST_PAGES);
}

#[test]
fn the_built_in_fonts_have_the_letters_of_every_code_page_but_the_asian_ones() {
    let mut fonts = Fonts::new(Ccsid::default()).unwrap().built_in_only();
    let missing = fonts.shape('日', false).glyph;
    for ccsid in Ccsid::all()
        .filter(|ccsid| !ccsid.is_double_byte() && ![290, 838, 1160].contains(&ccsid.number()))
    {
        let letters = (0x40..0xFF)
            .map(|byte| ccsid.decode_byte(byte))
            .filter(|c| c.is_alphanumeric());
        let lacking: String = letters
            .filter(|&letter| fonts.shape(letter, false).glyph == missing)
            .collect();
        assert_eq!(lacking, "", "{ccsid}");
    }
}
