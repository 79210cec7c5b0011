//! The messages with which a host explains a refusal.

use super::frame::{Items, Malformed, Reader, item};
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::names::from_ebcdic;

const MOST_SHOWN: usize = 3;
const LONGEST_SHOWN: usize = 200;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Message {
    /// Such as CPF2292. Texts are translated, so only this can be acted on.
    pub id: String,
    pub text: String,
    pub data: Vec<u8>,
}

impl Message {
    /// The messages among a sign-on server's items.
    pub(super) fn of_sign_on(items: &Items) -> Result<Vec<Self>, Malformed> {
        let values = items.all(item::SIGN_ON_MESSAGE);
        values
            .map(|value| Self::long(Reader(value), Ccsid::default()))
            .collect()
    }

    /// The messages among a command server's items, in whichever form it chose.
    pub(super) fn of_command(items: &Items, job: Ccsid) -> Result<Vec<Self>, Malformed> {
        let each = |code_point| items.all(code_point).map(Reader);
        (each(item::SHORT_MESSAGE).map(|value| Self::short(value, job)))
            .chain(each(item::LONG_MESSAGE).map(|value| Self::long(value, job)))
            .chain(each(item::FULL_MESSAGE).map(|value| Self::full(value, job)))
            .collect()
    }

    fn short(mut value: Reader, ccsid: Ccsid) -> Result<Self, Malformed> {
        let id = value.take(7)?;
        let _type_severity_file_and_library = value.take(24)?;
        let (data, text) = (value.u16()?, value.u16()?);
        let data = value.take(data.into())?;
        Ok(Self::new(id, value.take(text.into())?, data, ccsid))
    }

    fn long(mut value: Reader, job: Ccsid) -> Result<Self, Malformed> {
        let ccsid = Ccsid::try_from(value.u32()?).unwrap_or(job);
        let _data_ccsid_and_severity = value.take(6)?;
        let [_type, id, _file, _library, text, data] = fields(value)?;
        Ok(Self::new(id, text, data, ccsid))
    }

    fn full(value: Reader, ccsid: Ccsid) -> Result<Self, Malformed> {
        let [_, id, .., data, text] = fields::<25>(value)?;
        Ok(Self::new(id, text, data, ccsid))
    }

    fn new(id: &[u8], text: &[u8], data: &[u8], ccsid: Ccsid) -> Self {
        Self {
            id: from_ebcdic(id.get(..7).unwrap_or(id)),
            text: ccsid.decode(text).trim().to_owned(),
            data: data.to_vec(),
        }
    }

    /// The last few messages as a line for people. A site's own validation program could quote
    /// the new password, so a text that holds `secret` is left out.
    pub(super) fn quote(messages: &[Self], secret: Option<&str>) -> String {
        let quote = |Self { id, text, .. }: &Self| match secret {
            Some(secret) if text.to_uppercase().contains(&secret.to_uppercase()) => id.clone(),
            _ => format!("{id} {text:.LONGEST_SHOWN$}"),
        };
        let last = &messages[messages.len().saturating_sub(MOST_SHOWN)..];
        last.iter().map(quote).collect::<Vec<_>>().join(" ")
    }
}

fn fields<const N: usize>(mut value: Reader<'_>) -> Result<[&[u8]; N], Malformed> {
    let mut fields: [&[u8]; N] = [&[]; N];
    for field in &mut fields {
        *field = value.field()?;
    }
    Ok(fields)
}
