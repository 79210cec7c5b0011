//! One connection to an IBM i: TLS trust, time limits and sign-on.

mod certificates;
mod check;
mod connection;
mod dial;
mod error;
mod first_screen;
mod greeting;
mod handshake;
pub mod kerberos;
mod login;
mod panel;
mod probe;
pub mod servers;
mod target;
mod tls;
mod verifier;

pub use certificates::{Certificates, ClientIdentity, Pin};
pub use check::{Report, check};
pub use connection::{Connection, Stream};
pub use error::{Error, Problem};
pub use first_screen::{FirstScreen, NativeDisplay};
pub use greeting::{Greeting, await_greeting};
pub use handshake::Handshake;
pub use login::{Credential, Factor, KerberosSource, Login, PasswordForm};
pub use panel::{
    Filling, LearnedPanel, Mismatch, Panel, PanelMessage, Panels, Sighting, typed_names,
};
pub use probe::probe;
pub use target::{Security, Target, Trust};

pub use crate::tn5250::negotiation::Step;
