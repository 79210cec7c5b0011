use std::io::Write;
use std::process::{Command, Stdio};

use data_encoding::HEXLOWER;
use fastrand::Rng;
use serde_json::{Value, json};

use super::*;
use crate::tn5250::display::{ChoiceView, GridLine, Hints, Rectangle};

/// Applies frames, a line each, with the browser's own reader, and prints the screen after each.
const READER: &str = r#"
    import { readFileSync } from "node:fs";
    const { Screen } = await import(process.argv[1]);
    const screen = new Screen();
    for (const frame of readFileSync(0, "utf8").split("\n")) {
      screen.apply(Buffer.from(frame, "hex"));
      console.log(JSON.stringify({ ...screen, styles: [...screen.styles] }));
    }
"#;

fn read_in_node(frames: &[Vec<u8>]) -> Vec<Value> {
    let module = concat!(env!("CARGO_MANIFEST_DIR"), "/web/screen/screen.js");
    let mut node = Command::new("node")
        .args(["--input-type=module", "--eval", READER, module])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("this test needs Node.js on PATH");
    let lines: Vec<_> = frames.iter().map(|frame| HEXLOWER.encode(frame)).collect();
    node.stdin
        .take()
        .unwrap()
        .write_all(lines.join("\n").as_bytes())
        .unwrap();
    let output = node.wait_with_output().unwrap();
    assert!(output.status.success());
    let screens = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
    screens.map(Result::unwrap).collect()
}

#[test]
fn applying_the_differences_gives_the_full_screen() {
    let mut rng = Rng::with_seed(5250);
    let mut views = vec![View::default()];
    for _ in 0..300 {
        views.push(changed(views.last().unwrap(), &mut rng));
    }
    let applied = |step: usize| (step as u64).pow(5);
    let frames = |whole: bool| -> Vec<_> {
        let before = |step: usize| {
            step.checked_sub(1)
                .filter(|_| !whole)
                .map(|last| &views[last])
        };
        (0..views.len())
            .map(|step| encode(before(step), &views[step], applied(step)))
            .collect()
    };
    let (built_up, whole) = (read_in_node(&frames(false)), read_in_node(&frames(true)));

    assert_eq!(built_up.len(), views.len());
    for (step, view) in views.iter().enumerate() {
        assert!(built_up[step] == whole[step], "step {step}");
        assert_eq!(whole[step]["applied"], applied(step));
        for (name, value) in expected(view).as_object().unwrap() {
            assert_eq!(&whole[step][name], value, "{name} at step {step}");
        }
    }
}

#[test]
fn a_key_costs_a_few_bytes() {
    let before = View {
        keyboard: Keyboard::Ready,
        fields: vec![field(Position::new(6, 53), 10)],
        ..View::default()
    };
    let mut after = before.clone();
    after.cells[452] = Cell::new('A', 0x24, Role::Text);
    after.cursor = Position::new(6, 54);
    after.fields[0].modified = true;
    assert_eq!(
        encode(Some(&before), &after, 1),
        [0, 0, 1, 0, 0xC5, 3, SKIP, 0xC4, 3, STYLE | 4, b'A']
    );
}

/// A record of 700 bytes defines at most 77 fields, and fields cost more here than text does.
#[test]
fn a_screen_of_nothing_but_fields_fits_in_1400_bytes() {
    let mut view = View::default();
    for n in 0..77 {
        let position = Position::new(n / 4 + 2, n % 4 * 20 + 2);
        let start = view.index(position).unwrap();
        view.cells[start - 1] = Cell::new(' ', 0x24, Role::Attribute);
        view.cells[start..start + 10].fill(Cell::new(' ', 0x24, Role::Text));
        view.fields.push(field(position, 10));
    }
    let size = encode(None, &view, 0).len();
    assert!(size <= 1400, "{size}");
}

fn field(position: Position, length: u16) -> FieldView {
    let next = Some(Position::new(position.row, position.column / 2 + 1));
    FieldView {
        position,
        length,
        hidden: length.is_multiple_of(3),
        bypass: length.is_multiple_of(4),
        modified: false,
        continuation: false,
        hints: Hints {
            plain_cells: length - 1,
            accepts: Accepts::Digits,
            upper_case: length.is_multiple_of(5),
            tab_stop: Some(position),
            tab: next,
            when_full: next.filter(|_| length.is_multiple_of(2)),
        },
    }
}

