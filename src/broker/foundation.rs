//! Opens the data directory and the database, and makes them only where there has been no gateway.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Settings;
use crate::audit::Trail;
use crate::cluster::{Cluster, markers};
use crate::model::{Clock, Error, Reason, Result};
use crate::store::{self, Exclusive, GatewayRow, Store};
use crate::vault::files::{lock_directory, private_file, unusable};
use crate::vault::{MasterKey, Vault, reserve};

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
    /// Opens a gateway, or makes one. Without a URL, the database is a SQLite file in the data
    /// directory.
    pub async fn open(
        data_dir: &Path,
        database_url: Option<&str>,
        settings: Settings,
        clock: Clock,
    ) -> Result<Self> {
        let location = Location::parse(data_dir, database_url)?;
        let _alone = lock_directory(data_dir).await?;
        if location.is_absent()? {
            check_no_earlier_gateway(data_dir, &location, &settings)?;
        }
        let store = location.open(clock).await?;
        if !store.has_gateway().await? {
            let tx = store.begin_exclusive().await?;
            // Another node may have made it meanwhile.
            if !tx.has_gateway().await? {
                check_no_earlier_gateway(data_dir, &location, &settings)?;
                make_gateway(tx, &settings.master_key(data_dir)).await?;
            }
        }
        Self::on(store, data_dir, settings).await
    }

    /// As [`Self::open`], but it fails where there is no gateway.
    pub async fn find(
        data_dir: &Path,
        database_url: Option<&str>,
        settings: Settings,
        clock: Clock,
    ) -> Result<Self> {
        let location = Location::parse(data_dir, database_url)?;
        let _alone = match data_dir.exists() {
            true => Some(lock_directory(data_dir).await?),
            false => None,
        };
        if !location.is_absent()? {
            if let Location::Sqlite(file) = &location
                && let Ok(file) = file.canonicalize()
                && !Path::new(&[file.as_os_str(), "-shm".as_ref()].join("".as_ref())).exists()
            {
                reserve::make_room(&file, reserve::FOR_OPENING);
            }
            let store = location.connect(clock, false).await?;
            if store.has_gateway().await? {
                return Self::on(store, data_dir, settings).await;
            }
        }
        check_no_earlier_gateway(data_dir, &location, &settings)?;
        Err(Error::new(
            Reason::NoSuchDatabase,
            format!(
                "There is no gateway in {location}. Name yours with --config, --data-dir or --database-url. To make a new one, begin with `host add`, `user add` or `serve`."
            ),
        ))
    }

    async fn on(store: Store, data_dir: &Path, settings: Settings) -> Result<Self> {
        let gateway = store.gateway().await?;
        gateway.check_not_moved()?;
        let vault = settings.master_key(data_dir).open(&gateway.root_key)?;
        if let Some(file) = store.file().await? {
            reserve::fill(&file);
        }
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

    /// Whether it is a file that is not there.
    fn is_absent(&self) -> Result<bool> {
        match self {
            Self::Sqlite(path) => Ok(!path.try_exists().map_err(|cause| unusable(path, &cause))?),
            Self::Postgres(_) => Ok(false),
        }
    }

    /// Makes the database's file and tables if they are not there.
    pub async fn open(&self, clock: Clock) -> Result<Store> {
        self.connect(clock, true).await
    }

    async fn connect(&self, clock: Clock, may_make: bool) -> Result<Store> {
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
                Box::pin(Store::open_postgres(url, clock, may_make)).await,
            ),
        };
        let failed = |cause: store::Error| {
            Error::new(
                Reason::DatabaseUnavailable,
                format!("The database {name} cannot be opened: {cause}."),
            )
        };
        let store = opened.map_err(&failed)?;
        if store.has_tables().await.map_err(&failed)? {
            store.check_version().await.map_err(failed)?;
        }
        Ok(store)
    }
}

impl fmt::Display for Location<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sqlite(path) => {
                let whole = std::path::absolute(path);
                write!(f, "{}", whole.as_ref().unwrap_or(path).display())
            }
            Self::Postgres(_) => f.write_str("the PostgreSQL database"),
        }
    }
}

/// `location` holds no gateway. If the data directory has had one, a new one would hide its loss.
fn check_no_earlier_gateway(
    data_dir: &Path,
    location: &Location,
    settings: &Settings,
) -> Result<()> {
    let usual_file = data_dir.join(Location::FILE_NAME);
    let is_usual = |file: &Path| file.canonicalize().ok() == usual_file.canonicalize().ok();
    let is_elsewhere = !matches!(location, Location::Sqlite(file) if is_usual(file));
    let refuse = |text| Err(Error::new(Reason::NoSuchDatabase, text));
    if is_elsewhere && usual_file.exists() {
        return refuse(format!(
            "There is no gateway in {location}, but there is one in {}. Check the database URL. To move to PostgreSQL, run `gate5250 copy-database`.",
            usual_file.display()
        ));
    }
    if !markers::running_nodes(data_dir).is_empty() {
        return refuse(format!(
            "There is no gateway in {location}, but one is running from {}. Give its --database-url.",
            data_dir.display()
        ));
    }
    // A key that the settings supply may be meant for a new gateway.
    let master = settings.master_key(data_dir);
    let own_key = master.file().filter(|_| settings.master_key_file.is_none());
    let signs = [
        own_key.map(Path::to_owned),
        Some(reserve::path(&usual_file)),
    ];
    match signs.into_iter().flatten().find(|sign| sign.exists()) {
        None => Ok(()),
        Some(sign) => refuse(format!(
            "There is no gateway in {location}, but {} shows that there has been one. If its database is elsewhere, give the right --database-url. If it is lost, run `gate5250 restore BACKUP`. To start anew, move that file away.",
            sign.display()
        )),
    }
}

async fn make_gateway(tx: Exclusive, master: &MasterKey) -> Result<()> {
    let root = Vault::random();
    let key = master.seal_first(&root)?;
    let gateway = GatewayRow {
        id: GatewayRow::ID,
        root_key: key.sealed.clone(),
        revision: 0,
        audit_sequence: 0,
        audit_link: Trail::first_link(&root),
        moved_to: None,
        root_number: 0,
    };
    tx.insert(&gateway).await?;
    tx.commit().await?;
    key.finish().map(drop)
}
