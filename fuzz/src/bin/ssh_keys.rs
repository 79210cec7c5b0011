//! What an SSH client's terminal sends: any split of the bytes must give the same keys.

#![no_main]

use gate5250_fuzz::ssh::keys::{Action, Chord, Decoder};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [size, bytes @ ..] = input else { return };
    let decode = |size| {
        let mut decoder = Decoder::default();
        bytes
            .chunks(size)
            .flat_map(|piece| decoder.feed(piece))
            .collect::<Vec<_>>()
    };
    assert_eq!(decode(usize::from(size % 16) + 1), decode(usize::MAX));

    // A user's key map holds these as text.
    let text = String::from_utf8_lossy(bytes);
    if let Ok(chord) = text.parse::<Chord>() {
        assert_eq!(chord.to_string().parse().ok(), Some(chord));
    }
    if let Ok(action) = text.parse::<Action>() {
        assert_eq!(action.to_string().parse().ok(), Some(action));
    }
});
