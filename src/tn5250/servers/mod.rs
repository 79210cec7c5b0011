//! The IBM i's sign-on server and remote command server, which verify, change and set passwords.
//!
//! Each request gets one reply. A connection's state is a value that makes the next request, and
//! reading a reply gives the next state, so a request cannot be made out of turn.

pub mod command;
pub mod frame;
mod message;
pub mod programs;
mod proof;
mod refusal;
mod rules;
pub mod sign_on;
#[cfg(test)]
mod tests;

pub use self::message::Message;
pub use self::proof::{Password, Proof, SEEDS, Seeds, check_new_password};
pub use self::refusal::{FactorDoubt, Fault, RULE_CODES, RULE_MESSAGES, Refusal};
pub use self::rules::{Class, PasswordRules, Rule};
