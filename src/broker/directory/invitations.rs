//! Links with which users set their own password, so that no admin ever knows it.

use secrecy::SecretString;
use serde::Serialize;
use utoipa::ToSchema;

use super::users::end_sign_ins;
use crate::audit::Event;
use crate::broker::{Accounts, Actor, Directory, PresentAdmin, SignIn, user_named};
use crate::model::{AuditAction, Error, Origin, Reason, Result, Time, help};
use crate::store::{Reader, TicketRow, UserRow};
use crate::vault::bearer_value;

const PURPOSE: &str = "invitation";

#[derive(Serialize, ToSchema)]
pub struct Invitation {
    pub user: String,
    /// What follows the gateway's public URL in the link. It is shown this once.
    pub path: String,
    pub expires_at: Time,
}

impl Directory {
    /// It works once, and takes the place of any earlier invitation. A user who has a
    /// second factor must still pass it, so this also serves for a forgotten password.
    pub async fn invite(&self, admin: &PresentAdmin<'_>, name: &str) -> Result<Invitation> {
        let mut tx = self.identities.begin_as(admin).await?;
        let user = user_named(&tx, name).await?;
        super::from_ldap::check_own_password(&user)?;
        if user.disabled {
            return Err(Error::new(
                Reason::UserDisabled,
                format!("{} is disabled. Enable them first.", user.name),
            ));
        }
        let token = bearer_value();
        let ticket = TicketRow {
            digest: self.vault.digest(PURPOSE, &token),
            purpose: PURPOSE.into(),
            user_id: Some(user.id),
            payload: Vec::new(),
            expires_at: self.store.now() + self.settings.invitation_lifetime,
        };
        tx.delete_tickets(user.id).await?;
        tx.insert(&ticket).await?;
        tx.record(
            Event::new(AuditAction::UserInvite)
                .by(admin.actor())
                .user(&user.name),
        );
        tx.commit().await?;
        Ok(Invitation {
            user: user.name,
            path: format!("/invitation/{token}"),
            expires_at: ticket.expires_at,
        })
    }
}

impl Accounts {
    /// The name of whoever is invited. Looking does not use the link up, as mail scanners look.
    pub async fn invited(&self, token: &str) -> Result<String> {
        Ok(self.invitee(&self.store, token).await?.name)
    }

    pub async fn accept_invitation(
        &self,
        token: &str,
        password: SecretString,
        origin: Origin,
    ) -> Result<SignIn> {
        let user = self.invitee(&self.store, token).await?;
        if let Some(fault) = self.identities.why_barred(&user, origin) {
            return Err(self
                .identities
                .refuse_bearer(origin, &user.name, fault)
                .await);
        }
        let hash = self
            .identities
            .hash_new(password, self.settings.min_password_length)
            .await?;
        let mut tx = self.trail.begin().await?;
        let mut user = self.invitee(&tx, token).await?;
        user.password_hash = Some(hash);
        end_sign_ins(&tx, Actor::Operator, &mut user).await?;
        tx.update(&user).await?;
        tx.record(
            Event::new(AuditAction::UserChange)
                .origin(origin)
                .user(&user.name)
                .detail("new password, by invitation"),
        );
        tx.commit_change().await?;
        self.identities.admit(user.id, PURPOSE, false, origin).await
    }

    async fn invitee(&self, db: &Reader, token: &str) -> Result<UserRow> {
        let ticket = db
            .live_ticket(PURPOSE, &self.vault.digest(PURPOSE, token))
            .await?;
        db.find(ticket.and_then(|ticket| ticket.user_id))
            .await?
            .ok_or_else(|| {
                Error::new(
                    Reason::NoSuchInvitation,
                    format!(
                        "This invitation has expired or has been used. Ask {} for a new one.",
                        help::contact()
                    ),
                )
            })
    }
}
