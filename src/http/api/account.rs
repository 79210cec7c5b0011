//! What people do for themselves. A token can read here and change nothing.

use axum::Json;
use axum::extract::Path;
use axum::http::StatusCode;
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use utoipa::{OpenApi, ToSchema};

use super::{Answer, Body, Call, Created, Done, created, done, whole};
use crate::broker::{self, Enrolment, Grant, GrantId, Page, UserDetail};
use crate::http::{Problem, Routes, sign_in};

#[derive(OpenApi)]
#[openapi(paths(
    show_account,
    list_grants,
    replace_host_password,
    change_password,
    add_ssh_keys,
    remove_ssh_key,
    begin_totp,
    confirm_totp,
    remove_totp,
    new_recovery_codes,
    step_up
))]
pub struct Description;

pub fn routes() -> Routes {
    Routes::new()
        .get("/api/v1/account", show_account)
        .get("/api/v1/account/grants", list_grants)
        .put(
            "/api/v1/account/grants/{id}/password",
            replace_host_password,
        )
        .put("/api/v1/account/password", change_password)
        .post("/api/v1/account/ssh-keys", add_ssh_keys)
        .delete("/api/v1/account/ssh-keys/{id}", remove_ssh_key)
        .post("/api/v1/account/totp", begin_totp)
        .put("/api/v1/account/totp", confirm_totp)
        .delete("/api/v1/account/totp", remove_totp)
        .post("/api/v1/account/recovery-codes", new_recovery_codes)
        .post("/api/v1/account/code", step_up)
}

/// Show your account
#[utoipa::path(get, path = "/api/v1/account", tag = "Account", responses((status = OK, body = UserDetail)))]
async fn show_account(call: Call) -> Answer<UserDetail> {
    Ok(Json(call.broker().account(&call.who).await?))
}

/// List the hosts and profiles that you may open
#[utoipa::path(get, path = "/api/v1/account/grants", tag = "Account", responses((status = OK, body = Page<Grant>)))]
async fn list_grants(call: Call) -> Answer<Page<Grant>> {
    Ok(whole(call.broker().grants(&call.who).await?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct HostPassword {
    #[schema(value_type = String, format = Password)]
    password: SecretString,
}

/// Store the IBM i password that you have just set on the host
#[utoipa::path(put, path = "/api/v1/account/grants/{id}/password", tag = "Account",
    request_body = HostPassword, security(("cookie" = [])), responses((status = NO_CONTENT)))]
async fn replace_host_password(
    call: Call,
    Path(id): Path<GrantId>,
    Body(HostPassword { password }): Body<HostPassword>,
) -> Done {
    done(
        call.broker()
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

/// Change your gateway password, and end your other sign-ins
#[utoipa::path(put, path = "/api/v1/account/password", tag = "Account",
    request_body = PasswordChange, security(("cookie" = [])), responses((status = NO_CONTENT)))]
async fn change_password(
    call: Call,
    Body(PasswordChange { current, password }): Body<PasswordChange>,
) -> Done {
    done(
        call.broker()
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

/// Add SSH keys
#[utoipa::path(post, path = "/api/v1/account/ssh-keys", tag = "Account",
    request_body = PublicKeys, security(("cookie" = [])), responses((status = CREATED, body = UserDetail)))]
async fn add_ssh_keys(
    call: Call,
    Body(PublicKeys { keys }): Body<PublicKeys>,
) -> Created<UserDetail> {
    created(call.broker().add_own_ssh_keys(&call.who, &keys).await?)
}

/// Remove an SSH key, and end your other sign-ins
#[utoipa::path(delete, path = "/api/v1/account/ssh-keys/{id}", tag = "Account",
    security(("cookie" = [])), responses((status = NO_CONTENT)))]
async fn remove_ssh_key(call: Call, Path(id): Path<String>) -> Done {
    done(
        call.broker()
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

/// Get a key for a new authenticator
///
/// Nothing changes until a code from it is sent with PUT.
#[utoipa::path(post, path = "/api/v1/account/totp", tag = "Account",
    security(("cookie" = [])), responses((status = OK, body = TotpOffer)))]
async fn begin_totp(call: Call) -> Answer<TotpOffer> {
    let enrolment = call.broker().begin_own_enrolment(&call.who).await?;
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

/// Confirm the new authenticator with its first code
#[utoipa::path(put, path = "/api/v1/account/totp", tag = "Account",
    request_body = Code, security(("cookie" = [])), responses((status = OK, body = RecoveryCodes)))]
async fn confirm_totp(call: Call, Body(Code { code }): Body<Code>) -> Answer<RecoveryCodes> {
    let enrolled = call
        .broker()
        .confirm_own_enrolment(&call.who, code.expose_secret());
    let recovery_codes = enrolled.await?.recovery_codes;
    Ok(Json(RecoveryCodes { recovery_codes }))
}

/// Remove your authenticator and recovery codes
#[utoipa::path(delete, path = "/api/v1/account/totp", tag = "Account",
    security(("cookie" = [])), responses((status = NO_CONTENT)))]
async fn remove_totp(call: Call) -> Done {
    done(call.broker().remove_own_totp(&call.who).await.map(drop)?)
}

/// Replace your recovery codes
#[utoipa::path(post, path = "/api/v1/account/recovery-codes", tag = "Account",
    security(("cookie" = [])), responses((status = CREATED, body = RecoveryCodes)))]
async fn new_recovery_codes(call: Call) -> Created<RecoveryCodes> {
    let recovery_codes = call.broker().new_recovery_codes(&call.who).await?;
    created(RecoveryCodes { recovery_codes })
}

/// Enter a fresh code, after the error `code_needed`
#[utoipa::path(post, path = "/api/v1/account/code", tag = "Account",
    request_body = Code, security(("cookie" = [])), responses((status = NO_CONTENT)))]
async fn step_up(call: Call, Body(Code { code }): Body<Code>) -> Done {
    match call.broker().step_up(&call.who, code.expose_secret()).await {
        // A 401 would say that the caller is signed out, which they are not.
        Err(broker::Error::SignInRefused) => {
            let sentence = "That code was not accepted. Each works once, so wait for the next.";
            Err(Problem::new(StatusCode::BAD_REQUEST, sentence).into())
        }
        renewed => done(renewed.map(drop)?),
    }
}
