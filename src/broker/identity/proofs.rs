//! Values that prove who is asking. Only a check makes one, so a call that takes one cannot be
//! made without that check.

use std::ops::Deref;
use std::sync::Arc;

use crate::audit::{Author, Change};
use crate::broker::Identities;
use crate::model::{
    Error, MappingId, Origin, Reason, Result, Role, Scope, SignInId, Time, TokenId, UserId,
};
use crate::store::UserRow;

/// Someone who has signed in. Only the broker makes one.
#[derive(Debug, Clone)]
pub struct Identity {
    pub(in crate::broker) user: UserId,
    pub(in crate::broker) name: String,
    pub(in crate::broker) role: Role,
    pub(in crate::broker) epoch: i64,
    pub(in crate::broker) origin: Origin,
    pub(in crate::broker) sign_in: SignInId,
    /// When the gateway's second factor was last passed.
    pub(in crate::broker) mfa_at: Option<Time>,
    /// What the user had when this was made.
    pub(super) factors: Factors,
    pub(super) proof: Proof,
}

/// The second factors that a user has.
#[derive(Debug, Clone, Copy)]
pub struct Factors {
    pub totp: bool,
    pub passkey: bool,
    any: bool,
}

impl Factors {
    pub(super) fn of(user: &UserRow) -> Self {
        Self {
            totp: user.totp_key.is_some(),
            passkey: user.has_passkey,
            any: user.has_second_factor(),
        }
    }
}

/// How an identity was proved, and so what ends it.
#[derive(Debug, Clone)]
pub(in crate::broker) enum Proof {
    /// A check made on this very connection.
    Direct,
    Cookie {
        expires_at: Time,
    },
    Token(Arc<TokenLimits>),
}

#[derive(Debug)]
pub(in crate::broker) struct TokenLimits {
    pub id: TokenId,
    pub name: String,
    pub scopes: Vec<Scope>,
    pub mappings: Vec<MappingId>,
    pub stored_factor: bool,
    pub digest: Vec<u8>,
    pub expires_at: Time,
}

impl Identity {
    pub(in crate::broker) fn new(user: &UserRow, origin: Origin, mfa_at: Option<Time>) -> Self {
        Self {
            user: user.id,
            name: user.name.clone(),
            role: user.role,
            epoch: user.epoch,
            origin,
            sign_in: SignInId::random(),
            mfa_at,
            factors: Factors::of(user),
            proof: Proof::Direct,
        }
    }

    pub fn user(&self) -> UserId {
        self.user
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn sign_in(&self) -> SignInId {
        self.sign_in
    }

    pub fn origin(&self) -> Origin {
        self.origin
    }

    pub fn factors(&self) -> Factors {
        self.factors
    }

    pub fn actor(&self) -> Actor<'_> {
        Actor::User(self)
    }

    pub(in crate::broker) fn token(&self) -> Option<&TokenLimits> {
        match &self.proof {
            Proof::Token(limits) => Some(limits),
            _ => None,
        }
    }

    pub(in crate::broker) fn token_id(&self) -> Option<TokenId> {
        self.token().map(|token| token.id)
    }

    /// A person owns all that was made in their name, and a token only what it made.
    pub(in crate::broker) fn owns(&self, user: UserId, made_by: Option<TokenId>) -> bool {
        user == self.user && self.token_id().is_none_or(|token| made_by == Some(token))
    }

    /// A person has every scope that their role allows.
    pub fn require_scope(&self, scope: Scope) -> Result<()> {
        let covers = |&held: &Scope| held == scope || (held, scope) == (Scope::Write, Scope::Read);
        if self
            .token()
            .is_none_or(|token| token.scopes.iter().any(covers))
        {
            return Ok(());
        }
        Err(Error::new(
            Reason::MissingScope,
            format!("This token does not have the scope \"{scope}\"."),
        ))
    }

    /// Refuses a token, which must not be able to widen its own reach or outlast itself.
    pub(in crate::broker) fn require_person(&self) -> Result<()> {
        match self.token() {
            Some(_) => Err(Error::new(
                Reason::NeedsPerson,
                "An API token cannot do this. Sign in instead.",
            )),
            None => Ok(()),
        }
    }
}

/// On whose authority something is done.
#[derive(Debug, Clone, Copy)]
pub enum Actor<'a> {
    /// Someone at the command line. Whoever can read the master key can do anything.
    Operator,
    User(&'a Identity),
}

/// Someone who may read everything that is not secret: an auditor, an admin or the operator.
#[derive(Clone, Copy)]
pub struct Auditor<'a>(Actor<'a>);

/// Someone who may make changes. This much is enough to take access away.
#[derive(Clone, Copy)]
pub struct Admin<'a> {
    auditor: Auditor<'a>,
    is_present: bool,
}

/// An admin who has just shown that they are there, which a browser left open has not.
#[derive(Clone, Copy)]
pub struct PresentAdmin<'a>(Admin<'a>);

/// For the command line alone.
pub const OPERATOR: &PresentAdmin<'static> = &PresentAdmin(Admin {
    auditor: Auditor(Actor::Operator),
    is_present: true,
});

impl<'a> Actor<'a> {
    pub fn identity(self) -> Option<&'a Identity> {
        match self {
            Self::Operator => None,
            Self::User(identity) => Some(identity),
        }
    }

    pub fn auditor(self) -> Result<Auditor<'a>> {
        if let Self::User(who) = self {
            if who.role == Role::User {
                return Err(Error::new(
                    Reason::WrongRole,
                    "Only an admin or an auditor can see this.",
                ));
            }
            who.require_scope(Scope::Read)?;
        }
        Ok(Auditor(self))
    }
}

impl<'a> From<Actor<'a>> for Author<'a> {
    fn from(actor: Actor<'a>) -> Self {
        actor.identity().map_or(Self::Operator, |who| Self::User {
            name: &who.name,
            origin: who.origin,
            token: who.token().map(|token| token.name.as_str()),
        })
    }
}

impl<'a> Auditor<'a> {
    pub fn actor(&self) -> Actor<'a> {
        self.0
    }
}

impl<'a> Admin<'a> {
    pub fn present(self) -> Result<PresentAdmin<'a>> {
        match self.is_present {
            true => Ok(PresentAdmin(self)),
            false => Err(Error::code_needed()),
        }
    }
}

impl<'a> Deref for Admin<'a> {
    type Target = Auditor<'a>;

    fn deref(&self) -> &Auditor<'a> {
        &self.auditor
    }
}

impl<'a> Deref for PresentAdmin<'a> {
    type Target = Admin<'a>;

    fn deref(&self) -> &Admin<'a> {
        &self.0
    }
}

impl Identities {
    pub fn admin<'a>(&self, actor: Actor<'a>) -> Result<Admin<'a>> {
        let mut is_present = true;
        if let Actor::User(who) = actor {
            if who.role != Role::Admin {
                return Err(Error::new(Reason::WrongRole, "Only an admin can do this."));
            }
            who.require_scope(Scope::Write)?;
            // A token has no code to give, and neither has someone without a second factor.
            is_present = who.token().is_some() || !who.factors.any || self.is_fresh(who);
        }
        Ok(Admin {
            auditor: Auditor(actor),
            is_present,
        })
    }

    /// Begins an admin's change. Their sign-in is checked again inside it, since it may have ended
    /// while the request was on its way.
    pub async fn begin_as(&self, admin: &Admin<'_>) -> Result<Change> {
        let tx = self.trail.begin().await?;
        if let Some(who) = admin.actor().identity() {
            self.current_user(&tx, who).await?;
        }
        Ok(tx)
    }
}
