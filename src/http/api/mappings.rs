//! Mappings: who may sign on to which host, as which profile.

use axum::Json;
use axum::extract::Path;
use serde::Deserialize;
use utoipa::ToSchema;

use super::request::Filtered;
use super::{Answer, Body, Call, Created, Done, created, done};
use crate::broker::{MappingFilter, MappingForm, MappingInfo, MappingKey};
use crate::http::api_routes;
use crate::model::{MappingId, Page};

api_routes! {
    "Mappings" {
        /// List mappings
        get "/api/v1/mappings" => list_mappings {
            params(MappingFilter, Search), responses((status = OK, body = Page<MappingInfo>))
        }

        /// Add a mapping, for a user or a group
        post "/api/v1/mappings" => add_mapping {
            request_body = NewMapping, responses((status = CREATED, body = MappingInfo))
        }

        /// Show a mapping
        get "/api/v1/mappings/{id}" => show_mapping {
            responses((status = OK, body = MappingInfo))
        }

        /// Change a mapping
        patch "/api/v1/mappings/{id}" => change_mapping {
            request_body = MappingForm, responses((status = OK, body = MappingInfo))
        }

        /// Remove a mapping, and end the sessions that were opened with it
        delete "/api/v1/mappings/{id}" => remove_mapping {
            responses((status = NO_CONTENT))
        }
    }
}

async fn list_mappings(
    call: Call,
    Filtered(filter, search): Filtered<MappingFilter>,
) -> Answer<Page<MappingInfo>> {
    Ok(Json(
        call.directory()
            .mappings(&call.auditor()?, &filter, &search)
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

async fn add_mapping(
    call: Call,
    Body(NewMapping { key, form }): Body<NewMapping>,
) -> Created<MappingInfo> {
    created(
        call.directory()
            .add_mapping(&call.admin()?.present()?, &key, form)
            .await?,
    )
}

async fn show_mapping(call: Call, Path(id): Path<MappingId>) -> Answer<MappingInfo> {
    Ok(Json(call.directory().mapping(&call.auditor()?, id).await?))
}

async fn change_mapping(
    call: Call,
    Path(id): Path<MappingId>,
    Body(form): Body<MappingForm>,
) -> Answer<MappingInfo> {
    Ok(Json(
        call.directory()
            .change_mapping(&call.admin()?.present()?, id, form)
            .await?,
    ))
}

async fn remove_mapping(call: Call, Path(id): Path<MappingId>) -> Done {
    done(call.directory().remove_mapping(&call.admin()?, id).await?)
}
