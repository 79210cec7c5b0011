//! The scripts, styles and images under `web/`, which are built into the binary.

use std::collections::BTreeMap;
use std::io::Read;
use std::sync::LazyLock;

use axum::extract::Path;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use data_encoding::HEXLOWER;
use flate2::Compression;
use flate2::bufread::GzEncoder;
use sha2::{Digest, Sha256};

use super::Routes;

pub fn routes() -> Routes {
    Routes::new().get("/assets/{version}/{*name}", serve)
}

/// The address holds a digest of all the files, so a browser may keep them for good, and a module
/// can import its neighbours by relative name.
pub fn address(name: &str) -> String {
    format!("/assets/{}/{name}", ASSETS.version)
}

/// The addresses of the scripts in a folder.
pub fn scripts(folder: &str) -> impl Iterator<Item = String> {
    let names = ASSETS.files.keys();
    names
        .filter(move |name| name.starts_with(folder) && name.ends_with(".js"))
        .map(|name| address(name))
}

#[derive(rust_embed::Embed)]
#[folder = "web/"]
struct Folder;

static ASSETS: LazyLock<Assets> = LazyLock::new(Assets::load);

struct Assets {
    version: String,
    files: BTreeMap<String, Asset>,
}

struct Asset {
    content_type: &'static str,
    plain: Bytes,
    gzipped: Option<Bytes>,
}

impl Assets {
    fn load() -> Self {
        let files: BTreeMap<_, _> = Folder::iter()
            .filter_map(|name| Some((name.to_string(), Asset::load(&name)?)))
            .collect();
        let mut digest = Sha256::new();
        for (name, asset) in &files {
            digest.update(name);
            digest.update(&asset.plain);
        }
        let version = HEXLOWER.encode(&digest.finalize()[..6]);
        Self { version, files }
    }
}

impl Asset {
    fn load(name: &str) -> Option<Self> {
        let content_type = match name.rsplit_once('.')?.1 {
            "js" => "text/javascript; charset=utf-8",
            "css" => "text/css; charset=utf-8",
            "svg" => "image/svg+xml",
            _ => return None,
        };
        let source = Folder::get(name)?.data.into_owned();
        let plain = match name.ends_with(".js") {
            true => Bytes::from(without_comments(&String::from_utf8_lossy(&source))),
            false => Bytes::from(source),
        };
        let mut gzipped = Vec::new();
        let compressed = GzEncoder::new(&plain[..], Compression::best()).read_to_end(&mut gzipped);
        Some(Self {
            content_type,
            gzipped: compressed.ok().map(|_| gzipped.into()),
            plain,
        })
    }
}

/// Drops the comments that begin a line, which are a quarter of a compressed script. Lines keep
/// their numbers, so that a browser's report of an error still points into the source.
fn without_comments(script: &str) -> String {
    let mut kept = String::new();
    let mut in_block = false;
    for line in script.lines() {
        let code = line.trim_start();
        if in_block || code.starts_with("/*") {
            let after = code.split_once("*/").map(|(_, after)| after);
            in_block = after.is_none();
            kept.push_str(after.unwrap_or_default());
        } else if !code.starts_with("//") {
            kept.push_str(line);
        }
        kept.push('\n');
    }
    kept
}

async fn serve(Path((version, name)): Path<(String, String)>, headers: HeaderMap) -> Response {
    let Some(asset) = ASSETS.files.get(&name) else {
        return StatusCode::NOT_FOUND.into_response();
    };
    // During an upgrade a page from one node may ask another for its files. The terminal page
    // learns from `no-store` that it is out of date.
    let cache = match version == ASSETS.version {
        true => "public, max-age=31536000, immutable",
        false => "no-store",
    };
    let gzipped = asset.gzipped.as_ref().filter(|_| accepts_gzip(&headers));
    let about = [
        (header::CONTENT_TYPE, asset.content_type),
        (header::CACHE_CONTROL, cache),
        (header::VARY, "accept-encoding"),
    ];
    let mut response = (about, gzipped.unwrap_or(&asset.plain).clone()).into_response();
    if gzipped.is_some() {
        let gzip = HeaderValue::from_static("gzip");
        response
            .headers_mut()
            .insert(header::CONTENT_ENCODING, gzip);
    }
    response
}

fn accepts_gzip(headers: &HeaderMap) -> bool {
    let offered = headers.get(header::ACCEPT_ENCODING);
    let offered = offered.and_then(|list| list.to_str().ok()).unwrap_or("");
    offered.split(',').any(|offer| {
        let (coding, weight) = offer.split_once(';').unwrap_or((offer, ""));
        let weight = weight.trim().trim_start_matches("q=").parse::<f32>();
        coding.trim() == "gzip" && weight != Ok(0.0)
    })
}
