//! What a user can reach, and who can be a profile, by whatever route.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{host_named, user_named};
use crate::broker::passwords::{check_member, profile_of, resolve_member};
use crate::broker::sign_on::{ccsid_of, needs_approval};
use crate::broker::{Auditor, Directory};
use crate::model::{Error, MappingId, Reason, Result, Scope, Search, Time, csv, words};
use crate::store::{MappingListing, MappingQuery, Reader, TokenRow, UserRow};
use crate::tn5250::Profile;

const COLUMNS: [&str; 12] = [
    "user",
    "display_name",
    "host",
    "profile",
    "state",
    "group",
    "by_name",
    "token",
    "needs_approval",
    "expires_at",
    "networks",
    "mapping",
];

/// It needs a user or a profile.
#[derive(Debug, Clone, Default, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub struct AccessQuery {
    /// What this user can reach.
    pub user: Option<String>,
    /// Who can sign on as this profile.
    pub profile: Option<String>,
    pub host: Option<String>,
}

words! {
    /// Whether a way in works now, or else the first thing that stops it.
    pub enum ReachState {
        Active = "active",
        UserDisabled = "user_disabled",
        /// The mapping or the token has expired.
        Expired = "expired",
        /// A mapping to `{user}` does not give this user a profile.
        NotAllowed = "not_allowed",
        /// The secret is suspended.
        Suspended = "suspended",
    }
}

/// One way in which a user can sign on to a host as a profile.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Access {
    pub user: String,
    pub display_name: String,
    pub host: String,
    pub profile: String,
    pub state: ReachState,
    pub mapping: MappingId,
    /// The group whose mapping it is. Null for the user's own.
    pub group: Option<String>,
    /// The mapping is to `{user}`.
    pub by_name: bool,
    /// The user's API token that names the mapping. Null for the user in person.
    pub token: Option<String>,
    /// Someone else must approve each use.
    pub needs_approval: bool,
    /// When the mapping or the token expires, whichever is sooner.
    pub expires_at: Option<Time>,
    /// Where the mapping works from. Empty allows all.
    pub networks: Vec<String>,
}

impl Access {
    pub fn to_csv(report: &[Self]) -> String {
        let line = |access| csv::line(&COLUMNS, &serde_json::json!(access));
        csv::heading(&COLUMNS) + &report.iter().map(line).collect::<String>()
    }

    fn with_token(&self, token: &TokenRow, now: Time) -> Self {
        let expires_at = (self.expires_at).map_or(token.expires_at, |at| at.min(token.expires_at));
        Self {
            token: Some(token.name.clone()),
            expires_at: Some(expires_at),
            state: match self.state {
                ReachState::UserDisabled => self.state,
                _ if expires_at <= now => ReachState::Expired,
                state => state,
            },
            ..self.clone()
        }
    }
}

impl Directory {
    /// By user, host and profile. A way in that is shut is listed too, since it can open again.
    pub async fn access(&self, _: &Auditor<'_>, query: &AccessQuery) -> Result<Vec<Access>> {
        let db: &Reader = &self.store;
        let host = match &query.host {
            Some(name) => Some(host_named(db, name).await?.id),
            None => None,
        };
        let of = |user, group| MappingQuery { user, group, host };
        let (only, owners) = match (&query.user, &query.profile) {
            (Some(name), _) => {
                let user = user_named(db, name).await?;
                let groups = db.groups_of(user.id).await?.into_iter();
                let mut owners: Vec<_> = groups.map(|group| of(None, Some(group.id))).collect();
                owners.push(of(Some(user.id), None));
                (Some(user), owners)
            }
            (None, Some(_)) => (None, vec![of(None, None)]),
            (None, None) => {
                let text = "Name a user, to see what they can reach, or a profile, to see who can sign on as it.";
                return Err(Error::new(Reason::MissingValue, text));
            }
        };
        let mut mappings = Vec::new();
        for owner in owners {
            let mut pages = Search::pages();
            while let Some(search) = pages.wanted() {
                mappings.extend(pages.take(db.mapping_page(&owner, &search).await?));
            }
        }
        let mut tokens = db.session_tokens(only.as_ref().map(|user| user.id)).await?;
        tokens.retain(|token| token.scopes.contains(&Scope::Sessions));
        let mut report = Vec::new();
        for found in mappings {
            let ccsid = ccsid_of(&found)?;
            let is_wanted = |profile: &str| {
                (query.profile.as_ref()).is_none_or(|text| {
                    text.trim().eq_ignore_ascii_case(profile)
                        || Profile::is_spelling(text.trim(), profile, ccsid)
                })
            };
            let is_each_wanted = is_wanted(&found.profile);
            if !found.by_name && !is_each_wanted {
                continue;
            }
            let users = match (&only, found.mapping.user_id, found.mapping.group_id) {
                (Some(user), ..) => vec![user.clone()],
                (None, Some(id), _) => Vec::from_iter(db.find(id).await?),
                (None, None, Some(group)) => db.members_of(group).await?,
                (None, None, None) => Vec::new(),
            };
            for user in users {
                let own = profile_of(&user, ccsid);
                if !is_each_wanted && !own.is_some_and(|own| is_wanted(own.as_str())) {
                    continue;
                }
                let access = judge(db, &user, found.clone()).await?;
                let names_it = |token: &&TokenRow| {
                    token.user_id == user.id && token.mappings.contains(&access.mapping)
                };
                let by_token = tokens.iter().filter(names_it);
                report.extend(by_token.map(|token| access.with_token(token, db.now())));
                report.push(access);
            }
        }
        report.sort_by_cached_key(|it| {
            [&it.user, &it.host, &it.profile]
                .into_iter()
                .cloned()
                .chain([&it.group, &it.token].map(|name| name.clone().unwrap_or_default()))
                .collect::<Vec<_>>()
        });
        Ok(report)
    }
}

async fn judge(db: &Reader, user: &UserRow, mut found: MappingListing) -> Result<Access> {
    let mut is_allowed = true;
    if found.by_name {
        resolve_member(db, user, &mut found).await?;
        is_allowed = match check_member(db, user, &found).await {
            Err(error) if error.is_unavailable() => return Err(error),
            checked => checked.is_ok(),
        };
    }
    let needs_approval = needs_approval(db, user, &found).await?;
    let mapping = found.mapping;
    let state = if user.disabled {
        ReachState::UserDisabled
    } else if mapping.expires_at.is_some_and(|at| at <= db.now()) {
        ReachState::Expired
    } else if !is_allowed {
        ReachState::NotAllowed
    } else if found.suspended_for.is_some() || found.unconfirmed_at.is_some() {
        ReachState::Suspended
    } else {
        ReachState::Active
    };
    Ok(Access {
        user: user.name.clone(),
        display_name: user.display_name.clone(),
        host: found.host_name,
        profile: found.profile,
        state,
        mapping: mapping.id,
        group: found.group_name,
        by_name: found.by_name,
        token: None,
        needs_approval,
        expires_at: mapping.expires_at,
        networks: mapping.networks.iter().map(ToString::to_string).collect(),
    })
}
