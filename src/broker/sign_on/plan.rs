//! The rules that a request for a session must pass, and what would then be sent.

use std::net::Ipv4Addr;
use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};

use super::delegation::{only_in_person, principal_of};
use super::requirements::{Clearance, is_approved_for_another, require_standing};
use super::{Ask, Asker, usable_mapping};
use crate::audit::OPERATOR_NAME;
use crate::broker::hosts::read_options;
use crate::broker::passwords::{is_approved, not_ready};
use crate::broker::secret::open_secret;
use crate::broker::{HostOptions, MappingOptions, SignOns, totp};
use crate::host::{self, Credential, KerberosSource, Login};
use crate::model::{
    CredentialKind, Error, Factor, Origin, Reason, Result, SessionId, Time, UserId, Way,
};
use crate::store::{
    HostRow, MemberRow, ProfileRow, Reader, SecretRow, SessionRow, SessionStage, UserRow,
};

/// For this long after it has worked, a secret may be in many sign-ons at once.
const PROOF_LIFETIME: Duration = Duration::from_mins(1);

pub(super) struct Plan<'a> {
    pub row: SessionRow,
    pub secret: SecretRow,
    pub host: HostRow,
    pub options: HostOptions,
    pub mapping: MappingOptions,
    /// What the host has seen of the profile.
    pub state: ProfileRow,
    /// The session within which this is a second job.
    pub first_job: Option<SessionId>,
    /// The held session whose factor this sign-on is to check.
    pub resumes: Option<SessionId>,
    /// For an emulator's printer, which sends this and no secret.
    pub printer: Option<&'a Login>,
    pub clearance: Clearance,
    user: Option<UserRow>,
    ask: &'a Ask,
}

pub(super) enum Obstacle {
    /// Another sign-on will show whether the profile is in trouble, or its password is being changed.
    Trial,
    CodeUsed {
        next: Time,
    },
}

impl<'a> Plan<'a> {
    pub async fn make(
        sign_ons: &SignOns,
        db: &Reader,
        asker: Asker<'a>,
        ask: &'a Ask,
    ) -> Result<Self> {
        let gone = || Error::new(Reason::NoSuchMapping, "There is no such mapping.");
        let (user, found) = match asker {
            Asker::User(who)
            | Asker::SecondJob(who, _)
            | Asker::Resumer(who, _)
            | Asker::Printer(who, _) => {
                let user = sign_ons.identities.current_user(db, who).await?;
                (Some(user), usable_mapping(db, who, ask.grant).await?)
            }
            Asker::Tester(_) => (None, db.mapping_listing(ask.grant).await?.ok_or_else(gone)?),
        };
        let clearance = match asker {
            Asker::User(who) => Clearance::of(db, who, &found, ask.reason.as_deref()).await?,
            // These two are checked below, by what their session was opened with.
            Asker::SecondJob(..) | Asker::Resumer(..) => Clearance::NotNeeded,
            // Neither is shown a screen of the profile's.
            Asker::Printer(..) | Asker::Tester(_) => Clearance::NotNeeded,
        };
        let mapping = found.mapping;
        let secret: SecretRow = db.find(mapping.secret_id).await?.ok_or_else(gone)?;
        let host: HostRow = db.find(secret.host_id).await?.ok_or_else(gone)?;
        let who = asker.actor().identity();
        let origin = who.map_or(Origin::new(Ipv4Addr::LOCALHOST.into(), Way::Cli), |who| {
            who.origin
        });
        let state = db.profile(&secret).await?;
        let proven = is_proven(&secret, &state, db.now());
        let printer = match asker {
            Asker::Printer(_, login) => Some(login),
            _ => None,
        };
        let first_job = match asker {
            Asker::SecondJob(_, first) => Some(first),
            _ => None,
        };
        let resumes = match asker {
            Asker::Resumer(_, held) => Some(held),
            _ => None,
        };
        let mut row = SessionRow {
            id: ask.session,
            node_id: sign_ons.cluster.node(),
            user_id: who.map_or_else(UserId::random, |who| who.user),
            user_name: who.map_or(OPERATOR_NAME, |who| who.name()).into(),
            token_id: who.and_then(|who| who.token_id()),
            sign_in_id: who.map(|who| who.sign_in),
            factor: secret.factor,
            passed_mfa: who.is_some_and(|who| who.mfa_at.is_some()),
            mapping_id: mapping.id,
            host_id: host.id,
            host_name: host.name.clone(),
            profile: found.profile,
            device: None,
            stage: if proven || printer.is_some() {
                SessionStage::Starting
            } else {
                SessionStage::Trial
            },
            way: origin.way,
            address: origin.address,
            started_at: db.now(),
            detached_at: None,
            has_reason: false,
            access_request_id: None,
            is_printer: printer.is_some(),
        };
        clearance.mark(&mut row);
        if let Some(session) = first_job.or(resumes) {
            let is_same = |other: &SessionRow| {
                (other.user_id, other.mapping_id, &other.profile)
                    == (row.user_id, row.mapping_id, &row.profile)
                    && !is_approved_for_another(other, row.token_id)
            };
            if let Some(session) = db.find(session).await?.filter(is_same) {
                row.has_reason = session.has_reason;
                row.access_request_id = session.access_request_id;
            }
            require_standing(db, &row).await?;
        }
        let (options, mapping) = (
            read_options(&host.options)?,
            read_options(&mapping.options)?,
        );
        let plan = Self {
            row,
            secret,
            host,
            options,
            mapping,
            state,
            first_job,
            resumes,
            printer,
            clearance,
            user,
            ask,
        };
        if printer.is_none() {
            if let Some(refusal) = unusable_secret(&plan.secret, &plan.host) {
                return Err(refusal);
            }
            plan.check_readiness(db, asker, found.by_name).await?;
            // Built here only to refuse what was typed wrongly before any wait.
            plan.credential(sign_ons, 0)?;
        }
        if first_job.is_none() && resumes.is_none() {
            plan.check_limits(sign_ons, db).await?;
        }
        if first_job.is_some()
            && [&plan.options.session, &plan.mapping.session]
                .iter()
                .any(|job| job.shapes_job())
        {
            let text = "A sign-on panel cannot set this mapping's program, menu or library.";
            return Err(Error::new(Reason::SessionRefused, text));
        }
        Ok(plan)
    }