fn changed(before: &View, rng: &mut Rng) -> View {
    let mut view = before.clone();
    if rng.u8(..30) == 0 {
        view = View::default();
        (view.rows, view.columns) = if rng.bool() { (27, 132) } else { (24, 80) };
        view.cells = vec![Cell::BLANK; usize::from(view.rows) * usize::from(view.columns)];
    }
    let glyphs = [
        ' ', ' ', 'a', '~', 'é', '日', '𠮟', '\u{309A}', '\u{FEFF}', '─', '\u{1}',
    ];
    let roles = [
        Role::Text,
        Role::Text,
        Role::WideHead,
        Role::WideTail,
        Role::Attribute,
        Role::Frame,
    ];
    for _ in 0..rng.usize(..12) {
        let attribute = if rng.bool() { 0x20 } else { rng.u8(0x20..0x40) };
        let cell = Cell::new(
            rng.choice(glyphs).unwrap(),
            attribute,
            rng.choice(roles).unwrap(),
        );
        let start = rng.usize(..view.cells.len());
        let length = rng.choice([1, 1, 2, 5, 200]).unwrap();
        view.cells
            .iter_mut()
            .skip(start)
            .take(length)
            .for_each(|old| *old = cell);
    }

    let position = Position::new(rng.u8(1..=view.rows), rng.u8(1..=view.columns));
    view.cursor = position;
    (view.insert, view.message_waiting, view.queued_keys) =
        (rng.bool(), rng.bool(), rng.u16(..300));
    match rng.u8(..12) {
        0 => view.keyboard = Keyboard::Ready,
        1 => view.keyboard = Keyboard::SystemRequest,
        2 => {
            let (code, text) = (Some(rng.u16(..99)), "Không".to_owned());
            view.keyboard = Keyboard::Error { code, text };
        }
        3 | 4 => view.fields.push(field(position, rng.u16(1..400))),
        5 => view.fields.clear(),
        6 => view.windows.push(Rectangle {
            position,
            rows: rng.u8(..),
            columns: rng.u8(..),
        }),
        7 => view.choices.push(ChoiceView {
            position,
            length: rng.u8(..),
            kind: ChoiceKind::Multiple,
            selected: rng.bool(),
            available: rng.bool(),
        }),
        8 => view.grid_lines.push(GridLine {
            position,
            vertical: rng.bool(),
            length: rng.u8(..),
            colour: Colour::Blue,
            style: LineStyle::DoubleDashed,
        }),
        _ => {}
    }
    view
}

/// The view as the browser should hold it.
fn expected(view: &View) -> Value {
    let place = |position: Position| view.index(position).unwrap() as i64;
    let hint = |target: Option<Position>| target.map_or(-1, place);
    let glyph = |cell: &Cell| match cell.glyph() {
        ' ' if cell.is_wide_tail() => String::new(),
        glyph => glyph.to_string(),
    };
    let style = |cell: &Cell| match cell.role() {
        Role::Frame => cell.style(),
        Role::WideTail => cell.style() + 0x20,
        _ => cell.style() - 0x20,
    };
    json!({
        "rows": view.rows,
        "columns": view.columns,
        "cursor": place(view.cursor),
        "insert": view.insert,
        "messageWaiting": view.message_waiting,
        "queued": view.queued_keys,
        "explanation": view.keyboard.explanation().unwrap_or_default(),
        "glyphs": Value::from_iter(view.cells.iter().map(glyph)),
        "styles": Value::from_iter(view.cells.iter().map(style)),
        "fields": Value::from_iter(view.fields.iter().map(|field| json!({
            "start": place(field.position), "length": field.length, "hidden": field.hidden,
            "bypass": field.bypass, "upperCase": field.hints.upper_case, "accepts": 3,
            "plainCells": field.hints.plain_cells, "tabStop": hint(field.hints.tab_stop),
            "afterTab": hint(field.hints.tab), "whenFull": hint(field.hints.when_full),
        }))),
        "windows": Value::from_iter(view.windows.iter().map(|window| json!({
            "start": place(window.position), "rows": window.rows, "columns": window.columns,
        }))),
        "choices": Value::from_iter(view.choices.iter().map(|choice| json!({
            "start": place(choice.position), "length": choice.length, "kind": "check box",
            "selected": choice.selected, "available": choice.available,
        }))),
        "gridLines": Value::from_iter(view.grid_lines.iter().map(|line| json!({
            "row": line.position.row - 1, "column": line.position.column - 1,
            "length": line.length, "vertical": line.vertical, "colour": 6, "style": 6,
        }))),
    })
}
