//! Groups and their members.

use axum::Json;
use axum::extract::Path;
use serde::Deserialize;
use utoipa::{OpenApi, ToSchema};

use super::{Answer, Body, Call, Created, Done, Params, created, done};
use crate::broker::{GroupForm, GroupInfo, Page, Search};
use crate::http::Routes;

#[derive(OpenApi)]
#[openapi(paths(list_groups, add_group, show_group, change_group, remove_group))]
pub struct Description;

pub fn routes() -> Routes {
    Routes::new()
        .get("/api/v1/groups", list_groups)
        .post("/api/v1/groups", add_group)
        .get("/api/v1/groups/{name}", show_group)
        .patch("/api/v1/groups/{name}", change_group)
        .delete("/api/v1/groups/{name}", remove_group)
}

/// List groups
#[utoipa::path(get, path = "/api/v1/groups", tag = "Groups", params(Search),
    responses((status = OK, body = Page<GroupInfo>)))]
async fn list_groups(call: Call, Params(search): Params<Search>) -> Answer<Page<GroupInfo>> {
    Ok(Json(call.broker().groups(call.actor(), &search).await?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewGroup {
    name: String,
    #[serde(flatten)]
    form: GroupForm,
}

/// Add a group
#[utoipa::path(post, path = "/api/v1/groups", tag = "Groups", request_body = NewGroup,
    responses((status = CREATED, body = GroupInfo)))]
async fn add_group(
    call: Call,
    Body(NewGroup { name, form }): Body<NewGroup>,
) -> Created<GroupInfo> {
    created(call.broker().add_group(call.actor(), &name, form).await?)
}

/// Show a group
#[utoipa::path(get, path = "/api/v1/groups/{name}", tag = "Groups",
    responses((status = OK, body = GroupInfo)))]
async fn show_group(call: Call, Path(name): Path<String>) -> Answer<GroupInfo> {
    Ok(Json(call.broker().group(call.actor(), &name).await?))
}

/// Change a group or its members
#[utoipa::path(patch, path = "/api/v1/groups/{name}", tag = "Groups", request_body = GroupForm,
    responses((status = OK, body = GroupInfo)))]
async fn change_group(
    call: Call,
    Path(name): Path<String>,
    Body(form): Body<GroupForm>,
) -> Answer<GroupInfo> {
    Ok(Json(
        call.broker()
            .change_group(call.actor(), &name, form)
            .await?,
    ))
}

/// Remove a group and its mappings
#[utoipa::path(delete, path = "/api/v1/groups/{name}", tag = "Groups", responses((status = NO_CONTENT)))]
async fn remove_group(call: Call, Path(name): Path<String>) -> Done {
    done(call.broker().remove_group(call.actor(), &name).await?)
}
