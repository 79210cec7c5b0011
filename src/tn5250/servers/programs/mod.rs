//! The programs of IBM i that the gateway calls: their parameters, and what they return.

mod list;
mod profile;
mod values;

pub use self::list::Listing;
pub use self::profile::ProfileInfo;
pub use self::values::SystemValues;
use super::check_new_password;
use super::command::{Call, Parameter};
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::substitute::utf16;
use crate::tn5250::{Invalid, PasswordLevel, Profile};

const UCS_2: i32 = 13488;

/// QSYCHGPW, without the present password. The new one is a parameter, and so is in no CL string.
pub fn set_password(level: PasswordLevel, profile: &Profile, new: &str) -> Result<Call, Invalid> {
    check_new_password(level, new)?;
    let new = level.normalise(new)?;
    let (bytes, ccsid) = match Ccsid::default().encode(&new) {
        Ok(bytes) => (bytes.into(), 37),
        Err(_) => (utf16(&new), UCS_2),
    };
    let length = int(bytes.len() as i32);
    let parameters = vec![
        text(profile.as_str(), 10),
        text("*NOPWD", 10),
        Parameter::Input(bytes),
        error_code(),
        int(10),
        int(37),
        length,
        int(ccsid),
    ];
    Ok(Call {
        secret: Some(new),
        ..call("QSYCHGPW", parameters)
    })
}

fn call(program: &'static str, parameters: Vec<Parameter>) -> Call {
    Call {
        program,
        parameters,
        secret: None,
    }
}

fn input(bytes: &[u8]) -> Parameter {
    Parameter::Input(bytes.to_vec().into())
}

fn int(number: i32) -> Parameter {
    input(&number.to_be_bytes())
}

/// A name or a keyword, padded with blanks. The host knows a name by its bytes in code page 37.
fn text(text: &str, width: usize) -> Parameter {
    let bytes = Ccsid::default().encode(&format!("{text:width$}"));
    input(&bytes.unwrap_or_default())
}

/// With no room for a failure in this parameter, the host reports one in messages.
fn error_code() -> Parameter {
    int(0)
}

/// Reads what [`text`] writes.
fn keyword(bytes: &[u8]) -> String {
    Ccsid::default().decode(bytes).trim_end().to_owned()
}
