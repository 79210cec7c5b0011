//! API tokens.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::parse;
use crate::broker::grants::ccsid_of;
use crate::broker::identity::{Proof, TokenLimits};
use crate::broker::sign_in::Guess;
use crate::broker::vault::bearer_value;
use crate::broker::{
    Actor, Broker, Error, Event, GrantId, Identity, Need, Origin, Page, Result, Role, Scope,
    Search, Time, TokenId,
};
use crate::store::{Db, TokenListing, TokenRow, UserRow};
use crate::tn5250::Profile;

/// Lets a secret scanner know one when it sees one.
const PREFIX: &str = "g5250_";
const USUAL_LIFETIME: Duration = Duration::from_hours(90 * 24);
/// A token's use is written, and audited, at most this often.
const USE_NOTED_EVERY: Duration = Duration::from_hours(1);
const MOST_TOKENS: u64 = 100;

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct TokenInfo {
    pub id: TokenId,
    pub user: String,
    pub name: String,
    pub scopes: Vec<Scope>,
    pub mappings: Vec<GrantId>,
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

impl Broker {
    /// A good token is never throttled, so a stranger at the same address cannot stop a robot.
    pub async fn check_token(&self, value: &str, origin: Origin) -> Result<Identity> {
        let db = self.store();
        let Some(token) = db.live_token(&self.digest("token", value.trim())).await? else {
            return Err(self
                .refuse_bearer(origin, "", "an unknown or expired token")
                .await);
        };
        let user: UserRow = db.find(token.user_id).await?.ok_or(Error::SignInRefused)?;
        if let Some(fault) = self.bar(&user, origin) {
            return Err(self.refuse_bearer(origin, &user.name, fault).await);
        }
        let TokenRow {
            id,
            name,
            scopes,
            mappings,
            stored_factor,
            used_at,
            ..
        } = token;
        let limits = TokenLimits {
            id,
            name,
            scopes,
            mappings,
            stored_factor,
        };
        let who = Identity {
            proof: Proof::Token(Arc::new(limits)),
            ..Identity::new(&user, origin, None)
        };
        if used_at.is_none_or(|at| Time::now().since(at) >= USE_NOTED_EVERY) {
            let mut tx = self.begin().await?;
            tx.note_token_use(id).await?;
            tx.record(
                Event::new("sign-in.accept")
                    .by(who.actor())
                    .user(&user.name),
            );
            tx.commit().await?;
        }
        Ok(who)
    }

    pub(super) async fn refuse_bearer(&self, origin: Origin, user: &str, fault: &str) -> Error {
        if let Err(throttled) = self.0.throttle.check(Guess::Key, origin) {
            return throttled;
        }
        let recorded = self
            .record(self.refusal(Guess::Key, origin, fault).user(user))
            .await;
        recorded.err().unwrap_or(Error::SignInRefused)
    }

    /// Those of one user, who may be the asker, or else everyone's.
    pub async fn tokens(
        &self,
        actor: Actor<'_>,
        user: Option<&str>,
        search: &Search,
    ) -> Result<Page<TokenInfo>> {
        if !user.is_some_and(|user| is_self(actor, user)) {
            actor.require(Need::Read)?;
        }
        let user = match user {
            Some(name) => Some(self.user_named(self.store(), name).await?.id),
            None => None,
        };
        Ok(self.store().token_page(user, search).await?.map(Into::into))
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
            actor.require(Need::Write)?;
        }
        let mut tx = self.begin().await?;
        if let Some(who) = actor.identity() {
            self.present_user(&tx, who).await?;
        }
        let (user, name) = (
            self.user_named(&tx, user).await?,
            parse::name("token", name)?,
        );
        if tx.token_by_name(user.id, &name).await?.is_some() {
            return Err(parse::taken("token", &name));
        }
        if tx
            .token_page(Some(user.id), &Search::default())
            .await?
            .total
            >= MOST_TOKENS
        {
            return Err(Error::Invalid(format!(
                "A user can have at most {MOST_TOKENS} tokens. Remove some."
            )));
        }
        let value = format!("{PREFIX}{}", bearer_value());
        let mappings = named_mappings(&tx, &user, &form.mappings).await?;
        let token = TokenRow {
            id: TokenId::random(),
            digest: self.digest("token", &value),
            user_id: user.id,
            name,
            scopes: scopes(&form.scopes, &user, !mappings.is_empty())?,
            mappings,
            stored_factor: form.stored_factor,
            created_at: Time::now(),
            expires_at: self.token_expiry(form.expires.as_deref())?,
            used_at: None,
        };
        tx.insert(&token).await?;
        let info = TokenInfo::from(TokenListing {
            token,
            user_name: user.name,
        });
        tx.record(about("token.add", actor, &info).detail(super::differences(None, &info)));
        tx.commit_change().await?;
        Ok(NewToken { token: value, info })
    }

    /// An admin's word on whether a token may use stored host factors.
    pub async fn allow_token_factor(
        &self,
        actor: Actor<'_>,
        id: TokenId,
        allowed: bool,
    ) -> Result<TokenInfo> {
        actor.identity().map_or(Ok(()), Identity::require_person)?;
        let mut tx = self.begin_as_admin(actor).await?;
        if allowed {
            self.require_presence(&tx, actor).await?;
        }
        let mut found = listing(&tx, id).await?;
        found.token.stored_factor = allowed;
        tx.update(&found.token).await?;
        let info = TokenInfo::from(found);
        tx.record(
            about("token.change", actor, &info).detail(format_args!("stored_factor {allowed}")),
        );
        tx.commit_change().await?;
        Ok(info)
    }

    /// It ends the sessions that the token opened.
    pub async fn remove_token(&self, actor: Actor<'_>, id: TokenId) -> Result<()> {
        let mut tx = self.begin().await?;
        let info = TokenInfo::from(listing(&tx, id).await?);
        if !is_self(actor, &info.user) {
            actor.require(Need::Read).map_err(|_| no_such_token())?;
            actor.require(Need::Write)?;
        }
        tx.delete::<TokenRow>(id).await?;
        tx.record(about("token.remove", actor, &info));
        tx.commit_change().await
    }

    fn token_expiry(&self, given: Option<&str>) -> Result<Time> {
        let longest = self.settings().max_token_lifetime;
        let Some(text) = given.filter(|text| !text.trim().is_empty()) else {
            return Ok(Time::now() + USUAL_LIFETIME.min(longest));
        };
        parse::expiry(text)?.filter(|&at| at > Time::now() && at <= Time::now() + longest).ok_or_else(|| {
            Error::Invalid(format!(
                "A token must expire in the future, and by {} (the setting max_token_lifetime).",
                Time::now() + longest
            ))
        })
    }
}

