//! Reading and changing profiles at the remote command server.

use std::fmt;

use secrecy::{ExposeSecret, SecretString};

use super::link::Link;
use super::{Account, Failure, ProfileChange, ProfileInfo, Refusal, Servers, SystemValues};
use crate::host::Error;
use crate::tn5250::servers::Password;
use crate::tn5250::servers::command::{self, Call, Greeted, Job, SignedOn};
use crate::tn5250::servers::frame::Malformed;
use crate::tn5250::servers::programs::{self, Listing};
use crate::tn5250::{PasswordLevel, Profile};

/// A connection that has not been sent a password. It is good for one.
pub struct CommandClient {
    link: Link,
    server: Greeted,
}

/// A job on the host that runs as the profile that signed on.
pub struct CommandJob {
    link: Link,
    level: PasswordLevel,
    signed_on: SignedOn,
    /// Set up at the first call, so that a failure there leaves no doubt about the sign-on.
    job: Option<Job>,
}

/// A special authority that gives a profile power over others.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Power {
    /// `*ALLOBJ` or `*SECADM`.
    pub authority: &'static str,
    /// The group that it comes from, unless it is the profile's own.
    pub group: Option<Profile>,
}

impl Servers {
    /// Checks the way to the command server, with no sign-on, and gives its port.
    pub(in crate::host) async fn check_command(&self) -> Result<u16, Error> {
        self.greet_command().await?.link.close(command::end()).await;
        Ok(self.command.target.port)
    }

    async fn greet_command(&self) -> Result<CommandClient, Error> {
        let endpoint = &self.command;
        endpoint.require_tls()?;
        let (link, server) = endpoint.greet(command::greeting, Greeted::read).await?;
        Ok(CommandClient { link, server })
    }

    /// Any failure is [`Failure::NotSent`].
    pub async fn connect_command(&self) -> Result<CommandClient, Failure> {
        let client = self.greet_command().await.map_err(Failure::NotSent)?;
        let agreed = self
            .command
            .require_level(client.server.password_level, self.level);
        agreed.map(|()| client).map_err(Failure::NotSent)
    }
}

impl CommandClient {
    /// This is a sign-on try. An expired password is refused here.
    pub async fn sign_on(mut self, account: &Account) -> Result<CommandJob, Failure> {
        let level = self.server.password_level;
        let proof = account.proof(level, Password::new).await?;
        let request = self.server.sign_on(&proof);
        let reply = self
            .link
            .exchange(&request)
            .await
            .map_err(Failure::Unanswered)?;
        let signed_on = self.server.read_signed_on(&proof, &reply);
        Ok(CommandJob {
            link: self.link,
            level,
            signed_on: signed_on.map_err(Failure::of_change)?,
            job: None,
        })
    }
}

/// None of these is a sign-on try. A refusal is about the profile that is named, and the job can
/// go on after it.
impl CommandJob {
    /// Needs `*SECADM`, and `*OBJMGT` and `*USE` on the profile. A host may refuse while the
    /// profile is disabled, or too soon after the last change; see [`ProfileChange`].
    pub async fn set_password(
        &mut self,
        profile: &Profile,
        new: &SecretString,
    ) -> Result<(), Failure> {
        let call = programs::set_password(self.level, profile, new.expose_secret())?;
        let (link, job) = self.ready().await?;
        let reply = link
            .exchange(&job.call(&call))
            .await
            .map_err(Failure::Unanswered)?;
        job.read_called(&call, &reply)
            .map(drop)
            .map_err(Failure::of_change)
    }

    /// Needs the same authority as setting a password, and a profile without `LMTCPB(*YES)`.
    pub async fn change_profile(
        &mut self,
        profile: &Profile,
        change: ProfileChange,
    ) -> Result<(), Failure> {
        let (link, job) = self.ready().await?;
        let request = job.change(profile, change);
        let reply = link.exchange(&request).await.map_err(Failure::Unanswered)?;
        job.read_changed(&reply).map_err(Failure::of_change)
    }

