//! WebAuthn's ceremonies, and the stored form of a passkey.

use data_encoding::BASE64URL_NOPAD;
use serde_json::{Value, json};
use url::Url;
use webauthn_rp::bin::{Decode, Encode};
use webauthn_rp::request::auth::{AllowedCredentials, AuthenticationVerificationOptions};
use webauthn_rp::request::register::{
    RegistrationVerificationOptions, ResidentKeyRequirement, UserHandle,
};
use webauthn_rp::request::{
    AsciiDomain, BackupReq, Credentials, PublicKeyCredentialDescriptor, RpId,
    UserVerificationRequirement,
};
use webauthn_rp::response::auth::error::AuthCeremonyErr;
use webauthn_rp::response::register::error::RegCeremonyErr;
use webauthn_rp::response::register::{CompressedPubKey, DynamicState, StaticState};
use webauthn_rp::response::{AuthTransports, CredentialId};
use webauthn_rp::{
    AuthenticatedCredential, CredentialErr, DiscoverableAuthentication,
    DiscoverableAuthenticationServerState, DiscoverableCredentialRequestOptions,
    NonDiscoverableAuthentication, NonDiscoverableAuthenticationServerState,
    NonDiscoverableCredentialRequestOptions, PublicKeyCredentialCreationOptions, Registration,
    RegistrationServerState,
};

use crate::model::{Error, Reason, Result, UserId};
use crate::store::{PasskeyRow, UserRow};

/// The first byte of a stored credential. The transports, the state that changes and the public
/// key follow, each as `webauthn_rp` encodes it.
const FORMAT: u8 = 1;

/// `webauthn_rp` refuses any other, and browsers add new ones.
const TRANSPORTS: [&str; 6] = ["ble", "hybrid", "internal", "nfc", "smart-card", "usb"];

/// The user's id, which tells nothing about them and outlasts a rename.
type Handle = UserHandle<8>;

type PublicKey = StaticState<CompressedPubKey<[u8; 32], [u8; 32], [u8; 48], Vec<u8>>>;

/// The gateway, as authenticators know it.
#[derive(Clone)]
pub struct RelyingParty {
    id: RpId,
    pub origin: String,
}

/// The start of a ceremony: what the gateway needs again at its end, and the browser's options.
pub struct Start {
    pub state: Vec<u8>,
    pub options: Value,
}

impl RelyingParty {
    /// Fails with the reason why browsers would make no passkey for this address.
    pub fn new(public_url: Option<&Url>) -> Result<Self> {
        let refuse = |fault: &str| {
            let text = format!(
                "Passkeys cannot be used here, because {fault}. An admin can set it to an address such as https://gate.example.com."
            );
            Error::new(Reason::PasskeysUnavailable, text)
        };
        let url = public_url.ok_or_else(|| refuse("the gateway's public_url is not set"))?;
        let domain = url
            .domain()
            .and_then(|name| AsciiDomain::try_from(name.to_owned()).ok())
            .ok_or_else(|| refuse("the gateway's public_url has an IP address, not a host name"))?;
        let last_label = url.domain().and_then(|name| name.rsplit('.').next());
        if url.scheme() != "https" && last_label != Some("localhost") {
            return Err(refuse("the gateway's public_url does not use HTTPS"));
        }
        Ok(Self {
            id: RpId::Domain(domain),
            origin: url.origin().ascii_serialization(),
        })
    }

    pub fn domain(&self) -> &str {
        self.id.as_ref()
    }

    /// A key that cannot store a passkey or take a PIN is still good as a second factor.
    pub fn begin_adding(&self, title: &str, user: &UserRow, own: &[PasskeyRow]) -> Result<Start> {
        let handle = handle(user.id);
        let excluded = own.iter().map(descriptor).collect::<Result<_>>()?;
        let mut options =
            PublicKeyCredentialCreationOptions::second_factor(&self.id, (&handle).into(), excluded);
        options.authenticator_selection.resident_key = ResidentKeyRequirement::Preferred;
        options.authenticator_selection.user_verification = UserVerificationRequirement::Preferred;
        let (state, options) = options.start_ceremony().map_err(internal)?;
        // The crate refuses some names that users have, so the names go in afterwards.
        let mut options = json!(options);
        options["rp"]["name"] = title.into();
        options["user"]["name"] = user.name.as_str().into();
        options["user"]["displayName"] = user.name.as_str().into();
        let state = state.encode().map_err(internal)?;
        Ok(Start { state, options })
    }

