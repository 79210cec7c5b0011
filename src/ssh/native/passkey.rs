//! The screen of questions, with the offer of a passkey where it asks for the gateway's code.

use super::link::Link;
use super::screens;
use crate::broker::{Grant, Identity};
use crate::session::Answers;
use crate::ssh::Caller;
use crate::ssh::outcome::Failure;
use crate::ssh::passkey::PasskeyOffer;

pub(super) async fn ask(
    link: &mut Link<'_>,
    caller: &Caller,
    who: &mut Identity,
    grant: &Grant,
    answers: &mut Answers,
    why: &str,
) -> Result<(), Failure> {
    let offer = match answers.missing(grant) {
        [_, _, true, _] => PasskeyOffer::new(caller, who).await?,
        _ => None,
    };
    let Some(offer) = offer else {
        return screens::ask(link, grant, answers, why).await;
    };
    let why = format!("{} {why}", offer.text());
    let asked = screens::ask(link, grant, answers, &why);
    if offer.or_else(who, asked).await?.is_none() {
        answers.note_step_up();
        link.drop_keys().await?;
    }
    Ok(())
}
