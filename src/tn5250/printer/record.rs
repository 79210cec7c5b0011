//! Pass-through records (section 11 of the IBM i Telnet draft).

const GDS: [u8; 2] = [0x12, 0xA0];
const FROM_HOST: [u8; 2] = [0x01, 0x01];
const FROM_PRINTER: [u8; 2] = [0x01, 0x02];
const TERMINATION: u8 = 0x40;

const LAST_OF_CHAIN: u8 = 0x08;
const FIRST_OF_CHAIN: u8 = 0x10;
const READY: u8 = 0x20;
const INTERVENTION: u8 = 0x40;
const ERROR: u8 = 0x80;

const PRINT: u8 = 0x01;
const CLEAR: u8 = 0x02;

/// What the host asks of a printer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Request<'a> {
    /// Part of a job. A job may be several chains, so `last` does not end it.
    Print {
        first: bool,
        last: bool,
        data: &'a [u8],
    },
    /// The null record, which ends a job.
    EndOfJob,
    /// Clear print buffers: the job was held or ended on the host.
    Clear,
    /// The host is ending the session.
    Terminate,
}

/// What a printer tells the host.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reply {
    /// Print complete. After the null record's, the host deletes the spooled file.
    Complete,
    Cleared,
    /// Intervention required, for a printer that is not ready.
    Intervention,
    Ready,
    Cancel,
    InvalidParameter,
    InvalidCommand,
}

impl<'a> Request<'a> {
    /// Reads one whole record. The error is the negative response that it earns.
    pub fn parse(record: &'a [u8]) -> Result<Self, Reply> {
        let [high, low, g1, g2, flow, _, header @ ..] = record else {
            return Err(Reply::InvalidParameter);
        };
        if [*g1, *g2] != GDS || usize::from(u16::from_be_bytes([*high, *low])) != record.len() {
            return Err(Reply::InvalidParameter);
        }
        if flow & TERMINATION != 0 {
            return Ok(Self::Terminate);
        }
        let [length @ 4..=255, flags, _, operation, ..] = *header else {
            return Err(Reply::InvalidParameter);
        };
        let data = header
            .get(usize::from(length)..)
            .ok_or(Reply::InvalidParameter)?;
        let (first, last) = (flags & FIRST_OF_CHAIN != 0, flags & LAST_OF_CHAIN != 0);
        match operation {
            PRINT if last && matches!(data, [] | [0]) => Ok(Self::EndOfJob),
            PRINT => Ok(Self::Print { first, last, data }),
            CLEAR => Ok(Self::Clear),
            _ => Err(Reply::InvalidCommand),
        }
    }

    /// The record as a host sends it. The data must leave room for the header in 65,535 bytes.
    pub fn to_bytes(self) -> Vec<u8> {
        let flag = |set, flag| if set { flag } else { 0 };
        let (flow, flags, operation, data) = match self {
            Self::Print { first, last, data } => (
                FROM_HOST,
                flag(first, FIRST_OF_CHAIN) | flag(last, LAST_OF_CHAIN),
                PRINT,
                data,
            ),
            Self::EndOfJob => (FROM_HOST, LAST_OF_CHAIN, PRINT, &[0][..]),
            Self::Clear => (FROM_HOST, FIRST_OF_CHAIN | LAST_OF_CHAIN, CLEAR, &[][..]),
            Self::Terminate => ([TERMINATION, 0], 0, 0, &[][..]),
        };
        record(flow, flags, operation, &[0; 6], data)
    }
}

impl Reply {
    pub fn to_bytes(self) -> Vec<u8> {
        let (flags, operation, diagnostic): (_, _, &[u8]) = match self {
            Self::Complete => (0, PRINT, &[]),
            Self::Cleared => (0, CLEAR, &[]),
            Self::Intervention => (INTERVENTION, PRINT, &[0xC9, 0x00, 0x03, 0x02, 0x51]),
            Self::Ready => (READY, PRINT, &[0xC9, 0x00, 0x00, 0x00, 0x02]),
            Self::Cancel => (ERROR, PRINT, &[0x08, 0x11, 0x02, 0x00]),
            Self::InvalidParameter => (ERROR, PRINT, &[0x08, 0x11, 0x02, 0x29]),
            Self::InvalidCommand => (ERROR, PRINT, &[0x08, 0x11, 0x02, 0x28]),
        };
        record(FROM_PRINTER, flags, operation, diagnostic, &[])
    }

    /// Reads a printer's record as a host would: by its flags, whatever the diagnostic adds.
    pub fn parse(record: &[u8]) -> Option<Self> {
        let [
            _,
            _,
            0x12,
            0xA0,
            _,
            _,
            _,
            flags,
            _,
            operation,
            diagnostic @ ..,
        ] = record
        else {
            return None;
        };
        Some(
            match (
                flags & (ERROR | INTERVENTION | READY),
                *operation,
                diagnostic,
            ) {
                (0, PRINT, _) => Self::Complete,
                (0, CLEAR, _) => Self::Cleared,
                (READY, ..) => Self::Ready,
                (INTERVENTION, ..) => Self::Intervention,
                (ERROR, _, [_, _, _, 0x29, ..]) => Self::InvalidParameter,
                (ERROR, _, [_, _, _, 0x28, ..]) => Self::InvalidCommand,
                (ERROR, ..) => Self::Cancel,
                _ => return None,
            },
        )
    }
}

fn record(flow: [u8; 2], flags: u8, operation: u8, diagnostic: &[u8], data: &[u8]) -> Vec<u8> {
    let header = [4 + diagnostic.len() as u8, flags, 0, operation];
    let length = (10 + diagnostic.len() + data.len()) as u16;
    [
        &length.to_be_bytes()[..],
        &GDS,
        &flow,
        &header,
        diagnostic,
        data,
    ]
    .concat()
}