    /// The id and the stored form of the new passkey.
    pub fn finish_adding(&self, state: &[u8], credential: &Value) -> Result<(String, Vec<u8>)> {
        let response = &credential["response"];
        let offered = response["transports"].as_array().into_iter().flatten();
        let transports: Vec<_> = offered
            .filter(|offered| TRANSPORTS.iter().any(|known| *offered == known))
            .collect();
        let options = RegistrationVerificationOptions::<&str, &str> {
            allowed_origins: &[self.origin.as_str()],
            error_on_unsolicited_extensions: false,
            ..Default::default()
        };
        let read = |extensions: Value| {
            let parts = json!({
                "attestationObject": response["attestationObject"],
                "clientDataJSON": response["clientDataJSON"],
                "clientExtensionResults": extensions,
                "transports": transports,
            });
            Registration::from_json_custom(parts.to_string().as_bytes()).map_err(unreadable)
        };
        let state = || RegistrationServerState::<8>::decode(state).map_err(internal);
        let (plain, with_prf) = (
            read(json!({}))?,
            read(json!({ "prf": { "enabled": true } }))?,
        );
        let verified = match state()?.verify(&self.id, &plain, &options) {
            // A key may turn hmac-secret on unasked, and the crate then wants the browser to say so.
            Err(RegCeremonyErr::Credential(CredentialErr::HmacSecretWithoutPrf)) => {
                state()?.verify(&self.id, &with_prf, &options)
            }
            other => other,
        };
        let made = verified.map_err(|cause| match cause {
            RegCeremonyErr::Timeout => expired(),
            RegCeremonyErr::Credential(
                CredentialErr::HmacSecretWithoutUserVerified
                | CredentialErr::CredProtectUserVerificationRequiredWithoutUserVerified,
            ) => refused("this kind needs a PIN, so give the key a PIN and add it again"),
            cause => refused(&cause.to_string()),
        })?;
        let public_key = made.static_state();
        let (Ok(transports), Ok(changing), Ok(public_key)) = (
            made.transports().encode(),
            made.dynamic_state().encode(),
            public_key.encode(),
        );
        let stored = [&[FORMAT, transports][..], &changing[..], &public_key[..]].concat();
        Ok((BASE64URL_NOPAD.encode(made.id().as_ref()), stored))
    }

    /// Asks for any passkey, which must verify its user.
    pub fn begin_alone(&self) -> Result<Start> {
        let options = DiscoverableCredentialRequestOptions::passkey(&self.id);
        let (state, options) = options.start_ceremony().map_err(internal)?;
        Ok(Start {
            state: state.encode().map_err(internal)?,
            options: json!(options),
        })
    }

    /// Asks for one of these passkeys.
    pub fn begin_check(&self, own: &[PasskeyRow]) -> Result<Start> {
        let mut allowed = AllowedCredentials::new();
        for passkey in own {
            allowed.push(descriptor(passkey)?.into());
        }
        let mut options = NonDiscoverableCredentialRequestOptions::second_factor(&self.id, allowed)
            .map_err(internal)?;
        options.options().user_verification = UserVerificationRequirement::Preferred;
        let (state, options) = options.start_ceremony().map_err(internal)?;
        Ok(Start {
            state: state.encode().map_err(internal)?,
            options: json!(options),
        })
    }

    /// Checks the signature, and advances the counter in `passkey`. `alone` says which of the two
    /// ceremonies `state` is from.
    pub fn finish_check(
        &self,
        state: &[u8],
        alone: bool,
        credential: &Value,
        passkey: &mut PasskeyRow,
    ) -> Result<()> {
        let response = &credential["response"];
        let parts = json!({
            "id": credential["id"],
            "authenticatorData": response["authenticatorData"],
            "clientDataJSON": response["clientDataJSON"],
            "clientExtensionResults": {},
            "signature": response["signature"],
            // Some browsers give an empty one for none.
            "userHandle": response["userHandle"].as_str().filter(|text| !text.is_empty()),
        })
        .to_string();
        let (id, handle) = (descriptor(passkey)?.id, handle(passkey.user_id));
        let (transports, changing, key_bytes) = split(passkey)?;
        let changing = DynamicState::decode(changing).map_err(damaged)?;
        // Whoever finds a key that has no PIN can give it one.
        if alone && !changing.user_verified {
            return Err(refused(
                "it was added without a PIN or fingerprint, so it works only after your password",
            ));
        }
        let public_key = PublicKey::decode(key_bytes).map_err(damaged)?;
        let mut known = AuthenticatedCredential::new((&id).into(), &handle, public_key, changing)
            .map_err(damaged)?;
        let options = AuthenticationVerificationOptions::<&str, &str> {
            allowed_origins: &[self.origin.as_str()],
            // Password managers have changed what they say of backups from one version to the next.
            backup_requirement: Some(BackupReq::None),
            error_on_unsolicited_extensions: false,
            ..Default::default()
        };
        let verified = if alone {
            let answer = DiscoverableAuthentication::<8>::from_json_custom(parts.as_bytes());
            let answer = answer.map_err(unreadable)?;
            let state = DiscoverableAuthenticationServerState::decode(state).map_err(internal)?;
            state.verify(&self.id, &answer, &mut known, &options)
        } else {
            let answer = NonDiscoverableAuthentication::<8>::from_json_custom(parts.as_bytes());
            let answer = answer.map_err(unreadable)?;
            let state =
                NonDiscoverableAuthenticationServerState::decode(state).map_err(internal)?;
            state.verify(&self.id, &answer, &mut known, &options)
        };
        verified.map_err(|cause| match cause {
            AuthCeremonyErr::Timeout => expired(),
            AuthCeremonyErr::SignatureCounter => {
                refused("its counter has gone back, so it may have been copied")
            }
            AuthCeremonyErr::UserNotVerified => refused("it did not ask for a PIN or fingerprint"),
            AuthCeremonyErr::OriginMismatch | AuthCeremonyErr::RpIdHashMismatch => refused(
                &format!("it was used for another site than {}", self.origin),
            ),
            cause => refused(&cause.to_string()),
        })?;
        let Ok(changing) = known.dynamic_state().encode();
        passkey.credential = [&[FORMAT, transports][..], &changing[..], key_bytes].concat();
        Ok(())
    }
}

