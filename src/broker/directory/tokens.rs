//! API tokens.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::audit::{Event, differences};
use crate::broker::sign_on::ccsid_of;
use crate::broker::{Actor, Admin, Directory, Identity, user_named};
use crate::model::{
    AuditAction, Error, MappingId, Name, Page, Reason, Result, Role, Scope, Search, Time, TokenId,
    parse,
};
use crate::store::{Reader, TokenListing, TokenRow, UserRow};
use crate::tn5250::Profile;
use crate::vault::bearer_value;

/// Lets a secret scanner know one when it sees one.
const PREFIX: &str = "g5250_";
const USUAL_LIFETIME: Duration = Duration::from_hours(90 * 24);
const MOST_TOKENS: u64 = 100;

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct TokenInfo {
    pub id: TokenId,
    pub user: String,
    pub name: String,
    pub scopes: Vec<Scope>,
    pub mappings: Vec<MappingId>,
    pub stored_factor: bool,
    pub created_at: Time,
    pub expires_at: Time,
    /// To the hour.
    pub used_at: Option<Time>,
}

#[derive(Serialize, ToSchema)]
pub struct NewToken {
    /// The bearer value. It is shown this once.
    pub token: String,
    #[serde(flatten)]
    pub info: TokenInfo,
}

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct TokenForm {
    /// `sessions` is added when there are mappings.
    pub scopes: Vec<Scope>,
    /// What it may open: each a mapping's id, a host's name, or `HOST/PROFILE`.
    pub mappings: Vec<String>,
    /// It may open mappings that have a stored host factor. Only an admin can allow this.
    pub stored_factor: bool,
    /// A time, a date, or a span from now. It is 90 days unless given.
    pub expires: Option<String>,
}

impl From<TokenListing> for TokenInfo {
    fn from(
        TokenListing {
            token,
            user_name: user,
        }: TokenListing,
    ) -> Self {
        let TokenRow {
            id,
            name,
            scopes,
            mappings,
            stored_factor,
            created_at,
            expires_at,
            used_at,
            ..
        } = token;
        Self {
            id,
            user,
            name,
            scopes,
            mappings,
            stored_factor,
            created_at,
            expires_at,
            used_at,
        }
    }
}

impl Directory {
    /// Those of one user, who may be the asker, or else everyone's.
    pub async fn tokens(
        &self,
        actor: Actor<'_>,
        user: Option<&str>,
        search: &Search,
    ) -> Result<Page<TokenInfo>> {
        if !user.is_some_and(|user| is_self(actor, user)) {
            actor.auditor()?;
        }
        let user = match user {
            Some(name) => Some(user_named(&self.store, name).await?.id),
            None => None,
        };
        Ok(self.store.token_page(user, search).await?.map(Into::into))
    }

    /// Anyone can make their own. An admin can make anyone's.
    pub async fn add_token(
        &self,
        actor: Actor<'_>,
        user: &str,
        name: &str,
        form: TokenForm,
    ) -> Result<NewToken> {
        if form.stored_factor || !is_self(actor, user) {
            self.identities.admin(actor)?;
        }
        let mut tx = self.trail.begin().await?;
        if let Some(who) = actor.identity() {
            self.identities.present_user(&tx, who).await?;
        }
        let (user, name) = (user_named(&tx, user).await?, parse::name("token", name)?);
        if tx.token_by_name(user.id, &name).await?.is_some() {
            return Err(parse::taken("token", &name));
        }
        if tx
            .token_page(Some(user.id), &Search::default())
            .await?
            .total
            >= MOST_TOKENS
        {
            return Err(Error::new(
                Reason::TooMany,
                format!("A user can have at most {MOST_TOKENS} tokens. Remove some."),
            ));
        }
        let value = format!("{PREFIX}{}", bearer_value());
        let mappings = named_mappings(&tx, &user, &form.mappings).await?;
        let token = TokenRow {
            id: TokenId::random(),
            digest: self.vault.digest("token", &value),
            user_id: user.id,
            name: name.into(),
            scopes: scopes(&form.scopes, &user, !mappings.is_empty())?,
            mappings,
            stored_factor: form.stored_factor,
            created_at: self.store.now(),
            expires_at: self.token_expiry(form.expires.as_deref())?,
            used_at: None,
        };
        tx.insert(&token).await?;
        let info = TokenInfo::from(TokenListing {
            token,
            user_name: user.name,
        });
        tx.record(about(AuditAction::TokenAdd, actor, &info).detail(differences(None, &info)));
        tx.commit_change().await?;
        Ok(NewToken { token: value, info })
    }

