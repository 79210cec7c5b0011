//! From the first Telnet option to the startup record, for the emulator's end and the host's.

mod client;
mod environment;
mod server;
#[cfg(test)]
mod tests;

pub use client::{Client, Proof, Step};
pub use environment::Environment;
pub use server::Server;

/// What the other end did that ends the negotiation.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("sent data that is not 5250")]
    NotFiveTwoFifty,
    #[error("sent no seed for a password substitute")]
    NoSeed,
    #[error("kept asking for the same variables")]
    Repeats,
    #[error("takes at most 1,024 bytes of variables and a ticket of 16,384, and these are more")]
    TooManyVariables,
    #[error("sent data before the session had started")]
    EarlyData,
    #[error("refused a Telnet option that 5250 needs")]
    RefusedOption,
    #[error("gave no usable terminal type")]
    BadTerminalType,
}