fn handle(user: UserId) -> Handle {
    i64::from(user).to_be_bytes().into()
}

fn split(passkey: &PasskeyRow) -> Result<(u8, [u8; 7], &[u8])> {
    match passkey.credential.split_first_chunk::<9>() {
        Some((&[FORMAT, transports, changing @ ..], key)) => Ok((transports, changing, key)),
        _ => Err(damaged("its format is unknown")),
    }
}

fn descriptor(passkey: &PasskeyRow) -> Result<PublicKeyCredentialDescriptor<Vec<u8>>> {
    let id = BASE64URL_NOPAD.decode(passkey.credential_id.as_bytes());
    Ok(PublicKeyCredentialDescriptor {
        id: CredentialId::<Vec<u8>>::decode(id.map_err(damaged)?).map_err(damaged)?,
        transports: AuthTransports::decode(split(passkey)?.0).map_err(damaged)?,
    })
}

pub fn refused(fault: &str) -> Error {
    let text = format!("That passkey was not accepted: {fault}.");
    Error::new(Reason::PasskeyRefused, text)
}

pub fn expired() -> Error {
    refused("the request for it has expired or has been used, so try again")
}

fn unreadable(_: serde_json::Error) -> Error {
    refused("the browser's answer could not be read")
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    let text = format!("A stored passkey cannot be read: {cause}. Remove it, and add it again.");
    Error::new(Reason::StoredDataDamaged, text)
}

fn internal(cause: impl std::fmt::Display) -> Error {
    let text = format!("The request for a passkey failed: {cause}.");
    Error::new(Reason::InternalFault, text)
}

#[cfg(test)]
mod tests {
    use data_encoding::HEXUPPER;

    use super::*;
    use crate::broker::testing::Fixture;
    use crate::model::Role;

