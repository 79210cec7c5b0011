//! Requests for approval to use a profile, and their answers.

use axum::Json;
use axum::extract::Path;

use super::{Answer, Body, Call, Created, Params, created};
use crate::broker::{AccessAnswer, AccessForm, AccessRequest};
use crate::http::api_routes;
use crate::model::{AccessRequestId, Page, Search};

api_routes! {
    "Access requests" {
        /// List everyone's access requests, the open ones first
        get "/api/v1/access-requests" => list_access_requests {
            params(Search), responses((status = OK, body = Page<AccessRequest>))
        }

        /// List your own access requests, and those that were made to your groups
        get "/api/v1/account/access-requests" => list_own_access_requests {
            params(Search), responses((status = OK, body = Page<AccessRequest>))
        }

        /// Ask for approval to use one of your grants
        post "/api/v1/access-requests" => request_access {
            request_body = AccessForm, responses((status = CREATED, body = AccessRequest))
        }

        /// Show an access request
        get "/api/v1/access-requests/{id}" => show_access_request {
            responses((status = OK, body = AccessRequest))
        }

        /// Approve or deny someone else's access request
        ///
        /// It needs a person in the approvers' group, with a fresh second factor. No token can.
        post "/api/v1/access-requests/{id}/answer" => answer_access_request {
            request_body = AccessAnswer, responses((status = OK, body = AccessRequest))
        }

        /// Withdraw or revoke an access request, and end the sessions that were opened with it
        post "/api/v1/access-requests/{id}/end" => end_access_request {
            responses((status = OK, body = AccessRequest))
        }
    }
}

async fn list_access_requests(
    call: Call,
    Params(search): Params<Search>,
) -> Answer<Page<AccessRequest>> {
    let sign_ons = call.broker().sign_ons();
    Ok(Json(
        sign_ons.access_requests(&call.auditor()?, &search).await?,
    ))
}

async fn list_own_access_requests(
    call: Call,
    Params(search): Params<Search>,
) -> Answer<Page<AccessRequest>> {
    let sign_ons = call.broker().sign_ons();
    Ok(Json(
        sign_ons.own_access_requests(&call.who, &search).await?,
    ))
}

async fn request_access(call: Call, Body(form): Body<AccessForm>) -> Created<AccessRequest> {
    let sign_ons = call.broker().sign_ons();
    created(sign_ons.request_access(&call.who, &form).await?)
}

async fn show_access_request(call: Call, Path(id): Path<AccessRequestId>) -> Answer<AccessRequest> {
    let sign_ons = call.broker().sign_ons();
    Ok(Json(sign_ons.access_request(call.actor(), id).await?))
}

async fn answer_access_request(
    call: Call,
    Path(id): Path<AccessRequestId>,
    Body(answer): Body<AccessAnswer>,
) -> Answer<AccessRequest> {
    let sign_ons = call.broker().sign_ons();
    Ok(Json(
        sign_ons
            .answer_access_request(&call.who, id, &answer)
            .await?,
    ))
}

async fn end_access_request(call: Call, Path(id): Path<AccessRequestId>) -> Answer<AccessRequest> {
    let sign_ons = call.broker().sign_ons();
    Ok(Json(sign_ons.end_access_request(call.actor(), id).await?))
}
