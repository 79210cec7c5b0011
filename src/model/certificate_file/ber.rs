//! Just enough of BER (X.690) to walk PKCS #7 and #12, which unlike DER may leave lengths open and
//! cut a string into pieces.

pub const INTEGER: u8 = 0x02;
pub const OCTET_STRING: u8 = 0x04;
pub const SEQUENCE: u8 = 0x30;
/// The tag `[0]`, around other elements.
pub const FIRST_OPTION: u8 = 0xA0;

const CONSTRUCTED: u8 = 0x20;
const DEEPEST: u8 = 24;

#[derive(Clone, Copy)]
pub struct Element<'a> {
    pub tag: u8,
    pub content: &'a [u8],
    /// With its tag and length.
    pub whole: &'a [u8],
    depth: u8,
}

impl<'a> Element<'a> {
    /// The first element. What follows it is ignored, since a file from the host may be padded.
    pub fn read(bytes: &'a [u8]) -> Option<Self> {
        Self::at(bytes, 0)
    }

    fn at(bytes: &'a [u8], depth: u8) -> Option<Self> {
        let (&[tag, form], rest) = bytes.split_first_chunk().filter(|_| depth < DEEPEST)?;
        let (start, length, end_mark) = match usize::from(form) {
            length @ ..0x80 => (2, length, 0),
            0x80 => {
                let mut length = 0;
                while !rest[length..].starts_with(&[0, 0]) {
                    length += Self::at(&rest[length..], depth + 1)?.whole.len();
                }
                (2, length, 2)
            }
            form @ 0x81..=0x84 => (form - 0x7E, number(rest.get(..form - 0x80)?)? as usize, 0),
            _ => return None,
        };
        let content = bytes[start..].get(..length)?;
        Some(Self {
            tag,
            content,
            whole: &bytes[..start + length + end_mark],
            depth,
        })
    }

    /// `None` if it is not made of whole elements.
    pub fn parts(self) -> Option<Vec<Self>> {
        let mut rest = Some(self.content).filter(|_| self.tag & CONSTRUCTED != 0)?;
        let mut parts = Vec::new();
        while !rest.is_empty() {
            let part = Self::at(rest, self.depth + 1)?;
            rest = &rest[part.whole.len()..];
            parts.push(part);
        }
        Some(parts)
    }

    /// Its first parts. Those that follow are optional ones, which are not needed.
    pub fn first<const N: usize>(self) -> Option<[Self; N]> {
        self.parts()?.first_chunk().copied()
    }

    /// A string's bytes, however it is cut up or wrapped.
    pub fn bytes(self) -> Option<Vec<u8>> {
        if self.tag & CONSTRUCTED == 0 {
            return Some(self.content.to_vec());
        }
        let pieces = self.parts()?.into_iter().map(Self::bytes);
        Some(pieces.collect::<Option<Vec<_>>>()?.concat())
    }

    pub fn number(self) -> Option<u32> {
        number(self.content).filter(|_| self.tag == INTEGER)
    }

    /// As an object identifier, such as `1.2.840.113549`.
    pub fn identifier(self) -> String {
        let content = self.content.get(..32).unwrap_or(self.content);
        x509_parser::der_parser::Oid::new(content.into()).to_id_string()
    }
}

fn number(bytes: &[u8]) -> Option<u32> {
    let add = |sum: u32, &byte: &u8| sum.checked_mul(256)?.checked_add(byte.into());
    bytes.iter().try_fold(0, add)
}
