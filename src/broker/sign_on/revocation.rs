//! Finds the sessions that a change has ended.

use crate::broker::SignOns;
use crate::model::{Result, SessionId, Time, allows};
use crate::store::SessionConditions;

impl SignOns {
    /// The sessions of this node that must end, each with the reason.
    pub async fn revoked_sessions(&self) -> Result<Vec<(SessionId, String)>> {
        let own = self.leases.sessions();
        let sessions = self.store.session_conditions(&own).await;
        let sessions = sessions.inspect_err(|_| self.cluster.tick_again())?;
        let ended = |session: &SessionConditions| {
            Some((session.id, fault(session, self.store.now())?.to_owned()))
        };
        let revoked: Vec<_> = sessions.iter().filter_map(ended).collect();
        // One that is still signing on cannot be ended yet, so ticks go on until all are gone.
        if !revoked.is_empty() {
            self.cluster.tick_again();
        }
        Ok(revoked)
    }
}

fn fault(session: &SessionConditions, now: Time) -> Option<&'static str> {
    let networks = [&session.user_networks, &session.mapping_networks];
    Some(match session.disabled {
        None => "Your account was removed.",
        Some(true) => "Your account was disabled.",
        _ if session.granted != Some(true) => "Your access to this host was removed.",
        _ if session.expires_at.is_some_and(|at| at <= now) => {
            "Your access to this host has expired."
        }
        _ if session.stopped => "An admin ended this session.",
        _ if session.token_ended => "The API token was removed or has expired.",
        _ if networks
            .into_iter()
            .flatten()
            .any(|networks| !allows(networks, session.address)) =>
        {
            "Access from your network is no longer allowed."
        }
        _ => return None,
    })
}
