//! Opens the data directory and the database, making them on first use.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::files::{lock_directory, private_file, unusable};
use super::master_key::MasterKey;
use super::{Broker, DataKey, Error, Inner, Result, Settings, audit, sign_in};
use crate::store::{self, GatewayRow, Store};

impl Broker {
    /// Without a URL, the database is a SQLite file in the data directory.
    pub async fn open(
        data_dir: &Path,
        database_url: Option<&str>,
        settings: Settings,
    ) -> Result<Self> {
        let _alone = lock_directory(data_dir).await?;
        let store = Location::parse(data_dir, database_url)?.open().await?;
        let root_key = root_key(&store, &MasterKey::locate(data_dir, &settings)).await?;
        Ok(Self::assemble(store, root_key, data_dir, settings))
    }

    pub(super) fn assemble(
        store: Store,
        root_key: DataKey,
        data_dir: &Path,
        settings: Settings,
    ) -> Self {
        Self(Arc::new(Inner {
            store,
            root_key,
            data_dir: data_dir.to_owned(),
            throttle: sign_in::Throttle::new(&settings),
            settings,
            hasher: Default::default(),
            queues: Default::default(),
            hosts: Default::default(),
            ledger: Default::default(),
            node: Default::default(),
            news: Default::default(),
        }))
    }
}

pub(super) enum Location<'a> {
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
            _ => Err(Error::Invalid(
                "The database URL must be postgres://USER@SERVER/DATABASE or sqlite:FILE.".into(),
            )),
        }
    }

    pub async fn open(&self) -> Result<Store> {
        let (name, opened) = match self {
            Self::Sqlite(path) => {
                // Made here to be private. SQLite gives its other files the same mode.
                if !path.exists() {
                    private_file(path).map_err(|cause| unusable(path, &cause))?;
                }
                (
                    path.display().to_string(),
                    Box::pin(Store::open_sqlite(path)).await,
                )
            }
            Self::Postgres(url) => (
                "on PostgreSQL".into(),
                Box::pin(Store::open_postgres(url)).await,
            ),
        };
        opened.map_err(|cause: store::Error| {
            Error::Unavailable(format!("The database {name} cannot be opened: {cause}."))
        })
    }
}

async fn root_key(store: &Store, master: &MasterKey) -> Result<DataKey> {
    if let Some(gateway) = store.find::<GatewayRow>(GatewayRow::ID).await? {
        return master.open(&gateway.root_key);
    }
    let tx = store.begin_exclusive().await?;
    if let Some(gateway) = tx.find::<GatewayRow>(GatewayRow::ID).await? {
        return master.open(&gateway.root_key);
    }
    let root = DataKey::random();
    let gateway = GatewayRow {
        id: GatewayRow::ID,
        root_key: master.seal_first(&root)?,
        revision: 0,
        audit_sequence: 0,
        audit_link: audit::Chain::new(&root).first_link(),
    };
    tx.insert(&gateway).await?;
    tx.commit().await?;
    Ok(root)
}