/// Whether a person, and not a token, asks about themselves.
fn is_self(actor: Actor<'_>, user: &str) -> bool {
    actor
        .identity()
        .is_some_and(|who| who.token().is_none() && who.name == parse::fold(user))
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
    Err(Error::Invalid(fault))
}

async fn named_mappings(db: &Db, user: &UserRow, names: &[String]) -> Result<Vec<GrantId>> {
    let reaching = db.mappings_reaching(user.id).await?;
    let mut ids = Vec::new();
    for name in names.iter().map(|name| parse::fold(name)) {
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
            Error::Invalid(format!(
                "{} has no mapping {:?}.",
                user.name,
                parse::excerpt(&name)
            ))
        })?;
        if matches.any(|other| other.profile != first.profile) {
            return Err(Error::Invalid(format!(
                "{} has several profiles on {host}. Name one, as {host}/PROFILE.",
                user.name
            )));
        }
        if !ids.contains(&first.mapping.id) {
            ids.push(first.mapping.id);
        }
    }
    Ok(ids)
}

async fn listing(db: &Db, id: TokenId) -> Result<TokenListing> {
    let token: TokenRow = db.find(id).await?.ok_or_else(no_such_token)?;
    let user: UserRow = db.find(token.user_id).await?.ok_or_else(no_such_token)?;
    Ok(TokenListing {
        token,
        user_name: user.name,
    })
}

fn about(action: &'static str, actor: Actor<'_>, token: &TokenInfo) -> Event {
    Event::new(action)
        .by(actor)
        .user(&token.user)
        .detail(format_args!("token {}", token.name))
}

fn no_such_token() -> Error {
    Error::NotFound("There is no such token.".into())
}
