//! The ids of things.

/// Declares an id: 63 random bits, written as 16 hexadecimal digits.
macro_rules! id {
    ($(#[$meta:meta])* $name:ident) => {
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        #[serde(into = "String", try_from = "String")]
        #[schema(value_type = String)]
        $(#[$meta])*
        pub struct $name(i64);

        impl $name {
            pub fn random() -> Self {
                Self(rand::random::<i64>() & i64::MAX)
            }
        }

        impl From<$name> for i64 {
            fn from(id: $name) -> Self {
                id.0
            }
        }

        impl From<i64> for $name {
            fn from(number: i64) -> Self {
                Self(number)
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                write!(f, "{:016x}", self.0)
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, f)
            }
        }

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> std::result::Result<Self, String> {
                match i64::from_str_radix(text, 16) {
                    Ok(number) if text.len() == 16 && !text.starts_with(['+', '-']) => Ok(Self(number)),
                    _ => Err(format!("{text:?} is not an id, which is 16 hexadecimal digits.")),
                }
            }
        }

        impl From<$name> for String {
            fn from(id: $name) -> Self {
                id.to_string()
            }
        }

        impl TryFrom<String> for $name {
            type Error = String;

            fn try_from(text: String) -> std::result::Result<Self, String> {
                text.parse()
            }
        }
    };
}

id!(UserId);
id!(GroupId);
id!(HostId);
id!(SecretId);
id!(KeyId);
id!(TokenId);
id!(SignInId);
id!(SessionId);
id!(NodeId);
id!(PrinterId);
id!(JobId);
id!(PasswordId);
id!(ClaimId);
id!(AccessRequestId);
id! {
    /// A mapping's id. To the users whom it reaches, a mapping is a grant.
    #[schema(as = GrantId)]
    MappingId
}
