//! What needs an admin's attention.

use axum::Json;
use axum::extract::Path;

use super::{Answer, Call, Done, Params, done};
use crate::attention::Concern;
use crate::http::api_routes;
use crate::model::{Page, Search};

api_routes! {
    "Attention" {
        /// List what needs attention, the errors first
        get "/api/v1/attention" => list_concerns {
            params(Search), responses((status = OK, body = Page<Concern>))
        }
    }

    "Users" {
        /// Let a throttled user try again at once
        post "/api/v1/users/{name}/release" => release_user {
            responses((status = NO_CONTENT))
        }
    }
}

async fn list_concerns(call: Call, Params(search): Params<Search>) -> Answer<Page<Concern>> {
    let attention = &call.app.0.site.attention;
    let all = Box::pin(attention.list(&call.auditor()?)).await?;
    let text = |it: &Concern| format!("{} {} {}", it.kind, it.name, it.problem);
    Ok(Json(search.pick(all, text)))
}

async fn release_user(call: Call, Path(name): Path<String>) -> Done {
    let (identities, admin) = (call.broker().identities(), call.admin()?.present()?);
    done(identities.release_user(&admin, &name).await?)
}
