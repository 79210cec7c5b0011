//! Users, their invitations, and their links to the single sign-on provider.

use axum::Json;
use axum::extract::Path;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::request::Filtered;
use super::{Answer, Body, Call, Created, Done, created, done, whole};
use crate::broker::sso::SsoLink;
use crate::broker::{UserDetail, UserForm, UserInfo};
use crate::http::{Problem, api_routes};
use crate::model::{Page, Time};

api_routes! {
    "Users" {
        /// List users
        get "/api/v1/users" => list_users {
            params(Members, Search), responses((status = OK, body = Page<UserInfo>))
        }

        /// Add a user
        post "/api/v1/users" => add_user {
            request_body = NewUser, responses((status = CREATED, body = UserDetail))
        }

        /// Show a user
        get "/api/v1/users/{name}" => show_user {
            responses((status = OK, body = UserDetail))
        }

        /// Change a user
        patch "/api/v1/users/{name}" => change_user {
            request_body = UserForm, responses((status = OK, body = UserDetail))
        }

        /// Remove a user
        ///
        /// Their mappings, keys and tokens go too. Audit entries and recordings stay.
        delete "/api/v1/users/{name}" => remove_user {
            responses((status = NO_CONTENT))
        }

        /// Make a link with which a user sets their password
        ///
        /// It works once, and takes the place of any earlier link.
        post "/api/v1/users/{name}/invitation" => invite_user {
            responses((status = CREATED, body = InvitationLink))
        }

        /// List a user's identities at the single sign-on provider
        get "/api/v1/users/{name}/sso-links" => list_sso_links {
            responses((status = OK, body = Page<SsoLink>))
        }

        /// Unlink a user from the single sign-on provider
        delete "/api/v1/users/{name}/sso-links" => unlink_sso {
            responses((status = NO_CONTENT))
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Members {
    /// Only this group's members.
    group: Option<String>,
}

async fn list_users(
    call: Call,
    Filtered(Members { group }, search): Filtered<Members>,
) -> Answer<Page<UserInfo>> {
    Ok(Json(
        call.directory()
            .users(&call.auditor()?, group.as_deref(), &search)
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

async fn add_user(call: Call, Body(NewUser { name, form }): Body<NewUser>) -> Created<UserDetail> {
    created(
        call.directory()
            .add_user(&call.admin()?.present()?, &name, form)
            .await?,
    )
}

async fn show_user(call: Call, Path(name): Path<String>) -> Answer<UserDetail> {
    Ok(Json(call.directory().user(&call.auditor()?, &name).await?))
}

async fn change_user(
    call: Call,
    Path(name): Path<String>,
    Body(form): Body<UserForm>,
) -> Answer<UserDetail> {
    Ok(Json(
        call.directory()
            .change_user(&call.admin()?, &name, form)
            .await?,
    ))
}

async fn remove_user(call: Call, Path(name): Path<String>) -> Done {
    done(call.directory().remove_user(&call.admin()?, &name).await?)
}

#[derive(Serialize, ToSchema)]
struct InvitationLink {
    user: String,
    /// It is shown this once.
    url: String,
    expires_at: Time,
}

async fn invite_user(call: Call, Path(name): Path<String>) -> Created<InvitationLink> {
    let invitation = call
        .directory()
        .invite(&call.admin()?.present()?, &name)
        .await?;
    let url = call.app.public_url().join(&invitation.path);
    created(InvitationLink {
        url: url.map_err(Problem::internal)?.into(),
        user: invitation.user,
        expires_at: invitation.expires_at,
    })
}

async fn list_sso_links(call: Call, Path(name): Path<String>) -> Answer<Page<SsoLink>> {
    Ok(whole(
        call.directory()
            .sso_links(&call.auditor()?, Some(&name))
            .await?,
    ))
}

async fn unlink_sso(call: Call, Path(name): Path<String>) -> Done {
    done(
        call.directory()
            .unlink_sso(&call.admin()?.present()?, &name)
            .await?,
    )
}
