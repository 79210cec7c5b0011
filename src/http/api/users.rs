//! Users, their invitations, and their links to the single sign-on provider.

use axum::Json;
use axum::extract::Path;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, OpenApi, ToSchema};

use super::request::Filtered;
use super::{Answer, Body, Call, Created, Done, created, done, whole};
use crate::broker::sso::SsoLink;
use crate::broker::{Page, Search, Time, UserDetail, UserForm, UserInfo};
use crate::http::{Problem, Routes};

#[derive(OpenApi)]
#[openapi(paths(
    list_users,
    add_user,
    show_user,
    change_user,
    remove_user,
    invite_user,
    list_sso_links,
    unlink_sso
))]
pub struct Description;

pub fn routes() -> Routes {
    Routes::new()
        .get("/api/v1/users", list_users)
        .post("/api/v1/users", add_user)
        .get("/api/v1/users/{name}", show_user)
        .patch("/api/v1/users/{name}", change_user)
        .delete("/api/v1/users/{name}", remove_user)
        .post("/api/v1/users/{name}/invitation", invite_user)
        .get("/api/v1/users/{name}/sso-links", list_sso_links)
        .delete("/api/v1/users/{name}/sso-links", unlink_sso)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Members {
    /// Only this group's members.
    group: Option<String>,
}

/// List users
#[utoipa::path(get, path = "/api/v1/users", tag = "Users", params(Members, Search),
    responses((status = OK, body = Page<UserInfo>)))]
async fn list_users(
    call: Call,
    Filtered(Members { group }, search): Filtered<Members>,
) -> Answer<Page<UserInfo>> {
    Ok(Json(
        call.broker()
            .users(call.actor(), group.as_deref(), &search)
            .await?,
    ))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewUser {
    name: String,
    #[serde(flatten)]
    form: UserForm,
}

/// Add a user
#[utoipa::path(post, path = "/api/v1/users", tag = "Users", request_body = NewUser,
    responses((status = CREATED, body = UserDetail)))]
async fn add_user(call: Call, Body(NewUser { name, form }): Body<NewUser>) -> Created<UserDetail> {
    created(call.broker().add_user(call.actor(), &name, form).await?)
}

/// Show a user
#[utoipa::path(get, path = "/api/v1/users/{name}", tag = "Users",
    responses((status = OK, body = UserDetail)))]
async fn show_user(call: Call, Path(name): Path<String>) -> Answer<UserDetail> {
    Ok(Json(call.broker().user(call.actor(), &name).await?))
}

/// Change a user
#[utoipa::path(patch, path = "/api/v1/users/{name}", tag = "Users", request_body = UserForm,
    responses((status = OK, body = UserDetail)))]
async fn change_user(
    call: Call,
    Path(name): Path<String>,
    Body(form): Body<UserForm>,
) -> Answer<UserDetail> {
    Ok(Json(
        call.broker().change_user(call.actor(), &name, form).await?,
    ))
}

/// Remove a user
///
/// Their mappings, keys and tokens go too. Audit entries and recordings stay.
#[utoipa::path(delete, path = "/api/v1/users/{name}", tag = "Users", responses((status = NO_CONTENT)))]
async fn remove_user(call: Call, Path(name): Path<String>) -> Done {
    done(call.broker().remove_user(call.actor(), &name).await?)
}

#[derive(Serialize, ToSchema)]
struct InvitationLink {
    user: String,
    /// It is shown this once.
    url: String,
    expires_at: Time,
}

/// Make a link with which a user sets their password
///
/// It works once, and takes the place of any earlier link.
#[utoipa::path(post, path = "/api/v1/users/{name}/invitation", tag = "Users",
    responses((status = CREATED, body = InvitationLink)))]
async fn invite_user(call: Call, Path(name): Path<String>) -> Created<InvitationLink> {
    let invitation = call.broker().invite(call.actor(), &name).await?;
    let url = call.app.public_url().join(&invitation.path);
    created(InvitationLink {
        url: url.map_err(Problem::internal)?.into(),
        user: invitation.user,
        expires_at: invitation.expires_at,
    })
}

/// List a user's identities at the single sign-on provider
#[utoipa::path(get, path = "/api/v1/users/{name}/sso-links", tag = "Users",
    responses((status = OK, body = Page<SsoLink>)))]
async fn list_sso_links(call: Call, Path(name): Path<String>) -> Answer<Page<SsoLink>> {
    Ok(whole(
        call.broker().sso_links(call.actor(), Some(&name)).await?,
    ))
}

/// Unlink a user from the single sign-on provider
#[utoipa::path(delete, path = "/api/v1/users/{name}/sso-links", tag = "Users",
    responses((status = NO_CONTENT)))]
async fn unlink_sso(call: Call, Path(name): Path<String>) -> Done {
    done(call.broker().unlink_sso(call.actor(), &name).await?)
}
