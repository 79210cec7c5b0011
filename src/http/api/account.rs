//! What people do for themselves. A token can read here and change nothing.

use axum::Json;
use axum::extract::Path;
use axum::http::StatusCode;
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Answer, Body, Call, Created, Done, created, done, whole};
use crate::broker::{Enrolment, Grant, UserDetail};
use crate::http::{Problem, api_routes, sign_in};
use crate::model::{MappingId, Page, Reason};

api_routes! {
    "Account" {
        /// Show your account
        get "/api/v1/account" => show_account {
            responses((status = OK, body = UserDetail))
        }

        /// List the hosts and profiles that you may open
        get "/api/v1/account/grants" => list_grants {
            responses((status = OK, body = Page<Grant>))
        }

        /// Store the IBM i password that you have just set on the host
        put "/api/v1/account/grants/{id}/password" => replace_host_password {
            request_body = HostPassword, security(("cookie" = [])),
            responses((status = NO_CONTENT))
        }

        /// Change your gateway password, and end your other sign-ins
        put "/api/v1/account/password" => change_password {
            request_body = PasswordChange, security(("cookie" = [])),
            responses((status = NO_CONTENT))
        }

        /// Add SSH keys
        post "/api/v1/account/ssh-keys" => add_ssh_keys {
            request_body = PublicKeys, security(("cookie" = [])),
            responses((status = CREATED, body = UserDetail))
        }

        /// Remove an SSH key, and end your other sign-ins
        delete "/api/v1/account/ssh-keys/{id}" => remove_ssh_key {
            security(("cookie" = [])), responses((status = NO_CONTENT))
        }

        /// Get a key for a new authenticator
        ///
        /// Nothing changes until a code from it is sent with PUT.
        post "/api/v1/account/totp" => begin_totp {
            security(("cookie" = [])), responses((status = OK, body = TotpOffer))
        }

        /// Confirm the new authenticator with its first code
        put "/api/v1/account/totp" => confirm_totp {
            request_body = Code, security(("cookie" = [])),
            responses((status = OK, body = RecoveryCodes))
        }

        /// Remove your authenticator
        ///
        /// Your recovery codes go too, unless you have a passkey.
        delete "/api/v1/account/totp" => remove_totp {
            security(("cookie" = [])), responses((status = NO_CONTENT))
        }

        /// Replace your recovery codes
        post "/api/v1/account/recovery-codes" => new_recovery_codes {
            security(("cookie" = [])), responses((status = CREATED, body = RecoveryCodes))
        }

        /// Enter a fresh code, after the error `code_needed`
        post "/api/v1/account/code" => step_up {
            request_body = Code, security(("cookie" = [])), responses((status = NO_CONTENT))
        }
    }
}

async fn show_account(call: Call) -> Answer<UserDetail> {
    Ok(Json(call.broker().accounts().account(&call.who).await?))
}

async fn list_grants(call: Call) -> Answer<Page<Grant>> {
    Ok(whole(call.broker().sign_ons().grants(&call.who).await?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct HostPassword {
    #[schema(value_type = String, format = Password)]
    password: SecretString,
}

async fn replace_host_password(
    call: Call,
    Path(id): Path<MappingId>,
    Body(HostPassword { password }): Body<HostPassword>,
) -> Done {
    done(
        call.broker()
            .accounts()
            .replace_host_password(&call.who, id, password)
            .await?,
    )
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PasswordChange {
    #[schema(value_type = String, format = Password)]
    current: SecretString,
    #[schema(value_type = String, format = Password)]
    password: SecretString,
}

async fn change_password(
    call: Call,
    Body(PasswordChange { current, password }): Body<PasswordChange>,
) -> Done {
    done(
        call.broker()
            .accounts()
            .change_password(&call.who, current, password)
            .await?,
    )
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PublicKeys {
    /// One or more, in OpenSSH or RFC 4716 form.
    keys: String,
}

async fn add_ssh_keys(
    call: Call,
    Body(PublicKeys { keys }): Body<PublicKeys>,
) -> Created<UserDetail> {
    created(
        call.broker()
            .accounts()
            .add_own_ssh_keys(&call.who, &keys)
            .await?,
    )
}

async fn remove_ssh_key(call: Call, Path(id): Path<String>) -> Done {
    done(
        call.broker()
            .accounts()
            .remove_own_ssh_key(&call.who, &id)
            .await
            .map(drop)?,
    )
}

#[derive(Serialize, ToSchema)]
struct TotpOffer {
    #[serde(flatten)]
    enrolment: Enrolment,
    /// The URI as a QR code, in SVG.
    qr: String,
}

async fn begin_totp(call: Call) -> Answer<TotpOffer> {
    let enrolment = call
        .broker()
        .identities()
        .begin_own_enrolment(&call.who)
        .await?;
    let qr = sign_in::qr_code(&enrolment.uri)?;
    Ok(Json(TotpOffer { enrolment, qr }))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Code {
    #[schema(value_type = String)]
    code: SecretString,
}

#[derive(Serialize, ToSchema)]
struct RecoveryCodes {
    /// Each works once, in place of a code. They are shown this once.
    recovery_codes: Vec<String>,
}

async fn confirm_totp(call: Call, Body(Code { code }): Body<Code>) -> Answer<RecoveryCodes> {
    let enrolled = call
        .broker()
        .identities()
        .confirm_own_enrolment(&call.who, code.expose_secret());
    let recovery_codes = enrolled.await?.recovery_codes;
    Ok(Json(RecoveryCodes { recovery_codes }))
}

async fn remove_totp(call: Call) -> Done {
    done(
        call.broker()
            .accounts()
            .remove_own_totp(&call.who)
            .await
            .map(drop)?,
    )
}

async fn new_recovery_codes(call: Call) -> Created<RecoveryCodes> {
    let recovery_codes = call
        .broker()
        .accounts()
        .new_recovery_codes(&call.who)
        .await?;
    created(RecoveryCodes { recovery_codes })
}

async fn step_up(call: Call, Body(Code { code }): Body<Code>) -> Done {
    match call
        .broker()
        .identities()
        .step_up(&call.who, code.expose_secret())
        .await
    {
        // A 401 would say that the caller is signed out, which they are not.
        Err(error) if error.reason == Reason::SignInRefused => {
            let sentence = "That code was not accepted. Each works once, so wait for the next.";
            Err(Problem::new(StatusCode::BAD_REQUEST, Reason::WrongCode, sentence).into())
        }
        renewed => done(renewed.map(drop)?),
    }
}
