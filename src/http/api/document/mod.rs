//! The OpenAPI document. A test generates it, which keeps the generator out of the binary.

#[cfg(test)]
mod generate;

use axum::http::header;
use axum::response::IntoResponse;

use crate::http::api_routes;

const DOCUMENT: &str = include_str!("openapi.json");

api_routes! {
    "OpenAPI" {
        /// Get this document
        get "/api/v1/openapi.json" => show_openapi {
            security(()), responses((status = OK, body = Object))
        }
    }
}

async fn show_openapi() -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "application/json")], DOCUMENT)
}
