//! Live sessions on every node, and who may do what to them.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::requirements::{is_approved_for_another, require_standing};
use super::usable_mapping;
use crate::audit::Event;
use crate::broker::{Actor, Admin, Auditor, Identity, Lease, SignOns};
use crate::model::{
    AuditAction, CredentialKind, Error, Factor, MappingId, NodeId, Page, Reason, Result, Search,
    SessionId, Time, UserId, Way, allows,
};
use crate::store::{Reader, SessionRow, SessionStage};

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct LiveSession {
    pub id: SessionId,
    /// The gateway that holds the host connection.
    pub node: NodeId,
    pub user_id: UserId,
    pub user: String,
    /// The mapping that it was opened with.
    pub grant: MappingId,
    pub host: String,
    pub profile: String,
    pub device: Option<String>,
    pub way: Way,
    #[schema(value_type = String)]
    pub address: IpAddr,
    pub started_at: Time,
    /// Set while the session is held for a user who is not connected.
    pub detached_at: Option<Time>,
}

impl LiveSession {
    /// Whether it waits for a person to come back. A robot's waits for its next call.
    pub fn awaits_its_user(&self) -> bool {
        self.detached_at.is_some() && self.way != Way::Api
    }
}

impl From<SessionRow> for LiveSession {
    fn from(row: SessionRow) -> Self {
        Self {
            id: row.id,
            node: row.node_id,
            user_id: row.user_id,
            user: row.user_name,
            grant: row.mapping_id,
            host: row.host_name,
            profile: row.profile,
            device: row.device,
            way: row.way,
            address: row.address,
            started_at: row.started_at,
            detached_at: row.detached_at,
        }
    }
}

impl SignOns {
    /// The oldest first. A token has only those that it opened, never its user's own. A person has
    /// none that was approved for a token.
    pub async fn own_sessions(&self, who: &Identity) -> Result<Vec<LiveSession>> {
        let mut rows = self.store.open_sessions_of(who.user).await?;
        rows.retain(|row| {
            who.owns(row.user_id, row.token_id) && !is_approved_for_another(row, who.token_id())
        });
        // A token drives a session call by call, and each call may come from somewhere else.
        if who.token().is_some() && !rows.is_empty() {
            let mut usable = self.store.mappings_reaching(who.user).await?;
            usable.retain(|found| allows(&found.mapping.networks, who.origin.address));
            rows.retain(|row| {
                usable
                    .iter()
                    .any(|found| found.mapping.id == row.mapping_id)
            });
        }
        Ok(rows.into_iter().map(Into::into).collect())
    }

    /// The newest first.
    pub async fn live_sessions(
        &self,
        _: &Auditor<'_>,
        search: &Search,
    ) -> Result<Page<LiveSession>> {
        Ok(self.store.session_page(search).await?.map(Into::into))
    }

    /// Only its own user can take a session over, and only while they could still open it.
    pub async fn authorize_resume(
        &self,
        who: &Identity,
        id: SessionId,
        check: Option<&Lease>,
    ) -> Result<LiveSession> {
        let mut tx = self.trail.begin().await?;
        let user = self.identities.current_user(&tx, who).await?;
        let row = open_session(&tx, id).await?;
        if !who.owns(row.user_id, row.token_id) {
            return Err(gone());
        }
        if is_approved_for_another(&row, who.token_id()) {
            let text = "That session was approved for a token, and only that token can use it. Open your own.";
            return Err(Error::new(Reason::SessionRefused, text));
        }
        let mapping = usable_mapping(&tx, who, row.mapping_id).await?;
        if mapping.kind() == CredentialKind::KerberosDelegation && who.mfa_at.is_none() {
            self.allow_delegation(who, &user)?;
        }
        require_standing(&tx, &row).await?;
        // An authenticator that is newer than the session may have been added with a stolen password.
        let has_mfa = row.passed_mfa && who.mfa_at.is_some();
        // A key or a password alone must not lead to a screen that a second factor opened.
        let has_second_factor = has_mfa
            || row.sign_in_id == Some(who.sign_in)
            || who.token().is_some()
            || check.is_some_and(|check| check.proves == Some((id, row.mapping_id)));
        match row.factor {
            Factor::Stored if who.mfa_at.is_none() => self.allow_stored_factor(who, &user)?,
            Factor::Prompt if !has_second_factor => {
                let host = tx.find(row.host_id).await?.ok_or_else(gone)?;
                let host = self.hosts.share(&self.vault, &host)?;
                return Err(match check.is_some() || host.leaves_sign_on_to_user() {
                    true => Error::new(
                        Reason::SessionRefused,
                        "The host has not shown whether the factor is right, so that session cannot be resumed from here. Go back to where it was opened, or end it and open another.",
                    ),
                    false => Error::new(
                        Reason::FactorNeeded,
                        "That session was opened with the host's factor, so resuming it needs that too.",
                    ),
                });
            }
            Factor::None | Factor::Stored | Factor::Prompt => {}
        }
        tx.record(
            Event::new(AuditAction::SessionResume)
                .by(who.actor())
                .about(&row),
        );
        tx.commit().await?;
        Ok(row.into())
    }

    pub async fn authorize_watch(
        &self,
        auditor: &Auditor<'_>,
        id: SessionId,
    ) -> Result<LiveSession> {
        self.authorize(auditor.actor(), id, Event::new(AuditAction::SessionWatch))
            .await
    }

    pub async fn authorize_message(
        &self,
        admin: &Admin<'_>,
        id: SessionId,
        text: &str,
    ) -> Result<LiveSession> {
        self.authorize(
            admin.actor(),
            id,
            Event::new(AuditAction::SessionMessage).detail(text),
        )
        .await
    }

    /// For an admin, or the session's own user.
    pub async fn authorize_end(&self, actor: Actor<'_>, id: SessionId) -> Result<LiveSession> {
        if let (Some(who), Err(_)) = (actor.identity(), self.identities.admin(actor))
            && let row = open_session(&self.store, id).await?
            && !who.owns(row.user_id, row.token_id)
        {
            return Err(actor.auditor().map_or_else(|_| gone(), |_| only_admins()));
        }
        self.authorize(actor, id, Event::new(AuditAction::SessionStop))
            .await
    }

    /// Has a session ended by whichever node holds it, from a process that is not a node.
    pub async fn stop_session(&self, actor: Actor<'_>, id: SessionId) -> Result<LiveSession> {
        let session = self.authorize_end(actor, id).await?;
        let tx = self.trail.begin().await?;
        tx.ask_to_stop(id).await?;
        tx.commit_change().await?;
        Ok(session)
    }

    async fn authorize(
        &self,
        actor: Actor<'_>,
        id: SessionId,
        event: Event,
    ) -> Result<LiveSession> {
        let mut tx = self.trail.begin().await?;
        if let Some(who) = actor.identity() {
            self.identities.current_user(&tx, who).await?;
        }
        let row = open_session(&tx, id).await?;
        tx.record(event.by(actor).about(&row));
        tx.commit().await?;
        Ok(row.into())
    }
}

async fn open_session(db: &Reader, id: SessionId) -> Result<SessionRow> {
    let row = db.find::<SessionRow>(id).await?;
    row.filter(|row| row.stage == SessionStage::Open)
        .ok_or_else(gone)
}

/// Also the answer about another's session, to someone who may not know that it exists.
fn gone() -> Error {
    Error::new(
        Reason::NoSuchSession,
        "There is no such session. It may have ended.",
    )
}

fn only_admins() -> Error {
    Error::new(
        Reason::WrongRole,
        "Only an admin can end another user's session.",
    )
}
