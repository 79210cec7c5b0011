//! Stored host credentials. They go in, and never come out.

use axum::Json;
use axum::extract::Path;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use super::request::{Filtered, Params};
use super::{Answer, Body, Call, Created, Done, created, done};
use crate::broker::{CredentialForm, SecretInfo};
use crate::http::api_routes;
use crate::model::Page;
use crate::rotation::{self, Order};

api_routes! {
    "Secrets" {
        /// List secrets, both shared ones and mappings' own
        get "/api/v1/secrets" => list_secrets {
            params(SecretFilter, Search), responses((status = OK, body = Page<SecretInfo>))
        }

        /// Add a secret that mappings can share
        post "/api/v1/secrets" => add_secret {
            request_body = NewSecret, responses((status = CREATED, body = SecretInfo))
        }

        /// Show a secret's state
        ///
        /// Here and in the other calls, a secret's id serves in place of a name.
        get "/api/v1/secrets/{name}" => show_secret {
            responses((status = OK, body = SecretInfo))
        }

        /// Replace a secret's password, factor or keytab
        patch "/api/v1/secrets/{name}" => change_secret {
            request_body = CredentialForm, responses((status = OK, body = SecretInfo))
        }

        /// Remove a secret that no mapping uses
        delete "/api/v1/secrets/{name}" => remove_secret {
            responses((status = NO_CONTENT))
        }

        /// Let a suspended secret be tried again
        ///
        /// Reset the profile's count of bad tries on the host first.
        post "/api/v1/secrets/{name}/release" => release_secret {
            responses((status = OK, body = SecretInfo))
        }

        /// Change a secret's password on the host now
        ///
        /// Nobody knows the new password, so other programs that used the old one stop working. The
        /// call succeeds only if the host has the new one.
        post "/api/v1/secrets/{name}/rotate" => rotate_secret {
            params(Rotation), responses((status = OK, body = SecretInfo))
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct SecretFilter {
    /// Only those that are suspended.
    #[serde(default)]
    suspended: bool,
}

async fn list_secrets(
    call: Call,
    Filtered(SecretFilter { suspended }, search): Filtered<SecretFilter>,
) -> Answer<Page<SecretInfo>> {
    Ok(Json(
        call.directory()
            .secrets(&call.auditor()?, suspended, &search)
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
        call.directory()
            .add_secret(&call.admin()?.present()?, &name, &host, &profile, form)
            .await?,
    )
}

async fn show_secret(call: Call, Path(name): Path<String>) -> Answer<SecretInfo> {
    Ok(Json(
        call.directory().secret(&call.auditor()?, &name).await?,
    ))
}

async fn change_secret(
    call: Call,
    Path(name): Path<String>,
    Body(form): Body<CredentialForm>,
) -> Answer<SecretInfo> {
    Ok(Json(
        call.directory()
            .change_secret(&call.admin()?.present()?, &name, form)
            .await?,
    ))
}

async fn remove_secret(call: Call, Path(name): Path<String>) -> Done {
    done(
        call.directory()
            .remove_secret(&call.admin()?, &name)
            .await?,
    )
}

async fn release_secret(call: Call, Path(name): Path<String>) -> Answer<SecretInfo> {
    Ok(Json(
        call.directory()
            .release_secret(&call.admin()?.present()?, &name)
            .await?,
    ))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Rotation {
    /// Also enable the profile if the host has disabled it. That needs a reconcile secret.
    #[serde(default)]
    enable: bool,
}

async fn rotate_secret(
    call: Call,
    Path(name): Path<String>,
    Params(Rotation { enable }): Params<Rotation>,
) -> Answer<SecretInfo> {
    let (admin, order) = (call.admin()?.present()?, Order::Rotate { enable });
    Ok(Json(
        rotation::carry_out(call.broker(), &admin, &name, order).await?,
    ))
}
