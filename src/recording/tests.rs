use std::time::Duration;

use super::playback::TypedField;
use super::{Recordings, *};
use crate::broker::OPERATOR;
use crate::broker::testing::{Fixture, reason};
use crate::model::{Reason, Search, SessionId, Time, Way};
use crate::store::args;
use crate::tn5250::display::{FieldView, Hints, Position, SentField, Submitted, View};

const FIELD: Position = Position::new(5, 10);

fn screen(title: &str) -> Vec<u8> {
    let mut view = View::default();
    for (cell, glyph) in view.cells[82..].iter_mut().zip(title.chars()) {
        *cell = cell.with_glyph(glyph);
    }
    view.fields.push(FieldView {
        position: FIELD,
        length: 12,
        hidden: false,
        bypass: false,
        modified: false,
        continuation: false,
        hints: Hints::default(),
    });
    step::screen(&view, Time::now())
}

fn typed(text: &str) -> Vec<u8> {
    let fields = vec![SentField {
        position: FIELD,
        text: text.into(),
    }];
    step::input(
        &Submitted {
            key: "enter".into(),
            cursor: FIELD,
            fields,
        },
        Time::now(),
    )
}

/// Stores a finished recording with a chunk for each step.
async fn record(recordings: &Recordings, user: &str, steps: &[Vec<u8>]) -> SessionId {
    let id = SessionId::random();
    let new = NewRecording {
        id,
        user: user.into(),
        host: "prod".into(),
        profile: "CLERK".into(),
        device: None,
        way: Way::Ssh,
        address: [127, 0, 0, 1].into(),
    };
    recordings.begin_recording(new).await.unwrap();
    let chunks = steps.iter().zip(0..).map(|(step, number)| {
        let mut chunk = Chunk::new(id, number);
        chunk.push(step);
        chunk
    });
    let (mut batch, ended) = (Batch::default(), vec![(id, Time::now())]);
    recordings
        .save_recordings(&mut batch, chunks.collect(), ended)
        .await
        .unwrap();
    id
}

fn looking_for(text: &str) -> ScreenSearch {
    ScreenSearch {
        text: text.into(),
        ..ScreenSearch::default()
    }
}

#[tokio::test]
async fn an_input_plays_over_the_screen_before_it() {
    let fixture = Fixture::new().await;
    let recordings = &Recordings::new(&fixture.base);
    let id = record(recordings, "ann", &[screen("Orders"), typed("日本 42")]).await;
    let steps = recordings
        .play_recording(OPERATOR, id, 1, 10)
        .await
        .unwrap();
    let [step] = steps.as_slice() else {
        panic!("{} steps", steps.len())
    };
    let fields = vec![TypedField {
        row: 5,
        column: 10,
        text: "日本 42".into(),
    }];
    assert_eq!(
        step.kind,
        StepKind::Input {
            key: "enter".into(),
            fields
        }
    );
    assert_eq!(step.view.row_text(2), "  Orders");
    assert_eq!(step.view.text_at(FIELD, 12), "日本 42");
}

#[tokio::test]
async fn a_search_ignores_case_and_spacing_and_takes_text_as_text() {
    let fixture = Fixture::new().await;
    let recordings = &Recordings::new(&fixture.base);
    let id = record(
        recordings,
        "ann",
        &[screen("MÜLLER   (50%)"), typed("müller (50%)")],
    )
    .await;
    record(recordings, "bob", &[screen("Müller (50%)")]).await;
    let search = ScreenSearch {
        user: Some("Ann".into()),
        ..looking_for("Müller (50%")
    };
    let hits = recordings
        .search_recordings(OPERATOR, &search)
        .await
        .unwrap();
    let found: Vec<_> = hits
        .items
        .iter()
        .map(|h| (h.recording, h.step, h.row, h.typed))
        .collect();
    assert_eq!(found, [(id, 0, 2, false), (id, 1, 5, true)]);
    assert_eq!(hits.items[0].line, "MÜLLER   (50%)");
    let wildcard = recordings
        .search_recordings(OPERATOR, &looking_for("M.*R"))
        .await
        .unwrap();
    assert!(wildcard.items.is_empty());
    let within = ScreenSearch {
        recording: Some(id),
        ..looking_for("müller")
    };
    let hits = recordings.search_recordings(OPERATOR, &within).await;
    assert_eq!(hits.unwrap().items.len(), 2);
    let blank = recordings
        .search_recordings(OPERATOR, &looking_for(" "))
        .await;
    assert_eq!(reason(blank), Reason::InvalidValue);
}

