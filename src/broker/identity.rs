//! Who is asking, and from where.

use std::net::IpAddr;
use std::sync::Arc;

use ipnet::IpNet;

use super::{Error, GrantId, Result, Role, Scope, Time, TokenId, UserId, Way};
use crate::store::{SignInId, UserRow};

/// Someone who has signed in. Only the broker makes one.
#[derive(Debug, Clone)]
pub struct Identity {
    pub(super) user: UserId,
    pub(super) name: String,
    pub(super) role: Role,
    pub(super) epoch: i64,
    pub(super) origin: Origin,
    pub(super) sign_in: SignInId,
    /// When the gateway's second factor was last passed.
    pub(super) mfa_at: Option<Time>,
    pub(super) proof: Proof,
}

/// What an identity stands on, and so what ends it.
#[derive(Debug, Clone)]
pub(super) enum Proof {
    /// A check made on this very connection.
    Direct,
    Cookie {
        expires_at: Time,
    },
    Token(Arc<TokenLimits>),
}

#[derive(Debug)]
pub(super) struct TokenLimits {
    pub id: TokenId,
    pub name: String,
    pub scopes: Vec<Scope>,
    pub mappings: Vec<GrantId>,
    pub stored_factor: bool,
}

impl Identity {
    pub(super) fn new(user: &UserRow, origin: Origin, mfa_at: Option<Time>) -> Self {
        Self {
            user: user.id,
            name: user.name.clone(),
            role: user.role,
            epoch: user.epoch,
            origin,
            sign_in: SignInId::random(),
            mfa_at,
            proof: Proof::Direct,
        }
    }

    pub fn user(&self) -> UserId {
        self.user
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn origin(&self) -> Origin {
        self.origin
    }

    pub fn actor(&self) -> Actor<'_> {
        Actor::User(self)
    }

    pub(super) fn token(&self) -> Option<&TokenLimits> {
        match &self.proof {
            Proof::Token(limits) => Some(limits),
            _ => None,
        }
    }

    /// Refuses a token, which must not be able to widen its own reach or outlast itself.
    pub(super) fn require_person(&self) -> Result<()> {
        match self.token() {
            Some(_) => Err(Error::Forbidden(
                "An API token cannot do this. Sign in instead.".into(),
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

/// What an administrative call needs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Need {
    Read,
    Write,
}

impl<'a> Actor<'a> {
    pub fn identity(self) -> Option<&'a Identity> {
        match self {
            Self::Operator => None,
            Self::User(identity) => Some(identity),
        }
    }

    pub fn require(self, need: Need) -> Result<()> {
        let Self::User(who) = self else { return Ok(()) };
        let scope = match (need, who.role) {
            (Need::Read, Role::Admin | Role::Auditor) => Scope::Read,
            (Need::Write, Role::Admin) => Scope::Write,
            (Need::Read, _) => {
                return Err(Error::Forbidden(
                    "Only an admin or an auditor can see this.".into(),
                ));
            }
            (Need::Write, _) => return Err(Error::Forbidden("Only an admin can do this.".into())),
        };
        match who.token() {
            Some(token)
                if !token
                    .scopes
                    .iter()
                    .any(|&held| held == scope || held == Scope::Write) =>
            {
                Err(Error::Forbidden(format!(
                    "This token does not have the scope \"{scope}\"."
                )))
            }
            _ => Ok(()),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Origin {
    pub address: IpAddr,
    pub way: Way,
}

impl Origin {
    pub fn new(address: IpAddr, way: Way) -> Self {
        Self {
            address: address.to_canonical(),
            way,
        }
    }
}

pub(super) fn within(networks: &[IpNet], address: IpAddr) -> bool {
    networks
        .iter()
        .any(|network| network.contains(&address.to_canonical()))
}

/// An empty list allows every address.
pub(super) fn allows(networks: &[IpNet], address: IpAddr) -> bool {
    networks.is_empty() || within(networks, address)
}