    /// What an authenticator for gate.localhost gives, and what is stored of it. Databases hold
    /// this form, so if `webauthn_rp` changes its encoding, the old one must still be read.
    const STORED: [(&str, &str); 3] = [
        // ES256
        (
            "o2NmbXRkbm9uZWdhdHRTdG10oGhhdXRoRGF0YVikPVhgVq7jQhi0THDv_LUPA4airFXNHtT8OtlqUd87h-FF\
             AAAABQAAAAAAAAAAAAAAAAAAAAAAIP9OU7ep2wqxQdWjBsxxBrtZe07CxkZuaBTGNouzXqgvpQECAyYgASFY\
             IN8wl_kC6Q1HilbxwqPuC1udXtpzF7GuyzPd_43uCJDgIlggXkM9VeMN4kEkGljPG2ecXUOIBEfL_h7uXd9x\
             KBDQO84",
            "01200100050000000001DF3097F902E90D478A56F1C2A3EE0B5B9D5EDA7317B1AECB33DDFF8DEE0890E0\
             000000",
        ),
        // RS256
        (
            "o2NmbXRkbm9uZWdhdHRTdG10oGhhdXRoRGF0YVkBZz1YYFau40IYtExw7_y1DwOGoqxVzR7U_DrZalHfO4fh\
             RQAAAAUAAAAAAAAAAAAAAAAAAAAAACDExlVP3eLCd28kPDBkMb-NH-Iwgg122fSx0MPElz1ug6QBAwM5AQAg\
             WQEAuAmjqfjZGP4BTTCAUrZpATsctXnrx0ZjL2AQUX6cwDM4AfTtC5vJej3pyk3yzohTy3FnQr6G_IvWUkPi\
             PRoLRlAgCGAnUCdzMle932mjG1PCF0_VV2JgEujplCZVh9-p-YEZ4G3XCtDWRn3jeXN5QcC-8Yh4rOYVSPri\
             QWljh-n9hz1t5b_08TluKzORUl1pkU2T0DDmUmzlYAy7GRbSFf6KPn_audVXK0WVKp1LQ8SRHivqOWY4KkaX\
             7C-9EpFAoafwT_EEbXJ8u1-ecdE3mABFjirtMvSA_TC5BQx8eSp2LqKwYaa5KwMx0fNj-qQUHl_jKcaucHaq\
             uun3UkTPByFDAQAB",
            "012001000500000000030001B809A3A9F8D918FE014D308052B669013B1CB579EBC746632F6010517E9C\
             C0333801F4ED0B9BC97A3DE9CA4DF2CE8853CB716742BE86FC8BD65243E23D1A0B465020086027502773\
             3257BDDF69A31B53C2174FD557626012E8E994265587DFA9F98119E06DD70AD0D6467DE379737941C0BE\
             F18878ACE61548FAE241696387E9FD873D6DE5BFF4F1396E2B3391525D69914D93D030E6526CE5600CBB\
             1916D215FE8A3E7FDAB9D5572B45952A9D4B43C4911E2BEA3966382A4697EC2FBD129140A1A7F04FF104\
             6D727CBB5F9E71D1379800458E2AED32F480FD30B9050C7C792A762EA2B061A6B92B0331D1F363FAA414\
             1E5FE329C6AE7076AABAE9F75244CF07010001000000",
        ),
        // Ed25519
        (
            "o2NmbXRkbm9uZWdhdHRTdG10oGhhdXRoRGF0YViBPVhgVq7jQhi0THDv_LUPA4airFXNHtT8OtlqUd87h-FF\
             AAAABQAAAAAAAAAAAAAAAAAAAAAAIOtOSdpXQfGQUPks1aFixeb79w-BCKuJDdnnq9Xy38q5pAEBAycgBiFY\
             IOXiCQckHWIdEMAhT_QmrQt95ybKlbrGsmHY5tY7A1nj",
            "01200100050000000000E5E20907241D621D10C0214FF426AD0B7DE726CA95BAC6B261D8E6D63B0359E3\
             0000",
        ),
    ];

    #[tokio::test]
    async fn the_stored_form_of_a_passkey_stays_the_same() {
        let fixture = Fixture::new().await;
        let ann = fixture.user("ann", Role::User).await.user();
        let ann: UserRow = fixture.base.store.find(ann).await.unwrap().unwrap();
        let party = RelyingParty::new(Url::parse("http://gate.localhost").ok().as_ref()).unwrap();
        for (attestation, stored) in STORED {
            let Start { state, options } = party.begin_adding("Gateway", &ann, &[]).unwrap();
            let client = json!({
                "type": "webauthn.create",
                "challenge": options["challenge"],
                "origin": party.origin,
            });
            let credential = json!({ "response": {
                "attestationObject": attestation,
                "clientDataJSON": BASE64URL_NOPAD.encode(client.to_string().as_bytes()),
                "transports": ["usb"],
            }});
            let (_, made) = party.finish_adding(&state, &credential).unwrap();
            assert_eq!(HEXUPPER.encode(&made), stored);

            let changing = DynamicState::decode(<[u8; 7]>::try_from(&made[2..9]).unwrap()).unwrap();
            assert_eq!((changing.user_verified, changing.sign_count), (true, 5));
            assert!(PublicKey::decode(&made[9..]).is_ok(), "{stored}");
        }
    }

    #[test]
    fn only_a_secure_host_name_can_have_passkeys() {
        let party = |url: &str| RelyingParty::new(Url::parse(url).ok().as_ref());
        for (url, fault) in [
            ("", "is not set"),
            ("https://192.0.2.1", "IP address"),
            ("https://[2001:db8::1]:8443", "IP address"),
            ("http://gate.example.com", "HTTPS"),
            ("http://notlocalhost", "HTTPS"),
        ] {
            let text = party(url).err().unwrap().to_string();
            assert!(text.contains(fault), "{url}: {text}");
        }
        let named = party("https://Gate.Example.com:443").unwrap();
        assert_eq!(named.domain(), "gate.example.com");
        assert_eq!(named.origin, "https://gate.example.com");
    }
}
