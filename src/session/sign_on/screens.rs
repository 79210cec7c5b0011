//! Reading the verdict from the host's screens, and signing on through its panel.

use crate::broker::{Broker, Bypass, Host, Outcome, Permit};
use crate::host::{FirstScreen, LearnedPanel, Mismatch, Panel, PanelMessage, Sighting};
use crate::tn5250::StartupCode;
use crate::tn5250::display::{Terminal, View};

pub(super) const NO_SCREEN: &str =
    "The host sent no screen to sign on with. Check that its interactive subsystem runs.";

/// What a screen is. For a password prompt that is new, the host is first asked for its panel.
pub async fn identify(broker: &Broker, host: &Host, terminal: &Terminal, view: &View) -> Sighting {
    let sighting = host.panels.recognise(terminal, view);
    if sighting != Sighting::Prompt {
        return sighting;
    }
    compare(broker, host, view).await;
    host.panels.conclude(terminal, view)
}

/// For a display that the host has started, with this code if it sent one.
pub(super) async fn judge(
    broker: &Broker,
    permit: &mut Permit,
    first: &mut FirstScreen<'_>,
    code: Option<StartupCode>,
    secret_sent: bool,
) -> Outcome {
    let host = permit.host().clone();
    let bypass = match code {
        Some(StartupCode::BYPASS_NOT_ALLOWED) => Bypass::Forbidden,
        _ if secret_sent => Bypass::Ignored,
        _ => Bypass::NotTried,
    };
    if permit.leaves_sign_on_to_user() {
        return Outcome::LeftToUser;
    }
    if bypass == Bypass::Forbidden && host.fill_panel.is_none() {
        return Outcome::NotSignedOn(bypass, None);
    }
    let may_be_signed_on = bypass == Bypass::Ignored;
    permit.expect(may_be_signed_on);
    let view = match first.next().await {
        Ok(Some(view)) => view,
        Ok(None) if may_be_signed_on && (code.is_some() || !first.backlog.is_empty()) => {
            return Outcome::NoScreen;
        }
        Ok(None) => return no_answer(may_be_signed_on, NO_SCREEN),
        Err(error) => return no_answer(may_be_signed_on, error),
    };
    let device = permit.device().ok().flatten();
    let shown = LearnedPanel::from_screen(&view, device.as_ref());
    // A host that has signed nobody on can show no application's prompt.
    if let Some(shown) = shown.as_ref().filter(|_| !may_be_signed_on)
        && host.panels.recognise(first.terminal, &view) == Sighting::Prompt
    {
        learn(broker, &host, shown).await;
    }
    let Sighting::Panel(panel) = identify(broker, &host, first.terminal, &view).await else {
        return match bypass {
            Bypass::Ignored => Outcome::SignedOn,
            Bypass::NotTried => Outcome::NeverAsked,
            Bypass::Forbidden => Outcome::NotSignedOn(bypass, Some(Mismatch::NoPanel)),
        };
    };
    if let Some(message) = PanelMessage::on(&view).filter(|_| may_be_signed_on) {
        return Outcome::PanelRefused(Some(message));
    }
    // If the bypass has worked, this is an application's screen, which must not get the password.
    if may_be_signed_on && host.fill_panel.is_some() && !host.panels.is_known(&view) {
        compare(broker, &host, &view).await;
        if !host.panels.is_known(&view) && host.panels.learned().is_some() {
            return Outcome::NotSignedOn(bypass, Some(Mismatch::Unknown(panel)));
        }
    }
    let outcome = fill_panel(broker, permit, first, panel, bypass).await;
    if let Some(mut known) = host.panels.learned().or(shown) {
        known.forced |= match outcome {
            Outcome::SignedOn => bypass != Bypass::NotTried,
            // Where the bypass works for others, this panel is one profile's own first screen.
            Outcome::NotSignedOn(Bypass::Ignored, None) => {
                host.show_panel && !permit.host_has_signed_on().await
            }
            _ => false,
        };
        learn(broker, &host, &known).await;
    }
    outcome
}

/// Signs on through the panel that is showing, once, if the host is set for that.
pub async fn fill_panel(
    broker: &Broker,
    permit: &mut Permit,
    first: &mut FirstScreen<'_>,
    seen: Panel,
    bypass: Bypass,
) -> Outcome {
    let host = permit.host().clone();
    let Some(filling) = host.fill_panel.filter(|_| host.target.is_tls()) else {
        return Outcome::NotSignedOn(bypass, None);
    };
    let view = first.terminal.view();
    let (panel, filled) = (
        filling.positions(seen, &view),
        LearnedPanel::from_screen(&view, None),
    );
    let (credential, level) = (permit.credential(), host.password_level);
    if let Err(mismatch) = panel.fill(first.terminal, credential, level, permit.ccsid()) {
        return Outcome::NotSignedOn(bypass, Some(mismatch));
    }
    if bypass == Bypass::Ignored {
        permit.note_ignored_bypass();
    }
    permit.expect(true);
    let answer = match first.send_key().await {
        Ok(()) => first.next().await,
        Err(error) => Err(error),
    };
    match answer {
        Ok(Some(view)) => {
            // A message may have taken the place of what the panel was known by.
            let is_back = filled.is_some_and(|filled| filled.is_showing(&view))
                || matches!(
                    identify(broker, &host, first.terminal, &view).await,
                    Sighting::Panel(_)
                );
            match is_back {
                true => Outcome::PanelRefused(PanelMessage::on(&view)),
                false => Outcome::SignedOn,
            }
        }
        Ok(None) => Outcome::NoScreen,
        Err(error) => no_answer(true, error),
    }
}

async fn compare(broker: &Broker, host: &Host, view: &View) {
    if let Some(news) = Box::pin(host.panels.compare(view, &host.target)).await {
        broker.sign_ons().save_panel(host, &news).await;
    }
}

async fn learn(broker: &Broker, host: &Host, panel: &LearnedPanel) {
    if host.panels.learn(panel) {
        broker.sign_ons().save_panel(host, panel).await;
    }
}

fn no_answer(secret_sent: bool, reason: impl ToString) -> Outcome {
    Outcome::NoAnswer {
        secret_sent,
        reason: reason.to_string(),
    }
}
