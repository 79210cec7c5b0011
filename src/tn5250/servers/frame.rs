//! What both servers send and take: a header, a fixed template, and items found by code point.

use zeroize::Zeroizing;

const HEADER_LENGTH: usize = 20;
const ITEM_HEAD_LENGTH: usize = 6;
const MAX_LENGTH: usize = 1 << 20;
/// Every reply's ID has this bit.
const REPLY: u16 = 0x8000;

/// The code points of items. The two servers give some of them different meanings.
pub mod item {
    pub const RELEASE: u16 = 0x1101;
    pub const SERVER_LEVEL: u16 = 0x1102;
    pub const SEED: u16 = 0x1103;
    pub const PROFILE: u16 = 0x1104;
    pub const SUBSTITUTE: u16 = 0x1105;
    pub const NOW: u16 = 0x1106;
    pub const EXPIRES: u16 = 0x1108;
    pub const PROTECTED_OLD: u16 = 0x110C;
    pub const PROTECTED_NEW: u16 = 0x110D;
    pub const CLIENT_CCSID: u16 = 0x1113;
    pub const JOB_CCSID: u16 = 0x1114;
    pub const PASSWORD_LEVEL: u16 = 0x1119;
    pub const OLD_LENGTH: u16 = 0x111C;
    pub const NEW_LENGTH: u16 = 0x111D;
    pub const PASSWORD_CCSID: u16 = 0x111E;
    pub const JOB: u16 = 0x111F;
    pub const WANT_MESSAGES: u16 = 0x1128;
    pub const SIGN_ON_MESSAGE: u16 = 0x112B;
    pub const WARNING_DAYS: u16 = 0x112C;
    pub const TAKES_FACTOR: u16 = 0x112E;
    pub const FACTOR: u16 = 0x112F;

    pub const EBCDIC_COMMAND: u16 = 0x1101;
    pub const SHORT_MESSAGE: u16 = 0x1102;
    pub const PARAMETER: u16 = 0x1103;
    pub const UNICODE_COMMAND: u16 = 0x1104;
    pub const LONG_MESSAGE: u16 = 0x1106;
    pub const FULL_MESSAGE: u16 = 0x1107;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Server {
    SignOn = 0xE009,
    Command = 0xE008,
}

/// Bytes that do not have the layout that the protocol gives them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the answer cannot be understood")]
pub struct Malformed;

/// One request or reply. It may hold a password, so it has no `Debug`.
pub struct Frame {
    /// The client's and the server's.
    pub flags: [u8; 2],
    pub server: Server,
    pub correlation: u32,
    pub id: u16,
    template_length: u16,
    body: Zeroizing<Vec<u8>>,
}

impl Frame {
    pub fn new(server: Server, id: u16, correlation: u32, template: &[u8]) -> Self {
        // With room for any password, growing leaves no copy of one behind.
        let mut body = Zeroizing::new(Vec::with_capacity(1024));
        body.extend(template);
        Self {
            flags: [0; 2],
            server,
            correlation,
            id,
            template_length: template.len() as u16,
            body,
        }
    }

    pub fn reply(&self, template: &[u8]) -> Self {
        Self::new(self.server, reply_id(self.id), self.correlation, template)
    }

    /// Adds an item whose value is these parts.
    pub fn with(mut self, code_point: u16, parts: &[&[u8]]) -> Self {
        let length = ITEM_HEAD_LENGTH + parts.iter().map(|part| part.len()).sum::<usize>();
        self.body.extend((length as u32).to_be_bytes());
        self.body.extend(code_point.to_be_bytes());
        self.body.extend(parts.iter().copied().flatten());
        self
    }

    pub fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        let parts = [
            &((HEADER_LENGTH + self.body.len()) as u32).to_be_bytes()[..],
            &self.flags,
            &(self.server as u16).to_be_bytes(),
            &[0; 4],
            &self.correlation.to_be_bytes(),
            &self.template_length.to_be_bytes(),
            &self.id.to_be_bytes(),
            &self.body,
        ];
        parts.concat().into()
    }

