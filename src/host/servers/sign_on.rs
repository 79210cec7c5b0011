//! Verifying and changing a password at the sign-on server.

use secrecy::{ExposeSecret, SecretString};
use serde::Serialize;
use utoipa::ToSchema;

use super::link::Link;
use super::{Account, Failure, Servers, Verified, check_new_password};
use crate::host::Error;
use crate::tn5250::PasswordLevel;
use crate::tn5250::servers::frame::Frame;
use crate::tn5250::servers::sign_on::{self, Greeted};
use crate::tn5250::servers::{Fault, Password};

/// What a host says about itself.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, ToSchema)]
pub struct SignOnServer {
    #[schema(value_type = u8)]
    pub password_level: PasswordLevel,
    pub takes_factor: bool,
    /// Such as `7.6`.
    pub release: Option<String>,
}

/// A connection that has not been sent a password. It is good for one.
pub struct SignOnClient {
    link: Link,
    server: Greeted,
}

impl Servers {
    /// The sign-on server tells this to anyone, with or without TLS, and no sign-on is tried.
    pub async fn describe(&self) -> Result<SignOnServer, Error> {
        let (link, server) = self.sign_on.greet(sign_on::greeting, Greeted::read).await?;
        link.close(sign_on::end()).await;
        Ok(SignOnServer {
            password_level: server.password_level,
            takes_factor: server.takes_factor,
            release: server.release,
        })
    }

    /// Any failure is [`Failure::NotSent`].
    pub async fn connect_sign_on(&self) -> Result<SignOnClient, Failure> {
        let endpoint = &self.sign_on;
        let connect = async {
            endpoint.require_tls()?;
            let (link, server) = endpoint.greet(sign_on::greeting, Greeted::read).await?;
            endpoint.require_level(server.password_level, self.level)?;
            Ok(SignOnClient { link, server })
        };
        connect.await.map_err(Failure::NotSent)
    }
}

impl SignOnClient {
    /// This is a sign-on try. A success clears the host's count of bad ones.
    pub async fn verify(self, account: &Account) -> Result<Verified, Failure> {
        let proof = account
            .proof(self.server.password_level, Password::new)
            .await?;
        let request = self.server.verify(&proof);
        self.ask(request, |server, reply| server.read_verified(&proof, reply))
            .await
    }

    /// This is a sign-on try with the account's password, which may have expired. The answer does
    /// not tell when `new` will expire; verifying it does.
    pub async fn change(self, account: &Account, new: &SecretString) -> Result<(), Failure> {
        let level = self.server.password_level;
        check_new_password(level, new.expose_secret())?;
        let proof = account.proof(level, Password::in_change).await?;
        let new = account.hash(level, new, Password::in_change).await?;
        let request = self.server.change(&proof, &new);
        self.ask(request, |server, reply| {
            server.read_changed(&proof, &new, reply)
        })
        .await
    }

    async fn ask<T>(
        mut self,
        request: Frame,
        read: impl FnOnce(&Greeted, &Frame) -> Result<T, Fault>,
    ) -> Result<T, Failure> {
        let reply = self
            .link
            .exchange(&request)
            .await
            .map_err(Failure::Unanswered)?;
        self.link.close(sign_on::end()).await;
        read(&self.server, &reply).map_err(|fault| {
            tracing::debug!(
                job = self.server.job,
                "the sign-on server refused a request"
            );
            Failure::of_change(fault)
        })
    }
}
