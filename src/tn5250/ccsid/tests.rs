use super::*;

fn ccsid(number: u32) -> Ccsid {
    number.try_into().unwrap()
}

#[test]
fn every_character_shown_can_be_typed_and_none_is_a_control() {
    for page in Ccsid::all() {
        for byte in 0..=255 {
            let character = page.decode_byte(byte);
            assert!(!character.is_control(), "{page} {byte:02X}");
            if character != UNASSIGNED {
                let typed = page.encode_byte(character).unwrap();
                assert_eq!(page.decode_byte(typed), character, "{page} {byte:02X}");
            }
        }
    }
}

#[test]
fn every_pair_survives_a_round_trip() {
    for page in Ccsid::all().filter(|page| page.is_double_byte()) {
        let mut assigned = 0;
        for pair in CODES.flat_map(|lead| CODES.map(move |trail| [lead, trail])) {
            let typed = match page.decode_pair(pair) {
                (UNASSIGNED, _) => continue,
                (character, Some(mark)) => page.compose(character, mark),
                (character, None) => page.encode_pair(character),
            };
            assert_eq!(page.decode_pair(typed.unwrap()), page.decode_pair(pair));
            assigned += 1;
        }
        assert!(assigned > 9000, "{page} has {assigned} pairs");
    }
}

#[test]
fn national_characters_have_their_own_codes() {
    for (number, character, byte) in [
        (37, '@', 0x7C),
        (273, '@', 0xB5),
        (1140, '€', 0x9F),
        (930, 'a', 0x62),
        (939, 'a', 0x81),
        (838, '\u{E48}', 0xED),
        (838, '\u{E4A}', 0xEF),
        (924, 'Œ', 0xB7),
        (924, 'Ý', 0x4A),
        (924, '[', 0xAD),
        (1112, 'š', 0x42),
        (1122, 'Ž', 0xAE),
        (1123, 'ґ', 0x43),
        (1155, '€', 0x9F),
        (1158, '€', 0xE1),
        (1160, '€', 0xFE),
        (1160, '\u{E48}', 0xED),
        (1371, '€', 0x9F),
    ] {
        assert_eq!(ccsid(number).encode_byte(character), Some(byte));
    }
    assert_eq!(ccsid(37).encode("5 €").unwrap_err().character, '€');
    assert_eq!(ccsid(37).encode_byte('\n'), None);
}

#[test]
fn both_readings_of_a_disputed_code_can_be_typed() {
    assert_eq!(ccsid(285).encode("\u{AF}\u{203E}").unwrap(), [0xA1, 0xA1]);
    assert_eq!(ccsid(1155).encode("\u{20BA}\u{AA}").unwrap(), [0x9A, 0x9A]);
    assert_eq!(ccsid(870).encode("\u{2D9}\u{B7}").unwrap(), [0xB0, 0xB0]);
    assert_eq!(
        ccsid(939).encode("\u{301C}").unwrap(),
        ccsid(939).encode("\u{FF5E}").unwrap()
    );
}

#[test]
fn mixed_text_gets_its_shifts() {
    let bytes = [0xC1, 0x0E, 0x45, 0x62, 0x45, 0x66, 0x0F];
    assert_eq!(ccsid(5035).encode("A日本").unwrap(), bytes);
    assert_eq!(ccsid(5035).decode(&bytes), "A日本");
    let rare = "𠮟か\u{309A}";
    let bytes = ccsid(1399).encode(rare).unwrap();
    assert_eq!(
        (bytes.len(), ccsid(1399).decode(&bytes).as_str()),
        (6, rare)
    );
}

#[test]
fn only_the_larger_korean_page_has_every_syllable() {
    let has_all =
        |number| ('가'..='힣').all(|syllable| ccsid(number).encode_pair(syllable).is_some());
    assert!(has_all(1364) && !has_all(933));
}

#[test]
fn the_number_alone_describes_the_device() {
    assert_eq!(Ccsid::default().keyboard(), ("USB", 37, 697));
    assert_eq!(ccsid(1399).keyboard(), ("JPE", 1027, 32000));
    assert_eq!(ccsid(1160).keyboard(), ("THE", 1160, 1395));
    assert_eq!(ccsid(1364).keyboard(), ("KOB", 833, 1173));
    assert_eq!(ccsid(933).terminal_type(), "IBM-5555-C01");
    assert!(
        "65535"
            .parse::<Ccsid>()
            .unwrap_err()
            .to_string()
            .contains("37, 273")
    );
}

#[test]
fn accents_are_joined_and_nothing_else_is_replaced() {
    for (number, text, joined) in [
        (37, "\u{301}Zoe\u{308} C\u{327}a", "\u{301}Zo\u{EB} \u{C7}a"),
        (1123, "\u{456}\u{308}", "\u{457}"),
        (930, "\u{304B}\u{3099}", "\u{304C}"),
        (933, "\u{1112}\u{1161}\u{11AB}", "\u{D55C}"),
        (930, "\u{FA19}\u{212B}", "\u{FA19}\u{212B}"),
        // The page has the letter and the mark, but not the two in one.
        (1399, "z\u{300}x\u{308}", "z\u{300}x\u{308}"),
    ] {
        assert_eq!(ccsid(number).precompose(text), joined);
    }
}