#[tokio::test]
async fn following_the_cursor_gives_every_hit_once() {
    let fixture = Fixture::new().await;
    let recordings = &Recordings::new(&fixture.base);
    let mut expected = Vec::new();
    for length in [450, 1, 130].into_iter().chain([1; 210]) {
        let id = record(recordings, "ann", &vec![screen("Stock"); length]).await;
        expected.extend((0..length as u64).map(|step| (id, step)));
    }
    let (mut search, mut found) = (looking_for("stock"), Vec::new());
    loop {
        let hits = recordings
            .search_recordings(OPERATOR, &search)
            .await
            .unwrap();
        found.extend(hits.items.iter().map(|hit| (hit.recording, hit.step)));
        search.cursor = hits.next;
        if search.cursor.is_none() {
            break;
        }
    }
    expected.sort();
    found.sort();
    assert_eq!(found, expected);
    let rare = record(recordings, "ann", &[screen("Rare")]).await;
    let sql = "UPDATE recordings SET started_at = 1 WHERE id = $1";
    fixture.base.store.tamper(sql, args![rare]).await;
    let hits = recordings
        .search_recordings(OPERATOR, &looking_for("rare"))
        .await
        .unwrap();
    assert_eq!(hits.items.len(), 1);
}

#[tokio::test]
async fn a_moved_or_removed_chunk_is_reported_and_the_rest_still_plays() {
    let fixture = Fixture::new().await;
    let recordings = &Recordings::new(&fixture.base);
    let id = record(
        recordings,
        "ann",
        &["One", "Two", "Three", "Four"].map(screen),
    )
    .await;
    for sql in [
        "DELETE FROM recording_chunks WHERE first_step = 1",
        "UPDATE recording_chunks SET first_step = 1 WHERE first_step = 2",
    ] {
        fixture.base.store.tamper(sql, &[]).await;
    }
    let steps = recordings
        .play_recording(OPERATOR, id, 0, 10)
        .await
        .unwrap();
    let kinds: Vec<_> = steps.iter().map(|step| step.kind.clone()).collect();
    use StepKind::{Screen, Unreadable};
    assert_eq!(kinds, [Screen, Unreadable, Unreadable, Screen]);
    assert_eq!(steps[3].view.row_text(2), "  Four");
    let hits = recordings
        .search_recordings(OPERATOR, &looking_for("three"))
        .await
        .unwrap();
    assert_eq!((hits.items.len(), hits.unreadable), (0, 1));
}

#[tokio::test]
async fn expiry_counts_from_the_end_and_takes_the_chunks_too() {
    let fixture = Fixture::new().await;
    let recordings = &Recordings::new(&fixture.base);
    let old = record(recordings, "ann", &[screen("Old")]).await;
    let long = record(recordings, "ann", &[screen("Long")]).await;
    let store = &fixture.base.store;
    store
        .tamper("UPDATE recordings SET started_at = 1", &[])
        .await;
    store
        .writer()
        .end_recording(old, Time::from_millis(2))
        .await
        .unwrap();
    recordings
        .expire_recordings(Time::now() - Duration::from_hours(1))
        .await
        .unwrap();
    let left = recordings
        .recordings(OPERATOR, &Search::default())
        .await
        .unwrap();
    assert_eq!(
        left.items
            .iter()
            .map(|r| (r.id, r.steps))
            .collect::<Vec<_>>(),
        [(long, 1)]
    );
    assert_eq!(
        store
            .one::<u64>("SELECT count(*) FROM recording_chunks", &[])
            .await
            .unwrap(),
        1
    );
    let mut late = Chunk::new(old, 1);
    late.push(&screen("Late"));
    recordings
        .save_recordings(&mut Batch::default(), vec![late], Vec::new())
        .await
        .unwrap();
}
