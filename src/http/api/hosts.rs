//! Hosts, and checking the way to one.

use axum::Json;
use axum::extract::Path;
use axum::http::StatusCode;
use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Answer, Body, Call, Created, Done, Params, created, done};
use crate::broker::{Ask, HostForm, HostInfo};
use crate::host::{self, Report};
use crate::http::{Problem, api_routes};
use crate::model::{MappingId, Page, Reason, Search, SessionId};
use crate::rotation::{self, HostProfile};
use crate::session;

api_routes! {
    "Hosts" {
        /// List hosts
        get "/api/v1/hosts" => list_hosts {
            params(Search), responses((status = OK, body = Page<HostInfo>))
        }

        /// Add a host
        ///
        /// It needs an address. Without `password_level`, the host is asked for it.
        post "/api/v1/hosts" => add_host {
            request_body = NewHost, responses((status = CREATED, body = HostInfo))
        }

        /// Show a host
        get "/api/v1/hosts/{name}" => show_host {
            responses((status = OK, body = HostInfo))
        }

        /// Change a host
        ///
        /// A new address or trust suspends its secrets until `confirm` is sent.
        patch "/api/v1/hosts/{name}" => change_host {
            request_body = HostForm, responses((status = OK, body = HostInfo))
        }

        /// Remove a host
        delete "/api/v1/hosts/{name}" => remove_host {
            params(Removal), responses((status = NO_CONTENT))
        }

        /// Check a host
        ///
        /// Tries DNS, TCP, TLS, negotiation, the sign-on panel and the sign-on server, and spends no sign-on attempt.
        post "/api/v1/hosts/{name}/check" => check_host {
            responses((status = OK, body = HostCheck))
        }

        /// Check a host that is not added yet
        ///
        /// It takes the form that would add the host, and adds nothing. It spends no sign-on attempt.
        post "/api/v1/host-checks" => check_new_host {
            request_body = NewHost, responses((status = OK, body = HostCheck))
        }

        /// Read a host's user profiles
        ///
        /// It signs on as the host's reconcile profile, or else with a secret that is known to work,
        /// and lists the profiles which that one may read.
        post "/api/v1/hosts/{name}/profiles" => read_profiles {
            responses((status = OK, body = Vec<HostProfile>))
        }
    }

    "Mappings" {
        /// Sign on with a mapping, and off again
        ///
        /// This spends a sign-on attempt, under the rules that keep a profile from being locked out.
        post "/api/v1/mappings/{id}/check" => check_mapping {
            request_body = TrialAnswers, responses((status = OK, body = TrialSignOn))
        }
    }
}

async fn list_hosts(call: Call, Params(search): Params<Search>) -> Answer<Page<HostInfo>> {
    Ok(Json(
        call.directory().hosts(&call.auditor()?, &search).await?,
    ))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewHost {
    name: String,
    #[serde(flatten)]
    form: HostForm,
}

async fn add_host(call: Call, Body(NewHost { name, form }): Body<NewHost>) -> Created<HostInfo> {
    let mut form = form.opened(&call.admin()?.present()?).await?;
    if form.password_level.is_none() {
        let servers = call
            .directory()
            .servers_of(&call.admin()?.present()?, &name, &form)
            .await?;
        let answer = Box::pin(servers.describe()).await;
        let server = answer.map_err(|cause| {
            Problem::new(
                StatusCode::BAD_GATEWAY,
                Reason::HostUnreachable,
                format!("No password level was given, and the host did not tell it. {cause}"),
            )
        })?;
        form.password_level = Some(server.password_level.number());
    }
    created(
        call.directory()
            .add_host(&call.admin()?.present()?, &name, form)
            .await?,
    )
}

async fn show_host(call: Call, Path(name): Path<String>) -> Answer<HostInfo> {
    Ok(Json(call.directory().host(&call.auditor()?, &name).await?))
}

async fn change_host(
    call: Call,
    Path(name): Path<String>,
    Body(form): Body<HostForm>,
) -> Answer<HostInfo> {
    let form = form.opened(&call.admin()?.present()?).await?;
    Ok(Json(
        call.directory()
            .change_host(&call.admin()?.present()?, &name, form)
            .await?,
    ))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Removal {
    /// Also remove its mappings and secrets.
    #[serde(default)]
    force: bool,
}

async fn remove_host(
    call: Call,
    Path(name): Path<String>,
    Params(Removal { force }): Params<Removal>,
) -> Done {
    done(
        call.directory()
            .remove_host(&call.admin()?, &name, force)
            .await?,
    )
}

#[derive(Serialize, ToSchema)]
struct HostCheck {
    /// No step failed.
    passed: bool,
    #[serde(flatten)]
    report: Report,
}

async fn check_host(call: Call, Path(name): Path<String>) -> Answer<HostCheck> {
    let (broker, admin) = (call.broker(), call.admin()?);
    let mut report = session::check_host(broker, &admin, &name).await?;
    session::check_values(broker, &admin, &name, None, &mut report).await?;
    let passed = report.passed();
    Ok(Json(HostCheck { passed, report }))
}

async fn check_new_host(
    call: Call,
    Body(NewHost { name, form }): Body<NewHost>,
) -> Answer<HostCheck> {
    let admin = call.admin()?.present()?;
    let form = form.opened(&admin).await?;
    let host = call
        .directory()
        .draft_to_check(&admin, &name, &form)
        .await?;
    let mut report = Box::pin(host::check(&host.target, &host.servers)).await;
    if form.password_level.is_some() {
        report.expect_level(host.password_level);
    }
    let passed = report.passed();
    Ok(Json(HostCheck { passed, report }))
}

/// What the mapping's user would be asked for.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct TrialAnswers {
    #[schema(value_type = Option<String>, format = Password)]
    password: Option<SecretString>,
    #[schema(value_type = Option<String>, format = Password)]
    factor: Option<SecretString>,
}

#[derive(Serialize, ToSchema)]
struct TrialSignOn {
    /// The host's name for itself.
    system: String,
}

async fn check_mapping(
    call: Call,
    Path(id): Path<MappingId>,
    Body(TrialAnswers { password, factor }): Body<TrialAnswers>,
) -> Answer<TrialSignOn> {
    let (broker, admin) = (call.broker().clone(), call.admin()?.present()?);
    let ask = Ask {
        password,
        factor,
        ..Ask::new(id, SessionId::random())
    };
    let permit = broker.sign_ons().permit_test(&admin, ask).await?;
    let work = call.app.sessions().drain().work();
    // In a task of its own, so that a client that leaves cannot lose the host's verdict.
    let tried = tokio::spawn(async move {
        let _work = work;
        session::check_sign_on(&broker, permit).await
    });
    let system = tried.await.map_err(Problem::internal)??;
    Ok(Json(TrialSignOn { system }))
}

async fn read_profiles(call: Call, Path(name): Path<String>) -> Answer<Vec<HostProfile>> {
    Ok(Json(
        rotation::profiles(call.broker(), &call.admin()?, &name).await?,
    ))
}
