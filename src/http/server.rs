//! Connections: TLS, HTTP/1.1 and their time limits.

use std::io;
use std::net::IpAddr;
use std::pin::pin;
use std::time::Duration;

use axum::Router;
use axum::http::{HeaderValue, Request, StatusCode, header};
use axum::response::Response;
use futures_util::TryFutureExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tower::ServiceExt;
use tracing::Instrument;

use super::{App, Peer};
use crate::model::tls_failure::TlsPeer;
use crate::net::{Client, Guard, Listener, Policy};

const MAX_HEADERS: usize = 32 * 1024;

/// For the TLS handshake, for a request's headers, and for the wait between requests.
const HEADER_TIME: Duration = Duration::from_secs(30);

/// After this a connection takes no more requests. WebSockets are not affected.
const LIFETIME: Duration = Duration::from_secs(15 * 60);

/// How long the last request of a connection may take, which bounds a client that never reads.
const LAST_REQUEST_TIME: Duration = Duration::from_secs(10 * 60);

/// The same, when the gateway is stopping.
const STOP_TIME: Duration = Duration::from_secs(2);

/// How long a draining gateway keeps an idle connection. A busy one is told in its next answer to
/// close, because closing it unannounced could lose a request that is on its way.
const DRAIN_TIME: Duration = Duration::from_secs(5);

/// Without this the kernel would queue megabytes of old screens for a slow client.
#[cfg(target_os = "linux")]
const MAX_UNSENT: u32 = 32 * 1024;

/// The first byte of a TLS handshake.
const TLS_HANDSHAKE: u8 = 0x16;

pub async fn accept(mut listener: Listener, router: Router, app: &App) {
    let policy = listener.policy();
    while let Some(client) = app.0.stop.run_until_cancelled(listener.accept()).await {
        let Client {
            stream,
            address,
            guard,
        } = client;
        let connection = Connection {
            app: app.clone(),
            router: router.clone(),
            policy: policy.clone(),
            address,
            guard,
        };
        let work = app.sessions().drain().work_unless_refusing();
        let serve = async move {
            let _work = work;
            if let Err(error) = connection.run(stream).await {
                let error = TlsPeer::CLIENT.cause(&error);
                tracing::debug!(%address, error, "a web connection failed");
            }
        };
        app.0
            .tasks
            .spawn(serve.instrument(tracing::info_span!("web", client = %address)));
    }
}

/// One type for plain and TLS streams, so that the HTTP server is compiled once.
trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

struct Connection {
    app: App,
    router: Router,
    policy: Policy,
    address: IpAddr,
    guard: Guard,
}

impl Connection {
    async fn run(self, stream: TcpStream) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        socket2::SockRef::from(&stream).set_tcp_notsent_lowat(MAX_UNSENT)?;
        let stop = &self.app.0.stop;
        let secured = timeout(HEADER_TIME, Box::pin(self.secure(stream)));
        let Some(stream) = stop.run_until_cancelled(secured).await else {
            return Ok(());
        };
        let draining = self.app.sessions().drain().begun();
        let close_if_draining = |mut response: Response| {
            if draining.is_cancelled() && response.status() != StatusCode::SWITCHING_PROTOCOLS {
                let close = HeaderValue::from_static("close");
                response.headers_mut().insert(header::CONNECTION, close);
            }
            response
        };
        let service = service_fn(|mut request: Request<Incoming>| {
            let peer = self.peer(&request);
            request.extensions_mut().insert(peer);
            let response = self.router.clone().oneshot(request);
            response.map_ok(close_if_draining)
        });
        let http = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIME)
            .max_header_size(MAX_HEADERS)
            .max_buf_size(2 * MAX_HEADERS)
            .serve_connection(TokioIo::new(stream??), service);
        let mut http = pin!(http.with_upgrades());

        let drained = async {
            draining.cancelled().await;
            sleep(DRAIN_TIME).await;
        };
        let grace = tokio::select! {
            ended = http.as_mut() => return ended.map_err(io::Error::other),
            () = sleep(LIFETIME) => LAST_REQUEST_TIME,
            () = drained => LAST_REQUEST_TIME,
            () = self.guard.expired() => HEADER_TIME,
            () = stop.cancelled() => STOP_TIME,
        };
        http.as_mut().graceful_shutdown();
        timeout(grace, http).await?.map_err(io::Error::other)
    }

    async fn secure(&self, mut stream: TcpStream) -> io::Result<Box<dyn Stream>> {
        let Some(tls) = &self.app.0.site.tls else {
            return Ok(Box::new(stream));
        };
        let mut first = [TLS_HANDSHAKE];
        stream.peek(&mut first).await?;
        if first == [TLS_HANDSHAKE] {
            return Ok(Box::new(
                TlsAcceptor::from(tls.clone()).accept(stream).await?,
            ));
        }

        // Someone left "https://" off the address. Unread bytes would reset the connection.
        let _request_length = stream.read(&mut [0; 4096]).await?;
        let text = format!("This port takes HTTPS. Open {}\n", self.app.public_url());
        let head = "HTTP/1.1 400 Bad Request\r\ncontent-type: text/plain\r\nconnection: close";
        let response = format!("{head}\r\ncontent-length: {}\r\n\r\n{text}", text.len());
        stream.write_all(response.as_bytes()).await?;
        Err(io::Error::other("plain HTTP on the HTTPS port"))
    }

    fn peer(&self, request: &Request<Incoming>) -> Peer {
        let lines = request.headers().get_all("x-forwarded-for").iter();
        let hops: Vec<_> = lines
            .map(|line| String::from_utf8_lossy(line.as_bytes()))
            .collect();
        Peer {
            address: self.policy.client_address(self.address, &hops.join(",")),
            guard: self.guard.clone(),
        }
    }
}
