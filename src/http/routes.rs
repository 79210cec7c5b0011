//! The one way to add a route, so that the whole list is known and can be tried as each role.

use axum::Router;
use axum::handler::Handler;
use axum::http::Method;
use axum::routing::{self, MethodRouter};

use super::App;

/// Declares routes of the API, by tag: each with its summary, its handler, and what
/// `utoipa::path` needs to describe it. It makes `routes()`, and for the test that writes the
/// OpenAPI document, `description()`.
macro_rules! api_routes {
    ($($tag:tt { $(
        $(#[doc = $doc:tt])* $method:ident $path:tt => $handler:ident { $($details:tt)* }
    )* })*) => {
        pub fn routes() -> $crate::http::Routes {
            $crate::http::Routes::new()$($(.$method($path, $handler))*)*
        }

        #[cfg(test)]
        pub fn description() -> utoipa::openapi::OpenApi {
            #[allow(unused_imports)]
            use $crate::model::Search;

            $($(
                $(#[doc = $doc])*
                #[utoipa::path($method, path = $path, tag = $tag, $($details)*)]
                #[allow(dead_code)]
                fn $handler() {}
            )*)*

            #[derive(utoipa::OpenApi)]
            #[openapi(paths($($($handler,)*)*))]
            struct Description;

            <Description as utoipa::OpenApi>::openapi()
        }
    };
}
pub(super) use api_routes;

/// Routes, with a record of each one's method and path.
#[derive(Default)]
pub struct Routes {
    router: Router<App>,
    listed: Vec<(Method, &'static str)>,
}

impl Routes {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn get<T: 'static>(self, path: &'static str, handler: impl Handler<T, App>) -> Self {
        self.add(Method::GET, path, routing::get(handler))
    }

    pub fn post<T: 'static>(self, path: &'static str, handler: impl Handler<T, App>) -> Self {
        self.add(Method::POST, path, routing::post(handler))
    }

    pub fn put<T: 'static>(self, path: &'static str, handler: impl Handler<T, App>) -> Self {
        self.add(Method::PUT, path, routing::put(handler))
    }

    pub fn patch<T: 'static>(self, path: &'static str, handler: impl Handler<T, App>) -> Self {
        self.add(Method::PATCH, path, routing::patch(handler))
    }

    pub fn delete<T: 'static>(self, path: &'static str, handler: impl Handler<T, App>) -> Self {
        self.add(Method::DELETE, path, routing::delete(handler))
    }

    pub fn merge(mut self, other: Routes) -> Self {
        self.router = self.router.merge(other.router);
        self.listed.extend(other.listed);
        self
    }

    /// Logs the list, which is how tests of the binary learn it.
    pub(super) fn into_router(self) -> Router<App> {
        for (method, path) in &self.listed {
            tracing::debug!(%method, path, "route");
        }
        self.router
    }

    fn add(mut self, method: Method, path: &'static str, route: MethodRouter<App>) -> Self {
        self.router = self.router.route(path, route);
        self.listed.push((method, path));
        self
    }
}
