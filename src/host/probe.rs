//! A connection that names no profile. It costs no sign-on try, and it gets the sign-on panel.

use super::connection::Stream;
use super::{Error, FirstScreen, Handshake, LearnedPanel, Step, Target, dial};
use crate::tn5250::StartupCode;
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::display::{Behaviour, Terminal};
use crate::tn5250::negotiation::{Client, Proof};

/// Any host can make this display.
const TERMINAL_TYPE: &str = "IBM-3179-2";

pub struct Probe {
    pub step: Step,
    /// The host made a display, and then sent it no screen.
    pub is_silent: bool,
    pub panel: Option<LearnedPanel>,
}

pub async fn probe(target: &Target) -> Result<Probe, Error> {
    Box::pin(async { probe_over(dial::dial(target).await?).await }).await
}

/// Asks for any display, and leaves after its first screen.
pub(super) async fn probe_over(stream: Box<dyn Stream>) -> Result<Probe, Error> {
    let client = Client::new(TERMINAL_TYPE.into(), Vec::new(), Proof::None, None);
    let mut handshake = Handshake::over(stream, client);
    let step = handshake.step().await?;
    let mut connection = handshake.into_connection();
    let (has_display, device) = match &step {
        Step::Answered(startup) => (
            startup.code.is_success() || startup.code == StartupCode::BYPASS_NOT_ALLOWED,
            startup.device.as_ref(),
        ),
        Step::Unconfirmed => (true, None),
        Step::DeviceBusy => (false, None),
    };
    let mut view = None;
    if has_display {
        let mut terminal = Terminal::new(TERMINAL_TYPE, Ccsid::default(), Behaviour::Forgiving);
        let mut screens = FirstScreen::new(&mut connection, &mut terminal, None);
        view = screens.next().await.unwrap_or_default();
    }
    connection.close().await;
    Ok(Probe {
        is_silent: has_display && view.is_none(),
        panel: view.and_then(|view| LearnedPanel::from_screen(&view, device)),
        step,
    })
}
