//! Stored host credentials. They go in, and never come out.

use axum::Json;
use axum::extract::Path;
use serde::Deserialize;
use utoipa::{IntoParams, OpenApi, ToSchema};

use super::request::Filtered;
use super::{Answer, Body, Call, Created, Done, created, done};
use crate::broker::{CredentialForm, Page, Search, SecretInfo};
use crate::http::Routes;

#[derive(OpenApi)]
#[openapi(paths(
    list_secrets,
    add_secret,
    show_secret,
    change_secret,
    remove_secret,
    release_secret
))]
pub struct Description;

pub fn routes() -> Routes {
    Routes::new()
        .get("/api/v1/secrets", list_secrets)
        .post("/api/v1/secrets", add_secret)
        .get("/api/v1/secrets/{name}", show_secret)
        .patch("/api/v1/secrets/{name}", change_secret)
        .delete("/api/v1/secrets/{name}", remove_secret)
        .post("/api/v1/secrets/{name}/release", release_secret)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Standing {
    /// Only those that are suspended.
    #[serde(default)]
    suspended: bool,
}

/// List secrets, both shared ones and mappings' own
#[utoipa::path(get, path = "/api/v1/secrets", tag = "Secrets", params(Standing, Search),
    responses((status = OK, body = Page<SecretInfo>)))]
async fn list_secrets(
    call: Call,
    Filtered(Standing { suspended }, search): Filtered<Standing>,
) -> Answer<Page<SecretInfo>> {
    Ok(Json(
        call.broker()
            .secrets(call.actor(), suspended, &search)
            .await?,
    ))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewSecret {
    name: String,
    host: String,
    profile: String,
    #[serde(flatten)]
    form: CredentialForm,
}

/// Add a secret that mappings can share
#[utoipa::path(post, path = "/api/v1/secrets", tag = "Secrets", request_body = NewSecret,
    responses((status = CREATED, body = SecretInfo)))]
async fn add_secret(
    call: Call,
    Body(NewSecret {
        name,
        host,
        profile,
        form,
    }): Body<NewSecret>,
) -> Created<SecretInfo> {
    created(
        call.broker()
            .add_secret(call.actor(), &name, &host, &profile, form)
            .await?,
    )
}

/// Show a secret's state
///
/// Here and in the other calls, a secret's id serves in place of a name.
#[utoipa::path(get, path = "/api/v1/secrets/{name}", tag = "Secrets",
    responses((status = OK, body = SecretInfo)))]
async fn show_secret(call: Call, Path(name): Path<String>) -> Answer<SecretInfo> {
    Ok(Json(call.broker().secret(call.actor(), &name).await?))
}

/// Replace a secret's password, factor or keytab
#[utoipa::path(patch, path = "/api/v1/secrets/{name}", tag = "Secrets", request_body = CredentialForm,
    responses((status = OK, body = SecretInfo)))]
async fn change_secret(
    call: Call,
    Path(name): Path<String>,
    Body(form): Body<CredentialForm>,
) -> Answer<SecretInfo> {
    Ok(Json(
        call.broker()
            .change_secret(call.actor(), &name, form)
            .await?,
    ))
}

/// Remove a secret that no mapping uses
#[utoipa::path(delete, path = "/api/v1/secrets/{name}", tag = "Secrets", responses((status = NO_CONTENT)))]
async fn remove_secret(call: Call, Path(name): Path<String>) -> Done {
    done(call.broker().remove_secret(call.actor(), &name).await?)
}

/// Let a suspended secret be tried again
///
/// Reset the profile's count of bad tries on the host first.
#[utoipa::path(post, path = "/api/v1/secrets/{name}/release", tag = "Secrets",
    responses((status = OK, body = SecretInfo)))]
async fn release_secret(call: Call, Path(name): Path<String>) -> Answer<SecretInfo> {
    Ok(Json(
        call.broker().release_secret(call.actor(), &name).await?,
    ))
}
