//! Mappings: who may sign on to which host, as which profile.

use axum::Json;
use axum::extract::Path;
use serde::Deserialize;
use utoipa::{OpenApi, ToSchema};

use super::request::Filtered;
use super::{Answer, Body, Call, Created, Done, created, done};
use crate::broker::{GrantId, MappingFilter, MappingForm, MappingInfo, MappingKey, Page, Search};
use crate::http::Routes;

#[derive(OpenApi)]
#[openapi(paths(
    list_mappings,
    add_mapping,
    show_mapping,
    change_mapping,
    remove_mapping
))]
pub struct Description;

pub fn routes() -> Routes {
    Routes::new()
        .get("/api/v1/mappings", list_mappings)
        .post("/api/v1/mappings", add_mapping)
        .get("/api/v1/mappings/{id}", show_mapping)
        .patch("/api/v1/mappings/{id}", change_mapping)
        .delete("/api/v1/mappings/{id}", remove_mapping)
}

/// List mappings
#[utoipa::path(get, path = "/api/v1/mappings", tag = "Mappings", params(MappingFilter, Search),
    responses((status = OK, body = Page<MappingInfo>)))]
async fn list_mappings(
    call: Call,
    Filtered(filter, search): Filtered<MappingFilter>,
) -> Answer<Page<MappingInfo>> {
    Ok(Json(
        call.broker()
            .mappings(call.actor(), &filter, &search)
            .await?,
    ))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewMapping {
    #[serde(flatten)]
    key: MappingKey,
    #[serde(flatten)]
    form: MappingForm,
}

/// Add a mapping, for a user or a group
#[utoipa::path(post, path = "/api/v1/mappings", tag = "Mappings", request_body = NewMapping,
    responses((status = CREATED, body = MappingInfo)))]
async fn add_mapping(
    call: Call,
    Body(NewMapping { key, form }): Body<NewMapping>,
) -> Created<MappingInfo> {
    created(call.broker().add_mapping(call.actor(), &key, form).await?)
}

/// Show a mapping
#[utoipa::path(get, path = "/api/v1/mappings/{id}", tag = "Mappings",
    responses((status = OK, body = MappingInfo)))]
async fn show_mapping(call: Call, Path(id): Path<GrantId>) -> Answer<MappingInfo> {
    Ok(Json(call.broker().mapping(call.actor(), id).await?))
}

/// Change a mapping
#[utoipa::path(patch, path = "/api/v1/mappings/{id}", tag = "Mappings", request_body = MappingForm,
    responses((status = OK, body = MappingInfo)))]
async fn change_mapping(
    call: Call,
    Path(id): Path<GrantId>,
    Body(form): Body<MappingForm>,
) -> Answer<MappingInfo> {
    Ok(Json(
        call.broker().change_mapping(call.actor(), id, form).await?,
    ))
}

/// Remove a mapping, and end the sessions that were opened with it
#[utoipa::path(delete, path = "/api/v1/mappings/{id}", tag = "Mappings", responses((status = NO_CONTENT)))]
async fn remove_mapping(call: Call, Path(id): Path<GrantId>) -> Done {
    done(call.broker().remove_mapping(call.actor(), id).await?)
}
