//! Where each control of the stream ends.

const ASCII_TRANSPARENCY: u8 = 0x03;
const CHANNEL_SELECT: u8 = 0x04;
const GRAPHIC_ESCAPE: u8 = 0x08;
const SET_ATTRIBUTE: u8 = 0x28;
const COMMAND: u8 = 0x2B;
const POSITION: u8 = 0x34;
const TRANSPARENCY: u8 = 0x35;

#[derive(Debug, Clone, Copy)]
pub enum Token<'a> {
    Graphic(u8),
    /// A control of one byte.
    Control(u8),
    /// `34 function value`.
    Position {
        function: u8,
        value: u8,
    },
    /// `2B class length parameters`.
    Command {
        class: u8,
        parameters: &'a [u8],
    },
    Ascii(&'a [u8]),
    /// Bytes to print even where they look like controls.
    Transparent(&'a [u8]),
    Ignored,
}

impl<'a> Token<'a> {
    /// The first token and what follows it, or `None` while the token is not whole.
    pub fn split(bytes: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let (&first, rest) = bytes.split_first()?;
        Some(match first {
            ASCII_TRANSPARENCY => counted(rest).map(|(data, rest)| (Self::Ascii(data), rest))?,
            TRANSPARENCY => counted(rest).map(|(data, rest)| (Self::Transparent(data), rest))?,
            COMMAND => {
                let (&[class, length], rest) = rest.split_first_chunk()?;
                let (parameters, rest) = rest.split_at_checked(length.saturating_sub(1).into())?;
                (Self::Command { class, parameters }, rest)
            }
            POSITION => {
                let (&[function, value], rest) = rest.split_first_chunk()?;
                (Self::Position { function, value }, rest)
            }
            CHANNEL_SELECT | GRAPHIC_ESCAPE => (Self::Ignored, rest.get(1..)?),
            SET_ATTRIBUTE => (Self::Ignored, rest.get(2..)?),
            0x00..0x40 => (Self::Control(first), rest),
            0x40..0xFF => (Self::Graphic(first), rest),
            0xFF => (Self::Ignored, rest),
        })
    }

    /// The data in a token that the end of the job interrupted.
    pub fn cut_short(bytes: &'a [u8]) -> Option<Self> {
        match bytes {
            [ASCII_TRANSPARENCY, _, data @ ..] => Some(Self::Ascii(data)),
            [TRANSPARENCY, _, data @ ..] => Some(Self::Transparent(data)),
            _ => None,
        }
    }
}

fn counted(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (&count, rest) = bytes.split_first()?;
    rest.split_at_checked(count.into())
}

/// The two-byte number at `offset`. Trailing parameters may be absent.
pub fn number(parameters: &[u8], offset: usize) -> Option<i32> {
    let bytes = parameters.get(offset..)?.first_chunk()?;
    Some(u16::from_be_bytes(*bytes).into())
}
