use std::path::PathBuf;

use secrecy::SecretString;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    /// The OpenID Connect provider's issuer, exactly as it names itself. Turns single sign-on on.
    pub sso_issuer: Option<String>,
    /// The gateway's client id at the provider.
    pub sso_client_id: Option<String>,
    /// The client's secret. A public client has none.
    #[serde(skip_serializing)]
    pub sso_client_secret: Option<SecretString>,
    /// Audiences that an ID token may name besides the gateway.
    pub sso_other_audiences: Vec<String>,
    /// Certificates to trust for the provider, in place of the system's.
    pub sso_ca_file: Option<PathBuf>,
    /// The password of `sso_ca_file`, if that is PKCS #12.
    #[serde(skip_serializing)]
    pub sso_ca_password: Option<SecretString>,
    /// What the sign-in page calls the provider.
    pub sso_label: String,
    /// The scopes to ask for, besides `openid`.
    pub sso_scopes: Vec<String>,
    /// What happens at the first sign-in of a subject that is linked to no user.
    pub sso_first_sign_in: FirstSignIn,
    /// The claim that names the user, for `sso_first_sign_in`.
    pub sso_name_claim: String,
    /// The domain that is taken off such a name, so that `ann@DOMAIN` and `DOMAIN\ann` are `ann`.
    pub sso_name_domain: Option<String>,
    /// The claim that lists the user's groups. Without it the provider has no say in groups.
    pub sso_groups_claim: Option<String>,
    /// When the provider's MFA counts as the gateway's.
    pub sso_mfa: ProviderMfa,
    /// The values of `amr` or `acr` that show MFA, for `sso_mfa = "claimed"`.
    pub sso_mfa_values: Vec<String>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            sso_issuer: None,
            sso_client_id: None,
            sso_client_secret: None,
            sso_other_audiences: Vec::new(),
            sso_ca_file: None,
            sso_ca_password: None,
            sso_label: "single sign-on".to_owned(),
            sso_scopes: vec!["profile".to_owned()],
            sso_first_sign_in: FirstSignIn::Refuse,
            sso_name_claim: "preferred_username".to_owned(),
            sso_name_domain: None,
            sso_groups_claim: None,
            sso_mfa: ProviderMfa::Never,
            sso_mfa_values: vec!["mfa".to_owned()],
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FirstSignIn {
    /// An administrator must link the subject first.
    Refuse,
    /// Makes a new user, if the name is free.
    Create,
    /// Links the user of that name, if they are a plain user with no link yet.
    Link,
    #[serde(rename = "link-or-create")]
    LinkOrCreate,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ProviderMfa {
    Never,
    /// When the ID token says so.
    Claimed,
    /// For a provider that always demands MFA but does not say so.
    Always,
}
