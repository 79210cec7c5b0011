//! The terminal at the other end of a channel.

use super::keys::Dialect;

/// What the client said about its terminal.
#[derive(Debug, Clone, Default)]
pub struct Pty {
    pub term: String,
    pub size: Size,
    /// From `LC_ALL`, `LC_CTYPE` or `LANG`, if the client sent one.
    pub locale: Option<String>,
    pub no_colour: bool,
    /// The client's SSH version string, in lower case.
    pub client: String,
}

impl Pty {
    pub fn is_putty(&self) -> bool {
        self.client.contains("putty") || self.term.starts_with("putty")
    }

    /// As far as names tell.
    pub fn dialect(&self) -> Dialect {
        if self.term.starts_with("linux") {
            Dialect::LinuxConsole
        } else if self.is_putty() || self.term.starts_with("nsterm") {
            Dialect::Plain
        } else {
            Dialect::Unknown
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Size {
    pub rows: usize,
    pub columns: usize,
}

impl Size {
    /// A client that has no window reports zeros.
    pub fn reported(rows: u32, columns: u32) -> Self {
        if rows == 0 || columns == 0 {
            return Self::default();
        }
        Self {
            rows: rows as usize,
            columns: columns as usize,
        }
    }

    pub fn within(self, limit: Self) -> Self {
        Self {
            rows: self.rows.min(limit.rows),
            columns: self.columns.min(limit.columns),
        }
    }
}

impl Default for Size {
    fn default() -> Self {
        Self {
            rows: 25,
            columns: 80,
        }
    }
}