    /// The whole length of the frame that starts with these bytes.
    pub fn length(head: [u8; 4]) -> Result<usize, Malformed> {
        match u32::from_be_bytes(head) as usize {
            length @ HEADER_LENGTH..=MAX_LENGTH => Ok(length),
            _ => Err(Malformed),
        }
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, Malformed> {
        let mut reader = Reader(bytes);
        if Self::length(reader.array()?)? != bytes.len() {
            return Err(Malformed);
        }
        let (flags, server) = (reader.array()?, reader.u16()?);
        let server = [Server::SignOn, Server::Command]
            .into_iter()
            .find(|&known| known as u16 == server);
        reader.take(4)?;
        Ok(Self {
            flags,
            server: server.ok_or(Malformed)?,
            correlation: reader.u32()?,
            template_length: reader.u16()?,
            id: reader.u16()?,
            body: reader.0.to_vec().into(),
        })
    }

    pub fn answers(&self, request: &Self) -> bool {
        self.server == request.server
            && self.correlation == request.correlation
            // The command server answers 1003 with 8003 or 9003, and its other 100x with 800x.
            && (self.id == request.id | REPLY || self.id == reply_id(request.id))
    }

    /// The template and then the items. A template's length is fixed for each ID, and IBM's own
    /// client goes by that and not by the header, so callers do too.
    pub fn body(&self) -> Reader<'_> {
        Reader(&self.body)
    }
}

fn reply_id(request: u16) -> u16 {
    match request >> 12 {
        1 => request & 0x0FFF | REPLY,
        _ => request | REPLY,
    }
}

/// Takes big-endian values from the front of some bytes.
#[derive(Clone, Copy)]
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    /// Reads on from `offset`.
    pub fn at(bytes: &'a [u8], offset: usize) -> Result<Self, Malformed> {
        bytes.get(offset..).map(Self).ok_or(Malformed)
    }

    pub fn take(&mut self, length: usize) -> Result<&'a [u8], Malformed> {
        self.0.split_off(..length).ok_or(Malformed)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        self.take(N)?.try_into().map_err(|_| Malformed)
    }

    pub fn u16(&mut self) -> Result<u16, Malformed> {
        self.array().map(u16::from_be_bytes)
    }

    pub fn u32(&mut self) -> Result<u32, Malformed> {
        self.array().map(u32::from_be_bytes)
    }

    /// A length, and that many bytes.
    pub fn field(&mut self) -> Result<&'a [u8], Malformed> {
        let length = self.u32()?;
        self.take(length as usize)
    }

    /// All that is left, as items.
    pub fn items(mut self) -> Result<Items<'a>, Malformed> {
        let mut items = Vec::new();
        while !self.0.is_empty() {
            let length = (self.u32()? as usize).checked_sub(ITEM_HEAD_LENGTH);
            items.push((self.u16()?, self.take(length.ok_or(Malformed)?)?));
        }
        Ok(Items(items))
    }
}

#[derive(Default)]
pub struct Items<'a>(Vec<(u16, &'a [u8])>);

impl<'a> Items<'a> {
    pub fn all(&self, code_point: u16) -> impl Iterator<Item = &'a [u8]> {
        let matching = self.0.iter().filter(move |(found, _)| *found == code_point);
        matching.map(|&(_, value)| value)
    }

    pub fn get(&self, code_point: u16) -> Option<&'a [u8]> {
        self.all(code_point).next()
    }

    /// The value of an item that must have this length if it is there.
    pub fn fixed<const N: usize>(&self, code_point: u16) -> Result<Option<[u8; N]>, Malformed> {
        let value = self.get(code_point).map(<[u8; N]>::try_from);
        value.transpose().map_err(|_| Malformed)
    }
}