    pub fn check_factor(&self, sign_ons: &SignOns, asker: Asker<'_>) -> Result<()> {
        if self.secret.kind() == CredentialKind::KerberosDelegation && self.printer.is_none() {
            let who = asker.actor().identity();
            let (who, user) = who.zip(self.user.as_ref()).ok_or_else(only_in_person)?;
            return sign_ons.allow_delegation(who, user);
        }
        match (asker, &self.user, self.secret.factor) {
            (
                Asker::User(who) | Asker::SecondJob(who, _) | Asker::Resumer(who, _),
                Some(user),
                Factor::Stored,
            ) => sign_ons.allow_stored_factor(who, user),
            _ => Ok(()),
        }
    }

    /// A profile that is taken over, or given by name, needs work on the host before its first use.
    async fn check_readiness(&self, db: &Reader, asker: Asker<'_>, by_name: bool) -> Result<()> {
        let secret = &self.secret;
        if by_name && matches!(asker, Asker::Tester(_)) {
            let text = "Each member has a profile of their own under this mapping, so it cannot be tried as one.";
            return Err(Error::new(Reason::Ambiguous, text));
        }
        let mut is_ready =
            !(by_name || secret.take_over) || secret.kind() != CredentialKind::TypedPassword;
        if by_name && is_ready {
            // A session that is under way was approved when it began.
            let member = db.find::<MemberRow>(secret.id).await?;
            is_ready = member.is_some_and(|member| match asker {
                Asker::User(_) => is_approved(&member, db.now()),
                _ => member.checked_at.is_some(),
            });
        }
        match is_ready {
            true => Ok(()),
            false => Err(not_ready(&self.row.profile)),
        }
    }

    async fn check_limits(&self, sign_ons: &SignOns, db: &Reader) -> Result<()> {
        let open = db.count_sessions(self.row.user_id, self.host.id).await?;
        let settings = &sign_ons.settings;
        let own_limit = self.user.as_ref().and_then(|user| user.max_sessions);
        let own_limit = own_limit.unwrap_or(settings.max_sessions_per_user);
        let limits = [
            (
                "You have",
                open.of_user,
                own_limit,
                "Resume or end one of them.",
            ),
            (
                &*format!("{} has", self.host.name),
                open.of_host,
                self.options.max_sessions,
                "Try again later.",
            ),
            (
                "The gateway has",
                open.of_gateway,
                settings.max_sessions,
                "Try again later.",
            ),
        ]
        .map(|(who, open, limit, remedy)| {
            let sessions = if limit == 1 { "session" } else { "sessions" };
            (limit > 0 && open >= limit)
                .then(|| format!("{who} reached the limit of {limit} {sessions}. {remedy}"))
        });
        limits
            .into_iter()
            .flatten()
            .next()
            .map_or(Ok(()), |reason| {
                Err(Error::new(Reason::SessionLimit, reason))
            })
    }

    pub async fn must_wait(&self, sign_ons: &SignOns, db: &Reader) -> Result<bool> {
        Ok(
            (self.row.stage == SessionStage::Trial && db.on_trial(&self.secret).await?)
                || (self.printer.is_none() && sign_ons.passwords.is_busy(db, &self.secret).await?),
        )
    }

