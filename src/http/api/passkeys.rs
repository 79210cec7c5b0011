//! One's own passkeys. `GET /api/v1/account` lists them.

use axum::Json;
use axum::extract::Path;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Answer, Body, Call, Created, Done, created, done};
use crate::broker::{PasskeyAnswer, PasskeyChallenge};
use crate::http::api_routes;

api_routes! {
    "Account" {
        /// Get the challenge for a new passkey
        ///
        /// Nothing changes until its answer is sent with PUT.
        post "/api/v1/account/passkeys" => begin_passkey {
            security(("cookie" = [])), responses((status = OK, body = PasskeyChallenge))
        }

        /// Add the new passkey
        put "/api/v1/account/passkeys" => add_passkey {
            request_body = NewPasskey, security(("cookie" = [])),
            responses((status = CREATED, body = AddedPasskey))
        }

        /// Remove a passkey, and end your other sign-ins
        delete "/api/v1/account/passkeys/{id}" => remove_passkey {
            security(("cookie" = [])), responses((status = NO_CONTENT))
        }

        /// Get a challenge for one of your passkeys, after the error `code_needed`
        post "/api/v1/account/passkey-check" => begin_passkey_check {
            security(("cookie" = [])), responses((status = OK, body = PasskeyChallenge))
        }

        /// Answer that challenge, in place of entering a fresh code
        put "/api/v1/account/passkey-check" => check_passkey {
            request_body = PasskeyAnswer, security(("cookie" = [])),
            responses((status = NO_CONTENT))
        }
    }
}

async fn begin_passkey(call: Call) -> Answer<PasskeyChallenge> {
    Ok(Json(call.app.passkeys().begin_own(&call.who).await?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewPasskey {
    /// Such as "Work laptop".
    name: String,
    answer: PasskeyAnswer,
}

#[derive(Serialize, ToSchema)]
struct AddedPasskey {
    /// New ones, shown this once, if it is your first passkey or you had none left.
    recovery_codes: Vec<String>,
}

async fn add_passkey(call: Call, Body(new): Body<NewPasskey>) -> Created<AddedPasskey> {
    let passkeys = call.app.passkeys();
    let added = passkeys.confirm_own(&call.who, &new.name, &new.answer);
    let recovery_codes = added.await?;
    created(AddedPasskey { recovery_codes })
}

async fn remove_passkey(call: Call, Path(id): Path<String>) -> Done {
    let removed = call.broker().accounts().remove_own_passkey(&call.who, &id);
    done(removed.await.map(drop)?)
}

async fn begin_passkey_check(call: Call) -> Answer<PasskeyChallenge> {
    Ok(Json(call.app.passkeys().begin_step_up(&call.who).await?))
}

async fn check_passkey(call: Call, Body(answer): Body<PasskeyAnswer>) -> Done {
    let renewed = call.app.passkeys().step_up(&call.who, &answer);
    done(renewed.await.map(drop)?)
}