    /// Needs `*READ` on the profile.
    pub async fn profile(&mut self, profile: &Profile) -> Result<ProfileInfo, Failure> {
        let outputs = self.read(&ProfileInfo::call(profile)).await?;
        let ccsid = self.ready().await?.1.ccsid();
        let info = ProfileInfo::read(&outputs, ccsid);
        info.and_then(|info| (info.name == *profile).then_some(info).ok_or(Malformed))
            .map_err(Failure::of_reading)
    }

    /// Needs `*READ` on each of the profile's groups. A group that cannot be read is a failure,
    /// because it could give any authority.
    pub async fn power(&mut self, info: &ProfileInfo) -> Result<Option<Power>, Failure> {
        let power = |holder: &ProfileInfo, group: Option<&Profile>| {
            let authority = match (holder.all_objects, holder.security_admin) {
                (true, _) => "*ALLOBJ",
                (_, true) => "*SECADM",
                _ => return None,
            };
            let group = group.cloned();
            Some(Power { authority, group })
        };
        if let Some(own) = power(info, None) {
            return Ok(Some(own));
        }
        for group in &info.groups {
            let holder = self.profile(group).await.map_err(|failure| match failure {
                Failure::Refused(_) => Failure::Refused(Refusal::NotAuthorised(format!(
                    "the group profile {group} cannot be read, so its authorities are unknown"
                ))),
                other => other,
            })?;
            if let Some(found) = power(&holder, Some(group)) {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// The profiles, other than groups, on which the job has `*READ`. It makes a call for each.
    pub async fn profiles(&mut self) -> Result<Vec<ProfileInfo>, Failure> {
        let mut listing = Listing::default();
        while let Some(call) = listing.next_call() {
            listing
                .read(&self.read(&call).await?)
                .map_err(Failure::of_reading)?;
        }
        let mut profiles = Vec::new();
        for name in &listing.names {
            match self.profile(name).await {
                Ok(info) => profiles.push(info),
                // It was deleted or closed to the job since the list was made.
                Err(Failure::Refused(Refusal::UnknownProfile | Refusal::NotAuthorised(_))) => {}
                Err(failure) => return Err(failure),
            }
        }
        Ok(profiles)
    }

    /// Needs no authority. `PasswordRules::read` and `Report::judge_values` take the result.
    pub async fn system_values(&mut self) -> Result<SystemValues, Failure> {
        SystemValues::read(&self.read(&SystemValues::call()).await?).map_err(Failure::of_reading)
    }

    /// Ends the job. Dropping it does that too, but leaves a complaint in the job's log.
    pub async fn close(self) {
        self.link.close(command::end()).await;
    }

    async fn read(&mut self, call: &Call) -> Result<Vec<Vec<u8>>, Failure> {
        let (link, job) = self.ready().await?;
        let reply = link
            .exchange(&job.call(call))
            .await
            .map_err(Failure::NotSent)?;
        job.read_called(call, &reply).map_err(Failure::of_reading)
    }

    async fn ready(&mut self) -> Result<(&mut Link, &mut Job), Failure> {
        if !self.link.is_open() {
            return Err(Failure::NotSent(self.link.lost()));
        }
        let job = match self.job.take() {
            Some(job) => job,
            None => {
                let request = self.signed_on.attributes();
                let reply = self
                    .link
                    .exchange(&request)
                    .await
                    .map_err(Failure::NotSent)?;
                self.signed_on
                    .read_attributes(&reply)
                    .map_err(Failure::of_reading)?
            }
        };
        Ok((&mut self.link, self.job.insert(job)))
    }
}

impl fmt::Display for Power {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.group {
            Some(group) => write!(f, "{} through the group {group}", self.authority),
            None => f.write_str(self.authority),
        }
    }
}
