//! The way in by browser and by API. It translates requests and holds no policy.

mod api;
mod assets;
mod automation;
mod browser_approval;
mod caller;
mod console;
mod cookies;
mod error;
mod home;
mod inbox;
mod page;
mod protection;
mod routes;
mod server;
mod sign_in;
mod sso;
mod terminal;

use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::middleware::from_fn_with_state;
use rustls::ServerConfig;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use url::Url;

use crate::attention::Attention;
use crate::broker::sso::Sso;
use crate::broker::{Admin, Broker, Identity, Passkeys};
use crate::printing::Printers;
use crate::recording::Recordings;
use crate::session::Sessions;
use crate::{model, net};
use caller::{Caller, Peer, Visitor};
use error::{ApiError, PageError, Problem};
use page::{Page, render};
use routes::{Routes, api_routes};

fn routes() -> Routes {
    Routes::new()
        .merge(assets::routes())
        .merge(sign_in::routes())
        .merge(sso::routes())
        .merge(browser_approval::routes())
        .merge(home::routes())
        .merge(api::routes())
        .merge(console::routes())
        .merge(terminal::routes())
        .merge(inbox::routes())
        .merge(automation::routes())
}

/// How the gateway appears on the web.
pub struct Site {
    /// Where browsers reach it. Links, cookies and the check against other sites follow this.
    pub public_url: Url,
    /// None for plain HTTP.
    pub tls: Option<Arc<ServerConfig>>,
    /// Whether browsers get the certificate that the gateway signed itself.
    pub self_signed: bool,
    pub ssh_address: net::SshAddress,
    pub requires_mfa: bool,
    pub sso: Option<Sso>,
    pub attention: Attention,
    pub passkeys: Passkeys,
    /// Health checks, which are served beside the pages.
    pub probes: Router,
}

/// Accepts until `stop`, and returns once the last connection has closed.
pub async fn serve(
    listener: net::Listener,
    sessions: Sessions,
    printers: Printers,
    recordings: Recordings,
    site: Site,
    stop: CancellationToken,
) {
    let app = App(Arc::new(Shared {
        sessions,
        printers,
        recordings,
        site,
        stop,
        tasks: TaskTracker::new(),
        holds: automation::Holds::default(),
    }));
    let router = routes()
        .into_router()
        .with_state(app.clone())
        .merge(app.0.site.probes.clone())
        .layer(DefaultBodyLimit::max(protection::MAX_BODY))
        .layer(from_fn_with_state(app.clone(), protection::protect));
    server::accept(listener, router, &app).await;
    app.0.tasks.close();
    app.0.tasks.wait().await;
}

/// The state of every handler.
#[derive(Clone)]
struct App(Arc<Shared>);

struct Shared {
    sessions: Sessions,
    printers: Printers,
    recordings: Recordings,
    site: Site,
    stop: CancellationToken,
    /// Connections and WebSockets.
    tasks: TaskTracker,
    holds: automation::Holds,
}

impl App {
    fn broker(&self) -> &Broker {
        self.0.sessions.broker()
    }

    fn sessions(&self) -> &Sessions {
        &self.0.sessions
    }

    fn printers(&self) -> &Printers {
        &self.0.printers
    }

    fn admin<'a>(&self, who: &'a Identity) -> model::Result<Admin<'a>> {
        self.broker().identities().admin(who.actor())
    }

    fn passkeys(&self) -> &Passkeys {
        &self.0.site.passkeys
    }

    fn public_url(&self) -> &Url {
        &self.0.site.public_url
    }

    fn is_https(&self) -> bool {
        self.public_url().scheme() == "https"
    }

    fn is_publicly_trusted(&self) -> bool {
        self.is_https() && !self.0.site.self_signed
    }
}
