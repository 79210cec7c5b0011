//! One connection to an IBM i: TLS trust, time limits and sign-on.

mod certificates;
mod login;
mod panel;
mod target;

pub use certificates::{Certificates, ClientIdentity, Pin};
pub use login::{Credential, Factor, KerberosSource, Login, PasswordForm};
pub use panel::Panel;
pub use target::{Address, Security, Target, Trust};
