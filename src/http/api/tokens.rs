//! API tokens.

use axum::Json;
use axum::extract::Path;
use serde::Deserialize;
use utoipa::{IntoParams, OpenApi, ToSchema};

use super::request::Filtered;
use super::{Answer, Body, Call, Created, Done, created, done};
use crate::broker::{NewToken, Page, Search, TokenForm, TokenId, TokenInfo};
use crate::http::Routes;

#[derive(OpenApi)]
#[openapi(paths(list_tokens, add_token, change_token, remove_token))]
pub struct Description;

pub fn routes() -> Routes {
    Routes::new()
        .get("/api/v1/tokens", list_tokens)
        .post("/api/v1/tokens", add_token)
        .patch("/api/v1/tokens/{id}", change_token)
        .delete("/api/v1/tokens/{id}", remove_token)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Holder {
    /// Only this user's. Anyone who has signed in may list their own.
    user: Option<String>,
}

/// List tokens
#[utoipa::path(get, path = "/api/v1/tokens", tag = "Tokens", params(Holder, Search),
    responses((status = OK, body = Page<TokenInfo>)))]
async fn list_tokens(
    call: Call,
    Filtered(Holder { user }, search): Filtered<Holder>,
) -> Answer<Page<TokenInfo>> {
    Ok(Json(
        call.broker()
            .tokens(call.actor(), user.as_deref(), &search)
            .await?,
    ))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct TokenRequest {
    name: String,
    /// Whom it acts for, if not the caller. Only an admin can name another.
    user: Option<String>,
    #[serde(flatten)]
    form: TokenForm,
}

/// Make a token
///
/// A token cannot make another.
#[utoipa::path(post, path = "/api/v1/tokens", tag = "Tokens", request_body = TokenRequest,
    security(("cookie" = [])), responses((status = CREATED, body = NewToken)))]
async fn add_token(
    call: Call,
    Body(TokenRequest { name, user, form }): Body<TokenRequest>,
) -> Created<NewToken> {
    let user = user.as_deref().unwrap_or(call.who.name());
    created(
        call.broker()
            .add_token(call.actor(), user, &name, form)
            .await?,
    )
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct TokenChange {
    /// It may open mappings that have a stored host factor.
    stored_factor: bool,
}

/// Allow or forbid a token to use stored host factors
#[utoipa::path(patch, path = "/api/v1/tokens/{id}", tag = "Tokens", request_body = TokenChange,
    security(("cookie" = [])), responses((status = OK, body = TokenInfo)))]
async fn change_token(
    call: Call,
    Path(id): Path<TokenId>,
    Body(TokenChange { stored_factor }): Body<TokenChange>,
) -> Answer<TokenInfo> {
    Ok(Json(
        call.broker()
            .allow_token_factor(call.actor(), id, stored_factor)
            .await?,
    ))
}

/// Revoke a token, and end the sessions that it opened
#[utoipa::path(delete, path = "/api/v1/tokens/{id}", tag = "Tokens", responses((status = NO_CONTENT)))]
async fn remove_token(call: Call, Path(id): Path<TokenId>) -> Done {
    done(call.broker().remove_token(call.actor(), id).await?)
}
