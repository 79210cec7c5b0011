//! Finds the sessions that a change has ended.

use std::collections::HashMap;

use super::requirements::lapse;
use crate::broker::SignOns;
use crate::model::{Result, SessionId, Time, allows};
use crate::store::{SessionConditions, SessionRow};

impl SignOns {
    /// The sessions of this node that must end, each with the reason.
    pub async fn revoked_sessions(&self) -> Result<Vec<(SessionId, String)>> {
        let own = self.leases.sessions();
        let revoked = self.find_revoked(&own).await;
        let revoked = revoked.inspect_err(|_| self.cluster.tick_again())?;
        // One that is still signing on cannot be ended yet, so ticks go on until all are gone.
        if !revoked.is_empty() {
            self.cluster.tick_again();
        }
        Ok(revoked)
    }

    async fn find_revoked(&self, own: &[SessionRow]) -> Result<Vec<(SessionId, String)>> {
        if own.is_empty() {
            return Ok(Vec::new());
        }
        let ended = |session: &SessionConditions| {
            Some((session.id, fault(session, self.store.now())?.to_owned()))
        };
        let conditions = self.store.session_conditions(own).await?;
        let mut revoked: Vec<_> = conditions.iter().filter_map(ended).collect();
        let mut rules = HashMap::<_, Vec<_>>::new();
        for rule in self.store.requirements(None).await? {
            rules.entry(rule.user.id).or_default().push(rule);
        }
        for session in own {
            let of_user = rules.get(&session.user_id).map_or(&[][..], Vec::as_slice);
            if let Some(reason) = lapse(&self.store, of_user, session).await?
                && !revoked.iter().any(|(id, _)| *id == session.id)
            {
                revoked.push((session.id, reason));
            }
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
