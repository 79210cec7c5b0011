//! Hosts, and checking the way to one.

use axum::Json;
use axum::extract::Path;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, OpenApi, ToSchema};

use super::{Answer, Body, Call, Created, Done, Params, created, done};
use crate::broker::{HostForm, HostInfo, Page, Search};
use crate::host::{self, Report};
use crate::http::{Problem, Routes};
use crate::session;

#[derive(OpenApi)]
#[openapi(paths(list_hosts, add_host, show_host, change_host, remove_host, check_host))]
pub struct Description;

pub fn routes() -> Routes {
    Routes::new()
        .get("/api/v1/hosts", list_hosts)
        .post("/api/v1/hosts", add_host)
        .get("/api/v1/hosts/{name}", show_host)
        .patch("/api/v1/hosts/{name}", change_host)
        .delete("/api/v1/hosts/{name}", remove_host)
        .post("/api/v1/hosts/{name}/check", check_host)
}

/// List hosts
#[utoipa::path(get, path = "/api/v1/hosts", tag = "Hosts", params(Search),
    responses((status = OK, body = Page<HostInfo>)))]
async fn list_hosts(call: Call, Params(search): Params<Search>) -> Answer<Page<HostInfo>> {
    Ok(Json(call.broker().hosts(call.actor(), &search).await?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewHost {
    name: String,
    #[serde(flatten)]
    form: HostForm,
}

/// Add a host
///
/// It needs an address. Without `password_level`, the host is asked for it.
#[utoipa::path(post, path = "/api/v1/hosts", tag = "Hosts", request_body = NewHost,
    responses((status = CREATED, body = HostInfo)))]
async fn add_host(
    call: Call,
    Body(NewHost { name, mut form }): Body<NewHost>,
) -> Created<HostInfo> {
    if form.password_level.is_none() {
        let target = call.broker().target_of(call.actor(), &name, &form).await?;
        let answer = Box::pin(host::sign_on_server(&target, form.sign_on_port)).await;
        let server =
            answer.map_err(|cause| Problem::new(StatusCode::BAD_GATEWAY, cause.to_string()))?;
        form.password_level = Some(server.password_level.number());
    }
    created(call.broker().add_host(call.actor(), &name, form).await?)
}

/// Show a host
#[utoipa::path(get, path = "/api/v1/hosts/{name}", tag = "Hosts",
    responses((status = OK, body = HostInfo)))]
async fn show_host(call: Call, Path(name): Path<String>) -> Answer<HostInfo> {
    Ok(Json(call.broker().host(call.actor(), &name).await?))
}

/// Change a host
///
/// A new address or trust suspends its secrets until `confirm` is sent.
#[utoipa::path(patch, path = "/api/v1/hosts/{name}", tag = "Hosts", request_body = HostForm,
    responses((status = OK, body = HostInfo)))]
async fn change_host(
    call: Call,
    Path(name): Path<String>,
    Body(form): Body<HostForm>,
) -> Answer<HostInfo> {
    Ok(Json(
        call.broker().change_host(call.actor(), &name, form).await?,
    ))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Removal {
    /// Also remove its mappings and secrets.
    #[serde(default)]
    force: bool,
}

/// Remove a host
#[utoipa::path(delete, path = "/api/v1/hosts/{name}", tag = "Hosts", params(Removal),
    responses((status = NO_CONTENT)))]
async fn remove_host(
    call: Call,
    Path(name): Path<String>,
    Params(Removal { force }): Params<Removal>,
) -> Done {
    done(
        call.broker()
            .remove_host(call.actor(), &name, force)
            .await?,
    )
}

#[derive(Serialize, ToSchema)]
struct HostCheck {
    /// No step failed.
    passed: bool,
    #[serde(flatten)]
    report: Report,
}

/// Check a host
///
/// Tries DNS, TCP, TLS, negotiation, the sign-on panel and the sign-on server, and spends no sign-on attempt.
#[utoipa::path(post, path = "/api/v1/hosts/{name}/check", tag = "Hosts",
    responses((status = OK, body = HostCheck)))]
async fn check_host(call: Call, Path(name): Path<String>) -> Answer<HostCheck> {
    let report = session::check_host(call.broker(), call.actor(), &name).await?;
    let passed = report.passed();
    Ok(Json(HostCheck { passed, report }))
}
