use super::carriage::SHEET_CAPACITY;
use super::*;

/// A job from text in which `<2B D2>` stands for bytes.
fn job_in(ccsid: u32, script: &str) -> Vec<u8> {
    let parts = script.split(['<', '>']).enumerate();
    let bytes = parts.flat_map(|(index, part)| match index % 2 {
        0 => Ccsid::try_from(ccsid).unwrap().encode(part).unwrap(),
        _ => data_encoding::HEXUPPER
            .decode(part.replace(' ', "").as_bytes())
            .unwrap(),
    });
    bytes.collect()
}

fn print_in(ccsid: u32, script: &str) -> Vec<Page> {
    pages(&job_in(ccsid, script), Ccsid::try_from(ccsid).unwrap()).collect()
}

fn print(script: &str) -> Vec<Page> {
    print_in(37, script)
}

fn texts(script: &str) -> Vec<String> {
    print(script).iter().map(Page::text).collect()
}

fn places(page: &Page) -> Vec<(i32, i32)> {
    page.marks.iter().map(|mark| (mark.x, mark.y)).collect()
}

#[test]
fn controls_move_the_print_position() {
    let cases = [
        ("AB<15>C<1E>D<06>E<33>F", "AB\nC\nD\nE\nF\n"),
        ("AB<25>C<0B>D", "AB\n  C\n   D\n"),
        ("A<34C005>B<34C802>C", "A   B  C\n"),
        ("<34C403>A<344C02>B", "\n\nA\n\n B\n"),
        ("A<00 00 2F FF 01>B", "AB\n"),
        ("A<04 C1 08 C1 28 C1 C1>B", "AB\n"),
        ("A<35 03 C2 15 C3>", "AB C\n"),
        ("A<03 02 1B 45>B", "AB\n"),
        ("A<05>B", "A B\n"),
        (
            "<2BD2 09 01 00 00 0004 00 0008>A<05>B<05>C<05>D",
            "A   B   C D\n",
        ),
        (
            "<2BD2 06 01 01 00 0240>A<39>B<15>C<06>D",
            "A   B\n    C\nD\n",
        ),
        ("<2BD2 03 09 04>A<15>B", "A\n\nB\n"),
        ("A<2BD2 04 15 00F0>B", "A\nB\n"),
        ("A  <16>B", "A B\n"),
    ];
    for (script, text) in cases {
        assert_eq!(texts(script), [text], "{script}");
    }
}

#[test]
fn every_command_is_stepped_over_by_its_length() {
    let commands = [
        "2BC8 01",
        "2BC8 02 40",
        "2BD1 02 01",
        "2BE7 04 C1C1C1",
        "2BD2 05 77 0C0C0C",
        "2BC6 00",
    ];
    for command in commands {
        assert_eq!(texts(&format!("A<{command}>B")), ["AB\n"], "{command}");
    }
}

#[test]
fn each_form_feed_makes_a_page_and_no_text_is_dropped() {
    assert_eq!(texts("A<0C 3A>B"), ["A\n", "", "B\n"]);
    assert_eq!(texts("A<0D 0C 00 00 34C401>  <15>"), ["A\n"]);
    assert_eq!(texts(""), [""; 0]);
}

#[test]
fn going_back_up_starts_a_page_only_if_this_one_has_printing() {
    assert_eq!(texts("<15 15 34C401>A"), ["A\n"]);
    assert_eq!(texts("<34C402>A<0D 34C401>B"), ["\nA\n", "B\n"]);
    assert_eq!(texts("A<34C401>B"), ["AB\n"]);
}

#[test]
fn overflow_wraps_and_turns_the_page() {
    let small = "<2BC1 02 03 2BC2 02 02>";
    assert_eq!(texts(&format!("{small}ABCDEFG")), ["ABC\nDEF\n", "G\n"]);
    assert_eq!(
        texts(&format!("{small}ABC   <15>DEF<15 0C>")),
        ["ABC\nDEF\n"]
    );
    assert_eq!(texts(&format!("{small}A<15 15 15>B")), ["A\n", "\nB\n"]);
    let deep = print(&format!("{small}A<34C404>B<34C405>C"));
    assert_eq!((deep.len(), deep[0].depth), (1, 5 * 240));
}

#[test]
fn a_full_line_fits_the_margins_of_a_system_report() {
    let line = "X".repeat(132);
    let page = &print(&format!(
        "<2BD2 06 11 0001 4A40 2BD2 04 49 00F0 34C442>{line}"
    ))[0];
    assert_eq!((page.width, page.depth), (19008, 15840));
    assert_eq!(page.text(), format!("{}{line}\n", "\n".repeat(65)));
}

