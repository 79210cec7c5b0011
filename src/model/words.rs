//! Enumerations that have one spelling for people, programs and the database.

/// Declares an enumeration that is written and parsed as one word.
macro_rules! words {
    (
        $(#[$meta:meta])*
        pub enum $name:ident { $($(#[$variant_meta:meta])* $variant:ident = $word:tt),+ $(,)? }
    ) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        pub enum $name { $($(#[$variant_meta])* #[serde(rename = $word)] #[schema(rename = $word)] $variant),+ }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $word),+ })
            }
        }

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> std::result::Result<Self, String> {
                match text.trim().to_lowercase().as_str() {
                    $($word => Ok(Self::$variant),)+
                    _ => Err(format!("It must be one of: {}.", [$($word),+].join(", "))),
                }
            }
        }
    };
}
pub(crate) use words;

words! {
    /// What a person may do beyond using their own grants.
    #[derive(Default)]
    pub enum Role {
        /// Reads and changes everything, but cannot read a secret back.
        Admin = "admin",
        /// Reads everything that an admin can, and changes nothing.
        Auditor = "auditor",
        #[default]
        User = "user",
    }
}

words! {
    /// What a token may do, within what its user's role allows.
    pub enum Scope {
        /// Read what an auditor can.
        Read = "read",
        /// Read and change what an admin can.
        Write = "write",
        /// Open and drive sessions, on the mappings that the token names.
        Sessions = "sessions",
        /// List, get and delete the user's own print jobs.
        Print = "print",
    }
}

words! {
    /// How someone reached the gateway.
    pub enum Way {
        Ssh = "ssh",
        Web = "web",
        Api = "api",
        Cli = "cli",
    }
}

words! {
    /// Where the host's additional factor comes from.
    #[derive(Default)]
    pub enum Factor {
        #[default]
        None = "none",
        /// The gateway holds the profile's TOTP key and makes the code.
        Stored = "stored",
        /// The user types it.
        Prompt = "prompt",
    }
}