    pub async fn obstacle(&self, sign_ons: &SignOns, db: &Reader) -> Result<Option<Obstacle>> {
        if self.must_wait(sign_ons, db).await? {
            return Ok(Some(Obstacle::Trial));
        }
        if self.secret.factor == Factor::Stored
            && !self.options.reuse_codes
            && self.printer.is_none()
        {
            let used = self.state.factor_step;
            if totp::is_spent(totp::step_at(db.now()), used, totp::HOST_LEAD) {
                return Ok(Some(Obstacle::CodeUsed {
                    next: totp::start_of(used + 1),
                }));
            }
        }
        Ok(None)
    }

    /// What is sent, with the stored factor's code for `step`.
    pub fn credential(&self, sign_ons: &SignOns, step: u64) -> Result<Credential> {
        let parts = open_secret(&sign_ons.vault, &self.secret)?;
        let typed = |given: &Option<SecretString>, what: &str| {
            given
                .clone()
                .filter(|text| !text.expose_secret().is_empty())
                .ok_or_else(|| {
                    Error::new(
                        Reason::MissingValue,
                        format!(
                            "Signing on to {} as {} needs {what}.",
                            self.host.name, self.secret.profile
                        ),
                    )
                })
        };
        let password = || {
            parts
                .password
                .clone()
                .map_or_else(|| typed(&self.ask.password, "the password"), Ok)
        };
        let kerberos = |source| Credential::Kerberos {
            principal: self.secret.principal.clone().unwrap_or_default(),
            source,
            service: self.options.kerberos_service.clone(),
        };
        match self.secret.kind() {
            CredentialKind::StoredPassword | CredentialKind::TypedPassword => {}
            CredentialKind::KerberosKeytab => {
                let keytab = parts.keytab.clone().unwrap_or_default();
                return Ok(kerberos(KerberosSource::Keytab(keytab.to_vec().into())));
            }
            CredentialKind::KerberosDelegation => {
                let keytab = parts.keytab.clone().unwrap_or_default();
                return Ok(Credential::Kerberos {
                    principal: principal_of(self.user.as_ref())?,
                    source: KerberosSource::Delegation(keytab.to_vec().into()),
                    service: self.options.kerberos_service.clone(),
                });
            }
            CredentialKind::KerberosStoredPassword | CredentialKind::KerberosTypedPassword => {
                return Ok(kerberos(KerberosSource::Password(password()?)));
            }
        }
        let ccsid = self.options.ccsid_for(&self.mapping);
        let password = self.options.accept_password(&password()?, ccsid)?;
        let code = match self.secret.factor {
            Factor::None => None,
            Factor::Stored => parts
                .totp_key
                .as_ref()
                .map(|key| SecretString::from(key.code(step))),
            Factor::Prompt => Some(without_grouping(typed(
                &self.ask.factor,
                "the additional factor",
            )?)),
        };
        let ccsid = self.options.factor_ccsid;
        if let Some(code) = &code {
            ccsid.encode(code.expose_secret())?;
        }
        Ok(Credential::Password {
            profile: self.secret.profile.parse()?,
            password,
            form: self.options.password_form(),
            factor: code.map(|code| host::Factor { code, ccsid }),
        })
    }
}

/// Authenticators show a code as `123 456`. Any other factor is an exit program's, and stays.
pub(in crate::broker) fn without_grouping(factor: SecretString) -> SecretString {
    let digits = || {
        factor
            .expose_secret()
            .chars()
            .filter(|c| !c.is_whitespace())
    };
    if digits().count() == totp::DIGITS && digits().all(|c| c.is_ascii_digit()) {
        return digits().collect::<String>().into();
    }
    factor
}

/// Whether the user types some of it, so that no earlier success vouches for this try.
pub(super) fn is_typed(secret: &SecretRow) -> bool {
    secret.factor == Factor::Prompt || secret.kind().asks_password()
}

pub(in crate::broker) fn is_proven(secret: &SecretRow, counted: &ProfileRow, now: Time) -> bool {
    let is_recent = |at| now.apart(at) < PROOF_LIFETIME;
    !is_typed(secret) && counted.strikes == 0 && secret.worked_at.is_some_and(is_recent)
}

/// Why a secret may not be sent, if it may not.
pub(in crate::broker) fn unusable_secret(secret: &SecretRow, host: &HostRow) -> Option<Error> {
    let (profile, name) = (&secret.profile, &host.name);
    if host.unconfirmed_at.is_some() {
        let text = format!(
            "The secrets of {name} are suspended, because its address or trust was changed. An admin must confirm the change."
        );
        return Some(Error::new(Reason::HostUnconfirmed, text));
    }
    let cause = secret.suspended_for.as_ref()?;
    let text = format!(
        "The secret for {profile} on {name} is suspended, so that the profile is not locked out. It must be replaced, or released by an admin. The cause: {cause}"
    );
    Some(Error::new(Reason::SecretSuspended, text))
}