#[test]
fn the_later_control_sets_pitch_and_line_pitch() {
    let cases = [
        ("", (144, 240)),
        ("2BD2 04 29 000F 2BC6 02 09", (96, 180)),
        ("2BD2 04 29 000B 2BD2 04 15 00A0", (120, 160)),
        ("2BD2 04 29 000F 2BD1 07 05 00FC 0054 01", (84, 240)),
        ("2BD1 07 05 00FC 0054 01 2BD2 04 29 00FF", (144, 240)),
        (
            "2BD2 04 29 000C 2BD2 04 29 0000 2BD2 04 15 0000",
            (120, 240),
        ),
    ];
    for (setup, (pitch, line)) in cases {
        let page = &print(&format!("<{setup}>AB<15>C"))[0];
        assert_eq!(
            places(page),
            [(0, line), (pitch, line), (0, 2 * line)],
            "{setup}"
        );
        assert_eq!(page.text(), "AB\nC\n");
    }
}

#[test]
fn margins_offset_the_text() {
    let page = &print("<2BD2 06 11 02D0 0000 2BD2 04 49 05A0>A<15 34C003>B")[0];
    assert_eq!(places(page), [(720, 1440), (720 + 288, 1680)]);
}

#[test]
fn size_and_rotation_give_the_page_its_shape() {
    let letter = "2BD2 06 40 2FD0 3DE0";
    let cases = [
        (String::new(), (19008, 15840, false)),
        (letter.to_owned(), (12240, 15840, false)),
        (
            format!("{letter} 2BD3 06 F6 0000 FFFF"),
            (12240, 15840, false),
        ),
        (
            format!("2BD3 06 F6 0000 2D00 {letter}"),
            (15840, 12240, false),
        ),
        (
            format!("{letter} 2BD3 06 F6 0000 8700"),
            (15840, 12240, false),
        ),
        (
            format!("{letter} 2BD3 06 F6 0000 5A00"),
            (12240, 15840, false),
        ),
        ("2BD3 06 F6 0000 FFFE".to_owned(), (19008, 15840, true)),
        (
            "2BD2 04 29 000C 2BC1 02 60 2BC6 02 09 2BC2 02 58".to_owned(),
            (11520, 15840, false),
        ),
    ];
    for (setup, shape) in cases {
        let page = &print(&format!("<{setup}>A<2BD2 06 40 1000 1000 0C>"))[0];
        assert_eq!((page.width, page.depth, page.reduced), shape, "{setup}");
    }
}

#[test]
fn bold_and_underline_come_from_controls_and_from_overprinting() {
    let looks = |script| {
        let page = print(script).remove(0);
        let look = |mark: &Mark| match (mark.style.bold, mark.style.underline) {
            (false, false) => '.',
            (true, false) => 'b',
            (false, true) => 'u',
            (true, true) => 'x',
        };
        (page.text(), page.marks.iter().map(look).collect::<String>())
    };
    let expected = ("ABCD\n".to_owned(), ".bxu".to_owned());
    assert_eq!(
        looks("A<2BD1 03 8A 00>B<2BD4 03 0A 01>C<2BD1 03 8E 00>D<2BD4 02 0E> "),
        expected
    );
    assert_eq!(looks("ABCD<0D> BC<0D>  __"), expected);
    assert_eq!(looks("  __<0D>AB<16>BC<16>CD"), expected);
    assert_eq!(
        looks("<2BD4 03 0A 01>A B"),
        ("A B\n".to_owned(), "uuu".to_owned())
    );
}

#[test]
fn a_different_character_struck_over_is_kept_for_drawing() {
    let page = &print("0<16>/")[0];
    assert_eq!(
        (page.text().as_str(), page.overstrikes[0].glyph.base),
        ("0\n", '/')
    );
}

#[test]
fn a_job_chooses_its_single_byte_code_page() {
    let text = |ccsid, script| print_in(ccsid, script)[0].text();
    assert_eq!(text(37, "<4A 2BD1 03 81 02 4A 2BD1 03 81 FF 4A>"), "¢Ä¢\n");
    assert_eq!(
        text(37, "<2BD1 06 01 02B9 01F4 4A 2BD1 06 01 02B9 7777 4A>"),
        "[¢\n"
    );
    assert_eq!(text(1141, "<2BD1 03 81 02 9F>"), "€\n");
    assert_eq!(text(1160, "<2BD1 06 01 0498 0346 FE>"), "€\n");
    assert_eq!(text(1371, "<2BD1 03 81 01 9F>"), "€\n");
    assert_eq!(text(37, "<2BD1 06 01 0577 0487 9F>"), "€\n");
    assert_eq!(text(290, "<57 2BC8 03 60 01 57>"), "\u{FFFD}-\n");
    assert_eq!(text(1399, "<2BD1 03 81 02 4A>日本"), "Ä 日本\n");
}