    /// An admin's word on whether a token may use stored host factors.
    pub async fn allow_token_factor(
        &self,
        admin: &Admin<'_>,
        id: TokenId,
        allowed: bool,
    ) -> Result<TokenInfo> {
        admin
            .actor()
            .identity()
            .map_or(Ok(()), Identity::require_person)?;
        let mut tx = self.identities.begin_as(admin).await?;
        if allowed {
            admin.present()?;
        }
        let mut found = listing(&tx, id).await?;
        found.token.stored_factor = allowed;
        tx.update(&found.token).await?;
        let info = TokenInfo::from(found);
        tx.record(
            about(AuditAction::TokenChange, admin.actor(), &info)
                .detail(format_args!("stored_factor {allowed}")),
        );
        tx.commit_change().await?;
        Ok(info)
    }

    /// It ends the sessions that the token opened.
    pub async fn remove_token(&self, actor: Actor<'_>, id: TokenId) -> Result<()> {
        let mut tx = self.trail.begin().await?;
        let info = TokenInfo::from(listing(&tx, id).await?);
        if !is_self(actor, &info.user) {
            actor.auditor().map_err(|_| no_such_token())?;
            self.identities.admin(actor)?;
        }
        tx.delete::<TokenRow>(id).await?;
        tx.record(about(AuditAction::TokenRemove, actor, &info));
        tx.commit_change().await
    }

    fn token_expiry(&self, given: Option<&str>) -> Result<Time> {
        let (now, longest) = (self.store.now(), self.settings.max_token_lifetime);
        let Some(text) = given.filter(|text| !text.trim().is_empty()) else {
            return Ok(now + USUAL_LIFETIME.min(longest));
        };
        parse::expiry(text, now)?.filter(|&at| at > now && at <= now + longest).ok_or_else(|| {
            Error::invalid(format!(
                "A token must expire in the future, and by {} (the setting max_token_lifetime).",
                now + longest
            ))
        })
    }
}

/// Whether a person, and not a token, asks about themselves.
fn is_self(actor: Actor<'_>, user: &str) -> bool {
    actor
        .identity()
        .is_some_and(|who| who.token().is_none() && Name::picks(Some(user), &who.name))
}

fn scopes(asked: &[Scope], user: &UserRow, has_mappings: bool) -> Result<Vec<Scope>> {
    let wanted =
        |scope: &Scope| asked.contains(scope) || (*scope == Scope::Sessions && has_mappings);
    let scopes: Vec<_> = [Scope::Read, Scope::Write, Scope::Sessions, Scope::Print]
        .into_iter()
        .filter(wanted)
        .collect();
    let fault = match user.role {
        _ if scopes.is_empty() => "A token needs a scope, or mappings that it may open.".into(),
        _ if scopes.contains(&Scope::Sessions) && !has_mappings => {
            "A token with the scope \"sessions\" must name the mappings that it may open.".into()
        }
        Role::User | Role::Auditor if scopes.contains(&Scope::Write) => {
            format!(
                "The scope \"write\" is for admins, and {} is not one.",
                user.name
            )
        }
        Role::User if scopes.contains(&Scope::Read) => {
            format!(
                "The scope \"read\" is for admins and auditors, and {} is neither.",
                user.name
            )
        }
        _ => return Ok(scopes),
    };
    Err(Error::new(Reason::InvalidScope, fault))
}

async fn named_mappings(db: &Reader, user: &UserRow, names: &[String]) -> Result<Vec<MappingId>> {
    let reaching = db.mappings_reaching(user.id).await?;
    let mut ids = Vec::new();
    for name in names.iter().map(|name| String::from(Name::new(name))) {
        let (host, profile) = name
            .split_once('/')
            .map_or((&*name, None), |(host, profile)| (host, Some(profile)));
        let mut matches = reaching.iter().filter(|found| {
            let is_profile = |text| {
                ccsid_of(found).is_ok_and(|ccsid| Profile::is_spelling(text, &found.profile, ccsid))
            };
            let by_name = found.host_name == host && profile.is_none_or(is_profile);
            by_name || found.mapping.id.to_string() == name
        });
        let first = matches.next().ok_or_else(|| {
            Error::invalid(format!(
                "{} has no mapping {:?}.",
                user.name,
                parse::excerpt(&name)
            ))
        })?;
        if matches.any(|other| other.profile != first.profile) {
            return Err(Error::new(
                Reason::Ambiguous,
                format!(
                    "{} has several profiles on {host}. Name one, as {host}/PROFILE.",
                    user.name
                ),
            ));
        }
        if !ids.contains(&first.mapping.id) {
            ids.push(first.mapping.id);
        }
    }
    Ok(ids)
}

async fn listing(db: &Reader, id: TokenId) -> Result<TokenListing> {
    let token: TokenRow = db.find(id).await?.ok_or_else(no_such_token)?;
    let user: UserRow = db.find(token.user_id).await?.ok_or_else(no_such_token)?;
    Ok(TokenListing {
        token,
        user_name: user.name,
    })
}

fn about(action: AuditAction, actor: Actor<'_>, token: &TokenInfo) -> Event {
    Event::new(action)
        .by(actor)
        .user(&token.user)
        .detail(format_args!("token {}", token.name))
}

fn no_such_token() -> Error {
    Error::new(Reason::NoSuchToken, "There is no such token.")
}
