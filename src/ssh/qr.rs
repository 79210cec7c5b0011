//! A QR code for a sign-in prompt, where clients allow no colours.
//!
//! Blocks are drawn in the colour of the text, and an app may not read a code whose dark and light
//! are swapped. So there are two: one for a dark window, and one for a light window.

use qrcode::render::Renderer;
use qrcode::render::unicode::Dense1x2;
use qrcode::{EcLevel, QrCode};

use super::text;

/// PuTTY breaks a prompt's longer lines.
const MAX_COLUMNS: usize = 77;

/// Side by side if they fit, for which the margins may shrink from the standard's four modules.
pub fn for_any_background(content: &str) -> Option<String> {
    let code = QrCode::with_error_correction_level(content, EcLevel::L).ok()?;
    let modules = code.to_colors();
    let pair = |margin| {
        let mut renderer = Renderer::<Dense1x2>::new(&modules, code.width(), margin);
        let on_light = renderer.build();
        let swapped = renderer
            .dark_color(Dense1x2::Light)
            .light_color(Dense1x2::Dark);
        [swapped.build(), on_light]
    };
    let beside = [2, 1].into_iter().find_map(|margin| {
        let [left, right] = pair(margin);
        let rows = left.lines().zip(right.lines());
        let rows: Vec<_> = rows
            .map(|(left, right)| format!("{left}{}", right.trim_end()))
            .collect();
        let fits = rows.iter().all(|row| text::width(row) <= MAX_COLUMNS);
        fits.then(|| rows.join("\n"))
    });
    // Most windows are dark, and only the last code fits in a short one.
    let [on_dark, on_light] = pair(2);
    Some(beside.unwrap_or_else(|| format!("{on_light}\n{on_dark}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether `drawing` holds the code of `content`, with light all round it.
    fn shows(drawing: &str, content: &str, window_is_dark: bool) -> bool {
        let half = |line: &str, inked: &str| -> String {
            let is_dark = |character| inked.contains(character) != window_is_dark;
            let cells = line.chars().chain(std::iter::repeat(' ')).take(80);
            cells.map(|c| if is_dark(c) { '#' } else { ' ' }).collect()
        };
        let picture: Vec<_> = drawing
            .lines()
            .flat_map(|line| [half(line, "█▀"), half(line, "█▄")])
            .collect();
        let code = QrCode::with_error_correction_level(content, EcLevel::L).unwrap();
        let wanted = Renderer::<char>::new(&code.to_colors(), code.width(), 1)
            .dark_color('#')
            .build();
        picture.windows(wanted.lines().count()).any(|rows| {
            (0..80).any(|column| {
                let mut pairs = rows.iter().zip(wanted.lines());
                pairs.all(|(row, wanted)| row[column..].starts_with(wanted))
            })
        })
    }

    #[test]
    fn a_code_of_any_size_is_dark_on_light_in_both_kinds_of_window() {
        for (length, rows) in [(70, 19), (106, 20), (130, 46)] {
            let content = "a".repeat(length);
            let drawing = for_any_background(&content).unwrap();
            assert!(shows(&drawing, &content, true) && shows(&drawing, &content, false));
            assert!(drawing.lines().all(|row| text::width(row) <= MAX_COLUMNS));
            assert_eq!(drawing.lines().count(), rows);
            let last: Vec<_> = drawing.lines().skip(rows.saturating_sub(23)).collect();
            assert!(shows(&last.join("\n"), &content, true));
        }
    }
}