#[test]
fn double_byte_characters_take_two_columns_and_the_shifts_what_the_job_says() {
    for (setup, columns) in [
        ("", [0, 2, 5]),
        ("2BFD 04 03 00 00", [0, 1, 3]),
        ("2BFD 04 03 00 02", [0, 1, 5]),
    ] {
        let page = &print_in(939, &format!("<{setup}>A日B"))[0];
        assert_eq!(
            places(page),
            columns.map(|column| (column * 144, 240)),
            "{setup}"
        );
    }
    assert_eq!(
        print_in(939, "<0E 45 00 62 15 4566 0F 0F>A")[0].text(),
        " 日\n本  A\n"
    );
    let styles = &print_in(939, "<2BFD 04 02 20 20 2BD3 04 F6 8700>日A")[0].marks;
    let shape = |mark: &Mark| (mark.style.width, mark.style.stature, mark.style.turned);
    assert_eq!(
        [shape(&styles[0]), shape(&styles[1])],
        [(576, 32, true), (288, 32, false)]
    );
}

#[test]
fn grid_lines_make_a_box() {
    let page = &print(
        "<2BFD 0A 00 01 C0 0100 0200 0300 15>A<2BFD 08 00 08 80 0100 0300 2BFD 04 00 00 00 15>B",
    )[0];
    let rules: Vec<_> = page
        .rules
        .iter()
        .map(|rule| (rule.from, rule.to, rule.style, rule.dotted))
        .collect();
    let vertical = |x| ((x, 240), (x, 480), RuleStyle::Thick, false);
    let expected = [
        ((256, 240), (768, 240), RuleStyle::Thick, false),
        ((256, 480), (768, 480), RuleStyle::Thin, true),
        vertical(256),
        vertical(512),
        vertical(768),
    ];
    assert_eq!(rules, expected);
}

#[test]
fn transform_data_is_unwrapped_as_it_is() {
    let data: Vec<u8> = (0..=255).cycle().take(10_000).collect();
    let mut job: Vec<u8> = data
        .chunks(255)
        .flat_map(|chunk| [&[3, chunk.len() as u8], chunk].concat())
        .collect();
    job.push(0);
    assert_eq!(unwrap_transform(&job), data);
    assert_eq!(unwrap_transform(&job[..300]), data[..296]);
}

#[test]
fn a_page_that_never_ends_is_bounded() {
    let job = job_in(37, "A<16>B<16>").repeat(SHEET_CAPACITY + 10);
    let sizes: Vec<_> = pages(&job, Ccsid::default())
        .map(|page| page.marks.len() + page.overstrikes.len())
        .collect();
    assert_eq!(sizes.iter().max(), Some(&SHEET_CAPACITY));
}

#[test]
fn any_split_of_any_bytes_gives_the_same_pages() {
    let likely = [
        0x2B, 0x34, 0xC0, 0xC4, 0xD1, 0xD2, 0xFD, 0x0E, 0x0F, 0x15, 0x40, 0, 1, 2, 3, 4, 5, 6,
    ];
    for seed in 0..300 {
        let mut random = fastrand::Rng::with_seed(seed);
        let byte = |_| {
            if random.bool() {
                random.u8(..)
            } else {
                likely[random.usize(..likely.len())]
            }
        };
        let job: Vec<u8> = (0..3000).map(byte).collect();
        let device = Ccsid::try_from(1399).unwrap();
        let mut parser = Parser::new(device);
        let mut split: Vec<Page> = job
            .chunks(1 + seed as usize % 7)
            .flat_map(|chunk| parser.feed(chunk).pages)
            .collect();
        split.extend(parser.finish().pages);
        assert_eq!(
            split,
            pages(&job, device).collect::<Vec<_>>(),
            "seed {seed}"
        );
        assert!(
            split
                .iter()
                .all(|page| !page.text().contains(|c: char| c.is_control() && c != '\n'))
        );
    }
}

mod conformance {
    use super::*;

    fn real_job(name: &str, ccsid: u32) -> String {
        let folder =
            std::env::var("GATE5250_CONFORMANCE").expect("GATE5250_CONFORMANCE is not set");
        let job = std::fs::read(format!("{folder}/printer/{name}")).unwrap();
        let [page] = &pages(&job, Ccsid::try_from(ccsid).unwrap()).collect::<Vec<_>>()[..] else {
            panic!("{name} is one page");
        };
        assert_eq!((page.width, page.depth), (19008, 15840));
        page.text()
    }

    #[test]
    #[ignore = "needs the conformance data"]
    fn real_library_lists_are_laid_out() {
        let double_byte = real_job("dsplibl-dbcs.scs", 1399);
        for text in [&real_job("dsplibl-sbcs.scs", 37), &double_byte] {
            assert!(text.contains("Library List"));
            assert!(text.contains("Library     Type       Device      Text Description"));
            assert!(text.contains("QSYS        SYS                    System Library"));
            assert!(text.contains("E N D  O F  L I S T I N G"));
        }
        assert!(double_byte.contains("USER1       CUR                     日本語テスト"));
    }
}
