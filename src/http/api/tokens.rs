//! API tokens.

use axum::Json;
use axum::extract::Path;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use super::request::Filtered;
use super::{Answer, Body, Call, Created, Done, created, done};
use crate::broker::{NewToken, TokenForm, TokenInfo};
use crate::http::api_routes;
use crate::model::{Page, TokenId};

api_routes! {
    "Tokens" {
        /// List tokens
        get "/api/v1/tokens" => list_tokens {
            params(Holder, Search), responses((status = OK, body = Page<TokenInfo>))
        }

        /// Make a token
        ///
        /// A token cannot make another.
        post "/api/v1/tokens" => add_token {
            request_body = TokenRequest, security(("cookie" = [])),
            responses((status = CREATED, body = NewToken))
        }

        /// Allow or forbid a token to use stored host factors
        patch "/api/v1/tokens/{id}" => change_token {
            request_body = TokenChange, security(("cookie" = [])),
            responses((status = OK, body = TokenInfo))
        }

        /// Revoke a token, and end the sessions that it opened
        delete "/api/v1/tokens/{id}" => remove_token {
            responses((status = NO_CONTENT))
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Holder {
    /// Only this user's. Anyone who has signed in may list their own.
    user: Option<String>,
}

async fn list_tokens(
    call: Call,
    Filtered(Holder { user }, search): Filtered<Holder>,
) -> Answer<Page<TokenInfo>> {
    Ok(Json(
        call.directory()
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

async fn add_token(
    call: Call,
    Body(TokenRequest { name, user, form }): Body<TokenRequest>,
) -> Created<NewToken> {
    let user = user.as_deref().unwrap_or(call.who.name());
    created(
        call.directory()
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

async fn change_token(
    call: Call,
    Path(id): Path<TokenId>,
    Body(TokenChange { stored_factor }): Body<TokenChange>,
) -> Answer<TokenInfo> {
    Ok(Json(
        call.directory()
            .allow_token_factor(&call.admin()?, id, stored_factor)
            .await?,
    ))
}

async fn remove_token(call: Call, Path(id): Path<TokenId>) -> Done {
    done(call.directory().remove_token(call.actor(), id).await?)
}
