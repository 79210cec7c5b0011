//! Opens the data directory and the database, making them on first use.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Settings;
use crate::audit::Trail;
use crate::cluster::Cluster;
use crate::model::{Clock, Error, Reason, Result};
use crate::store::{self, GatewayRow, Store};
use crate::vault::files::{lock_directory, private_file, unusable};
use crate::vault::{MasterKey, Vault};

/// The database and the keys, on which everything else is built.
#[derive(Clone)]
pub struct Foundation {
    pub store: Store,
    pub vault: Vault,
    pub trail: Trail,
    pub cluster: Arc<Cluster>,
    pub settings: Arc<Settings>,
    pub data_dir: PathBuf,
}

impl Foundation {
    /// Without a URL, the database is a SQLite file in the data directory.
    pub async fn open(
        data_dir: &Path,
        database_url: Option<&str>,
        settings: Settings,
        clock: Clock,
    ) -> Result<Self> {
        let _alone = lock_directory(data_dir).await?;
        let store = Location::parse(data_dir, database_url)?.open(clock).await?;
        let vault = open_vault(&store, &settings.master_key(data_dir)).await?;
        let trail = Trail::new(store.clone(), &vault);
        let cluster = Cluster::new(store.clone(), trail.clone(), settings.node_timeout);
        Ok(Self {
            store,
            vault,
            trail,
            cluster: Arc::new(cluster),
            settings: Arc::new(settings),
            data_dir: data_dir.to_owned(),
        })
    }
}

/// Where a database is.
pub enum Location<'a> {
    Sqlite(PathBuf),
    Postgres(&'a str),
}

impl<'a> Location<'a> {
    pub const FILE_NAME: &'static str = "gate5250.db";

    pub fn parse(data_dir: &Path, url: Option<&'a str>) -> Result<Self> {
        let Some(url) = url.map(str::trim).filter(|url| !url.is_empty()) else {
            return Ok(Self::Sqlite(data_dir.join(Self::FILE_NAME)));
        };
        match url.split_once(':') {
            Some(("postgres" | "postgresql", _)) => Ok(Self::Postgres(url)),
            Some(("sqlite", path)) if !path.contains(":memory:") => {
                let path = path.split('?').next().unwrap_or(path);
                Ok(Self::Sqlite(path.strip_prefix("//").unwrap_or(path).into()))
            }
            // The URL is not repeated, as it may hold a password.
            _ => Err(Error::invalid(
                "The database URL must be postgres://USER@SERVER/DATABASE or sqlite:FILE.",
            )),
        }
    }

    pub async fn open(&self, clock: Clock) -> Result<Store> {
        let (name, opened) = match self {
            Self::Sqlite(path) => {
                // Made here to be private. SQLite gives its other files the same mode.
                if !path.exists() {
                    private_file(path).map_err(|cause| unusable(path, &cause))?;
                }
                (
                    path.display().to_string(),
                    Box::pin(Store::open_sqlite(path, clock)).await,
                )
            }
            Self::Postgres(url) => (
                "on PostgreSQL".into(),
                Box::pin(Store::open_postgres(url, clock)).await,
            ),
        };
        opened.map_err(|cause: store::Error| {
            Error::new(
                Reason::DatabaseUnavailable,
                format!("The database {name} cannot be opened: {cause}."),
            )
        })
    }
}

async fn open_vault(store: &Store, master: &MasterKey) -> Result<Vault> {
    if let Some(gateway) = store.find::<GatewayRow>(GatewayRow::ID).await? {
        return master.open(&gateway.root_key);
    }
    let tx = store.begin_exclusive().await?;
    if let Some(gateway) = tx.find::<GatewayRow>(GatewayRow::ID).await? {
        return master.open(&gateway.root_key);
    }
    let root = Vault::random();
    let gateway = GatewayRow {
        id: GatewayRow::ID,
        root_key: master.seal_first(&root)?,
        revision: 0,
        audit_sequence: 0,
        audit_link: Trail::first_link(&root),
    };
    tx.insert(&gateway).await?;
    tx.commit().await?;
    Ok(root)
}
