//! The screens on which an emulator's user gives a reason, or asks and waits for approval.

use super::link::Link;
use super::screens::{exchange, notice};
use crate::broker::{AccessNeed, AccessRequest, AccessState, Grant};
use crate::ssh::Caller;
use crate::ssh::access::{self, Patience};
use crate::ssh::outcome::Failure;
use crate::tn5250::compose::attribute::{BLUE, GREEN, WHITE};
use crate::tn5250::compose::{At, Input, aid};

const REASON: At = (10, 4);
const REASON_LENGTH: u16 = 236;
const TIME: At = (15, 4);

/// Returns the reason that goes with the sign-on, if one does.
pub(super) async fn clear(
    link: &mut Link<'_>,
    caller: &Caller,
    grant: &Grant,
    patience: &Patience,
) -> Result<Option<String>, Failure> {
    let Some(need) = access::need_of(caller, grant).await? else {
        return Ok(None);
    };
    let request = match need.request.clone() {
        Some(open) => open,
        None => match ask(link, &need).await? {
            [reason, _] if need.approvers.is_none() => return Ok(Some(reason)),
            [reason, time] => access::request(caller, &need, reason, Some(time)).await?,
        },
    };
    if request.state == AccessState::Waiting {
        let request = wait(link, caller, &request, patience).await?;
        if request.state != AccessState::Approved {
            return Err(Failure::Refused(request.outcome()));
        }
        // The user may have left their desk meanwhile.
        link.drop_keys().await?;
        let text = format!("{} Press Enter to sign on.", request.outcome());
        while exchange(link, notice(link, "Approved", &text)).await?.aid != aid::ENTER {}
    }
    Ok(None)
}

/// Gives the reason and the time.
async fn ask(link: &mut Link<'_>, need: &AccessNeed) -> Result<[String; 2], Failure> {
    let mut typed = [String::new(), need.longest.to_string()];
    let mut message = String::new();
    loop {
        let mut screen = notice(link, "Give a Reason", &need.to_string());
        screen
            .text((9, 4), GREEN, "Reason")
            .input(REASON, REASON_LENGTH, Input::TEXT)
            .value(&typed[0]);
        if need.approvers.is_some() {
            let label = format!("For how long, at most {}", need.longest);
            screen
                .text((14, 4), GREEN, &label)
                .input(TIME, 10, Input::TEXT)
                .value(&typed[1]);
        }
        screen.text((24, 2), WHITE, &format!("{message:.77}"));
        let reply = exchange(link, screen).await?;
        // An emulator sends only the fields that were changed.
        for (text, at) in typed.iter_mut().zip([REASON, TIME]) {
            if reply.positions().any(|sent| sent == at) {
                *text = reply.text(at).trim().to_owned();
            }
        }
        match need.check_reason(&typed[0]).and(need.check_time(&typed[1])) {
            Ok(()) if reply.aid == aid::ENTER => return Ok(typed),
            Ok(()) => message.clear(),
            Err(slip) => message = slip.to_string(),
        }
    }
}

async fn wait(
    link: &mut Link<'_>,
    caller: &Caller,
    request: &AccessRequest,
    patience: &Patience,
) -> Result<AccessRequest, Failure> {
    let text = format!(
        "{} Its id is {}. The answer will show here.",
        request.summary, request.id
    );
    let mut screen = notice(link, "Waiting for Approval", &text);
    screen.text((23, 2), BLUE, "F3=Exit and leave it open   F12=Withdraw");
    let mut answered = Box::pin(patience.await_answer(caller, request));
    loop {
        tokio::select! {
            answered = &mut answered => return answered,
            reply = link.ask(&screen) => match reply?.aid {
                aid::F3 => return Err(Failure::cancelled()),
                aid::F12 => break,
                _ => {}
            },
        }
    }
    drop(answered);
    Err(access::withdraw(caller, request).await)
}
