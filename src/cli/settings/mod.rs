//! Settings: `gate5250.toml`, then `GATE5250_*` variables, then flags.
//!
//! Keys are flat. Each module declares its own `Settings`, and all are read from one map.

mod file;
mod show;
mod sources;
#[cfg(test)]
mod tests;

use std::path::PathBuf;

use serde::de::{self, DeserializeOwned, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

pub use show::show;
pub use sources::{Given, Sources};

type Values = Map<String, Value>;

macro_rules! areas {
    ($($name:ident: $area:ty,)*) => {
        #[derive(Clone, Default)]
        pub struct Settings {
            $(pub $name: $area,)*
        }

        impl Settings {
            fn from_values(values: Values) -> Result<Self, serde_json::Error> {
                let values = Value::Object(values);
                Ok(Self { $($name: Deserialize::deserialize(&values)?,)* })
            }

            /// Every key, in alphabetical order.
            pub fn keys() -> std::collections::BTreeSet<&'static str> {
                [$(field_names::<$area>(),)*].into_iter().flatten().copied().collect()
            }

            /// The values that may be shown. A secret is not serialized, so its key is missing.
            pub fn shown(&self) -> Values {
                let mut values = Values::new();
                $(if let Ok(Value::Object(area)) = serde_json::to_value(&self.$name) {
                    values.extend(area);
                })*
                values
            }
        }
    };
}

areas! {
    general: General,
    broker: crate::broker::Settings,
    ldap: crate::broker::ldap::Settings,
    net: crate::net::Settings,
    session: crate::session::Settings,
    sso: crate::broker::sso::Settings,
    ssh: crate::ssh::Settings,
    printing: crate::printing::Settings,
    webhook: crate::webhook::Settings,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct General {
    /// Holds the keys and, without `database_url`, the SQLite database.
    pub data_dir: PathBuf,
    /// A `postgres://` URL. It may hold a password.
    #[serde(skip_serializing)]
    pub database_url: Option<String>,
    /// By default `info` for `serve` and `warn` for other commands.
    pub log_level: Option<LogLevel>,
    pub log_format: LogFormat,
}

impl Default for General {
    fn default() -> Self {
        Self {
            data_dir: "gate5250-data".into(),
            database_url: None,
            log_level: None,
            log_format: LogFormat::Text,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogLevel {
    Error,
    Warn,
    Info,
    Debug,
    Trace,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Text,
    Json,
}

/// The keys of a struct, which serde tells any deserializer that it asks for one.
fn field_names<T: DeserializeOwned>() -> &'static [&'static str] {
    struct Listener<'a>(&'a mut &'static [&'static str]);

    impl<'de> de::Deserializer<'de> for Listener<'_> {
        type Error = de::value::Error;

        fn deserialize_struct<V: Visitor<'de>>(
            self,
            _name: &'static str,
            fields: &'static [&'static str],
            visitor: V,
        ) -> Result<V::Value, Self::Error> {
            *self.0 = fields;
            self.deserialize_any(visitor)
        }

        fn deserialize_any<V: Visitor<'de>>(self, _visitor: V) -> Result<V::Value, Self::Error> {
            Err(de::Error::custom("only the names are wanted"))
        }

        serde::forward_to_deserialize_any! {
            bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
            unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
        }
    }

    let mut names: &[&str] = &[];
    let _always_an_error = T::deserialize(Listener(&mut names));
    names
}
