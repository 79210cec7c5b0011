//! Who may be given a ticket by delegation. The KDC takes the gateway's word for who is there, so
//! the gateway must be sure of it.

use crate::broker::passwords::profile_of;
use crate::broker::{Identity, SignOns};
use crate::model::{Error, Reason, Result};
use crate::store::UserRow;
use crate::tn5250::ccsid::Ccsid;

impl SignOns {
    pub(super) fn allow_delegation(&self, who: &Identity, user: &UserRow) -> Result<()> {
        if who.token().is_some() {
            return Err(only_in_person());
        }
        self.allow_stored_factor(who, user)
    }
}

/// What stands for `{user}`. The host picks the profile for a ticket, so a user whose name is no
/// profile's can sign on all the same.
pub(super) fn shown_profile(user: &UserRow, ccsid: Ccsid) -> String {
    profile_of(user, ccsid).map_or("KERBEROS".into(), |own| own.to_string())
}

/// It is never made from the user's name, which they may have chosen.
pub(super) fn principal_of(user: Option<&UserRow>) -> Result<String> {
    let principal = user.ok_or_else(only_in_person)?.principal.clone();
    principal.ok_or_else(|| {
        let text = "The gateway does not know your Kerberos principal. Ask an admin to store it.";
        Error::new(Reason::MissingValue, text)
    })
}

pub(super) fn only_in_person() -> Error {
    let text = "This mapping gets a Kerberos ticket only for a person who has just passed the gateway's MFA. Open it as that user; a robot needs a keytab of its own.";
    Error::new(Reason::MfaRequired, text)
}
