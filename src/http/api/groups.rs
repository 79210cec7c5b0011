//! Groups and their members.

use axum::Json;
use axum::extract::Path;
use serde::Deserialize;
use utoipa::ToSchema;

use super::{Answer, Body, Call, Created, Done, Params, created, done};
use crate::broker::{GroupForm, GroupInfo};
use crate::http::api_routes;
use crate::model::{Page, Search};

api_routes! {
    "Groups" {
        /// List groups
        get "/api/v1/groups" => list_groups {
            params(Search), responses((status = OK, body = Page<GroupInfo>))
        }

        /// Add a group
        post "/api/v1/groups" => add_group {
            request_body = NewGroup, responses((status = CREATED, body = GroupInfo))
        }

        /// Show a group
        get "/api/v1/groups/{name}" => show_group {
            responses((status = OK, body = GroupInfo))
        }

        /// Change a group or its members
        patch "/api/v1/groups/{name}" => change_group {
            request_body = GroupForm, responses((status = OK, body = GroupInfo))
        }

        /// Remove a group and its mappings
        delete "/api/v1/groups/{name}" => remove_group {
            responses((status = NO_CONTENT))
        }
    }
}

async fn list_groups(call: Call, Params(search): Params<Search>) -> Answer<Page<GroupInfo>> {
    Ok(Json(
        call.directory().groups(&call.auditor()?, &search).await?,
    ))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewGroup {
    name: String,
    #[serde(flatten)]
    form: GroupForm,
}

async fn add_group(
    call: Call,
    Body(NewGroup { name, form }): Body<NewGroup>,
) -> Created<GroupInfo> {
    created(
        call.directory()
            .add_group(&call.admin()?.present()?, &name, form)
            .await?,
    )
}

async fn show_group(call: Call, Path(name): Path<String>) -> Answer<GroupInfo> {
    Ok(Json(call.directory().group(&call.auditor()?, &name).await?))
}

async fn change_group(
    call: Call,
    Path(name): Path<String>,
    Body(form): Body<GroupForm>,
) -> Answer<GroupInfo> {
    Ok(Json(
        call.directory()
            .change_group(&call.admin()?, &name, form)
            .await?,
    ))
}

async fn remove_group(call: Call, Path(name): Path<String>) -> Done {
    done(call.directory().remove_group(&call.admin()?, &name).await?)
}
