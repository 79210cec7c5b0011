//! What a display sends to its host.

use zeroize::Zeroizing;

use super::At;
use crate::tn5250::ccsid::Ccsid;

pub mod aid {
    pub const ENTER: u8 = 0xF1;
    pub const HELP: u8 = 0xF3;
    pub const PAGE_UP: u8 = 0xF4;
    pub const PAGE_DOWN: u8 = 0xF5;
    pub const F1: u8 = 0x31;
    pub const F3: u8 = 0x33;
    pub const F5: u8 = 0x35;
    pub const F9: u8 = 0x39;
    pub const F12: u8 = 0x3C;
}

const SET_ADDRESS: u8 = 0x11;

/// A record from a display.
pub enum Inbound<'a> {
    NegativeResponse(&'a [u8]),
    Attention,
    /// With what was typed on the System Request line.
    SystemRequest(&'a [u8]),
    /// Help was pressed during an error.
    ErrorHelp,
    TestRequest,
    Data {
        opcode: u8,
        data: &'a [u8],
    },
}

impl<'a> Inbound<'a> {
    pub fn parse(record: &'a [u8]) -> Option<Self> {
        let &[_, _, 0x12, 0xA0, _, _, header, flags, _, opcode, ..] = record else {
            return None;
        };
        let data = record.get(6 + usize::from(header)..)?;
        Some(match flags {
            0x80.. => Self::NegativeResponse(data),
            0x40.. => Self::Attention,
            0x04.. => Self::SystemRequest(data),
            0x02.. => Self::TestRequest,
            0x01 => Self::ErrorHelp,
            0x00 => Self::Data { opcode, data },
        })
    }
}

/// The answer to Read MDT Fields: a key, and the fields that were changed.
pub struct Reply {
    pub aid: u8,
    ccsid: Ccsid,
    fields: Vec<(At, Zeroizing<Vec<u8>>)>,
}

impl Reply {
    pub fn parse(data: &[u8], ccsid: Ccsid) -> Option<Self> {
        let (&[_, _, aid], mut rest) = data.split_first_chunk()?;
        let mut fields = Vec::new();
        while let &[SET_ADDRESS, row, column, ref after @ ..] = rest {
            let length = after.iter().position(|&byte| byte == SET_ADDRESS);
            let (content, next) = after.split_at(length.unwrap_or(after.len()));
            fields.push(((row, column), content.to_vec().into()));
            rest = next;
        }
        Some(Self { aid, ccsid, fields })
    }

    /// Nothing for a field that was not changed.
    pub fn bytes(&self, at: At) -> &[u8] {
        let field = self.fields.iter().find(|(start, _)| *start == at);
        field.map_or(&[], |(_, content)| content)
    }

    /// Without trailing blanks.
    pub fn text(&self, at: At) -> String {
        let mut text = self.ccsid.decode(self.bytes(at));
        text.truncate(text.trim_end().len());
        text
    }

    /// Where the changed fields start.
    pub fn positions(&self) -> impl Iterator<Item = At> {
        self.fields.iter().map(|(start, _)| *start)
    }

    /// The key's name, such as `enter` or `f13`.
    pub fn key(&self) -> String {
        match self.aid {
            aid::ENTER => "enter".into(),
            aid::HELP => "help".into(),
            aid::PAGE_UP => "pageup".into(),
            aid::PAGE_DOWN => "pagedown".into(),
            0xBD => "clear".into(),
            0xF6 => "print".into(),
            code @ 0x31..=0x3C => format!("f{}", code - 0x30),
            code @ 0xB1..=0xBC => format!("f{}", code - 0xB0 + 12),
            code => format!("{code:02X}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_may_look_like_an_order() {
        let data = [1, 1, 0xB1, 0x11, 0x11, 0x11, 0xC1, 0x40, 0x11, 2, 3];
        let reply = Reply::parse(&data, Ccsid::default()).unwrap();
        assert_eq!(
            (reply.key(), reply.text((17, 17))),
            ("f13".into(), "A".into())
        );
        assert_eq!(reply.positions().collect::<Vec<_>>(), [(17, 17), (2, 3)]);
        assert!(Reply::parse(&data[..2], Ccsid::default()).is_none());
    }
}
