//! The gateway's own 5250 screens.

use zeroize::Zeroizing;

use super::link::Link;
use crate::broker::Grant;
use crate::session::Answers;
use crate::ssh::outcome::Failure;
use crate::ssh::text;
use crate::tn5250::compose::attribute::{BLUE, GREEN, WHITE};
use crate::tn5250::compose::{At, Input, Reply, Screen, aid};

const LINE_WIDTH: usize = 74;
const PAGE: usize = 12;
const SELECTION: At = (21, 7);

pub(super) fn notice(link: &Link<'_>, title: &str, text: &str) -> Screen {
    let mut screen = Screen::new(link.ccsid);
    screen
        .text((1, 2), BLUE, "gate5250")
        .text((1, 41 - title.len() as u8 / 2), WHITE, title)
        .text((1, 58), GREEN, &format!("{:>22.22}", link.host));
    for (row, line) in (4..=20).zip(text::wrap(text, LINE_WIDTH)) {
        screen.text((row, 4), GREEN, &line);
    }
    screen
}

/// Says why there is no session, and waits for Enter, however long that takes. Many emulators blank
/// the screen and call again when a connection closes.
pub(super) async fn farewell(
    link: &mut Link<'_>,
    title: &str,
    reason: &str,
) -> Result<(), Failure> {
    let mut screen = notice(link, title, reason);
    screen
        .text((23, 2), BLUE, "Press Enter to close the connection.")
        .cursor((23, 39));
    link.drop_keys().await?;
    while link.ask(&screen).await?.aid != aid::ENTER {}
    Ok(())
}

/// Stays until it is cancelled. It takes keys, since an emulator whose keyboard was locked would
/// keep them for the host's screen.
pub(super) async fn recording(link: &mut Link<'_>) -> Result<(), Failure> {
    let screen = notice(link, "Notice", "This session is recorded.");
    loop {
        link.ask(&screen).await?;
    }
}

/// Asks which profile to sign on as.
pub(super) async fn choose<'a>(
    link: &mut Link<'_>,
    grants: &'a [Grant],
) -> Result<&'a Grant, Failure> {
    let mut top = 0;
    loop {
        let mut screen = notice(link, "Choose a Profile", "Type a number and press Enter.");
        for (row, (grant, number)) in (6..).zip(grants.iter().zip(1..).skip(top).take(PAGE)) {
            let line = format!("{:12}{:.50}", grant.profile, grant.description);
            screen
                .text((row, 4), WHITE, &format!("{number:3}."))
                .text((row, 9), GREEN, &line);
        }
        let more = top + PAGE < grants.len();
        screen.text((19, 73), WHITE, if more { "More..." } else { "" });
        screen
            .text((21, 2), GREEN, "===>")
            .input(SELECTION, 4, Input::TEXT);
        let reply = exchange(link, screen).await?;
        let number = reply.text(SELECTION).trim().parse::<usize>().ok();
        match (
            reply.aid,
            number.and_then(|number| grants.get(number.checked_sub(1)?)),
        ) {
            (aid::ENTER, Some(grant)) => return Ok(grant),
            (aid::PAGE_DOWN, _) if more => top += PAGE,
            (aid::PAGE_UP, _) => top = top.saturating_sub(PAGE),
            _ => {}
        }
    }
}

/// Asks for all that is missing, on one screen. `why` says why it is asked again, if it is.
pub(super) async fn ask(
    link: &mut Link<'_>,
    grant: &Grant,
    answers: &mut Answers,
    why: &str,
) -> Result<(), Failure> {
    let [password, factor, code, new] = answers.missing(grant);
    let questions = [
        (password, (7, 34), 128, "IBM i password"),
        (factor, (11, 34), 64, "IBM i authentication code"),
        (code, (14, 34), 32, "Verification code (gateway)"),
        (new, (16, 34), 128, "New IBM i password"),
        (new, (19, 34), 128, "New password again"),
    ];
    let asked = || questions.iter().filter(|(wanted, ..)| *wanted);
    let mut message = "";
    loop {
        let mut screen = notice(
            link,
            "Sign On",
            &format!(
                "Signing on as {}. What you type does not show. {why:.170}",
                grant.profile
            ),
        );
        for &(_, at, length, label) in asked() {
            screen
                .text((at.0, 4), GREEN, label)
                .input(at, length, Input::SECRET);
        }
        screen.text((24, 2), WHITE, message);
        let reply = exchange(link, screen).await?;
        let typed =
            questions.map(|(wanted, at, ..)| wanted.then(|| Zeroizing::new(reply.text(at))));
        if reply.aid == aid::ENTER && typed.iter().flatten().all(|text| !text.is_empty()) {
            let places = [
                &mut answers.password,
                &mut answers.factor,
                &mut answers.code,
                &mut answers.new_password,
                &mut answers.new_password_again,
            ];
            for (answer, text) in places.into_iter().zip(typed) {
                if let Some(text) = text {
                    *answer = Some(text.as_str().into());
                }
            }
            return Ok(());
        }
        message = "Fill in every field, then press Enter.";
    }
}

pub(super) async fn exchange(link: &mut Link<'_>, mut screen: Screen) -> Result<Reply, Failure> {
    match link.ask(screen.text((23, 2), BLUE, "F3=Exit")).await? {
        reply if matches!(reply.aid, aid::F3 | aid::F12) => Err(Failure::cancelled()),
        reply => Ok(reply),
    }
}
