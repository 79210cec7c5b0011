//! Which reply a record gets, and when.

use super::{Reply, Request};

/// A printer's half of the pass-through exchange.
///
/// The caller does what [`receive`](Self::receive) asks, reports how that went, and sends the
/// replies it gets back. Nothing is acknowledged before [`stored`](Self::stored).
#[derive(Debug, Default)]
pub struct Session {
    /// Intervention required has been signalled, and ready is owed.
    stalled: bool,
    /// The job was cancelled, and what is left of its chain is refused.
    cancelled: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Action<'a> {
    /// Add this to the job, starting one if need be.
    Store(&'a [u8]),
    /// The job is whole.
    Finish,
    /// The job, if any, ends here unfinished. Then call [`Session::cleared`].
    Clear,
    Answer(Reply),
    Close,
}

impl Session {
    pub fn receive<'a>(&mut self, record: &'a [u8]) -> Action<'a> {
        match Request::parse(record) {
            Err(reply) => {
                // Data may be missing, so the host must not be told that the job has printed.
                self.cancelled |= reply == Reply::InvalidParameter;
                Action::Answer(reply)
            }
            Ok(Request::Terminate) => Action::Close,
            Ok(Request::Clear) => Action::Clear,
            Ok(Request::Print { first: false, .. }) if self.cancelled => {
                Action::Answer(Reply::Cancel)
            }
            Ok(Request::EndOfJob) if self.cancelled => {
                self.cancelled = false;
                Action::Answer(Reply::Cancel)
            }
            Ok(Request::Print { data, .. }) => {
                self.cancelled = false;
                Action::Store(data)
            }
            Ok(Request::EndOfJob) => Action::Finish,
        }
    }

    /// The record is on durable storage.
    pub fn stored(&mut self) -> Vec<Reply> {
        self.resume(Reply::Complete)
    }

    /// The record cannot be stored for now; the caller keeps it and tries again.
    pub fn stalled(&mut self) -> Option<Reply> {
        (!std::mem::replace(&mut self.stalled, true)).then_some(Reply::Intervention)
    }

    /// The record will never be stored, nor the rest of its job.
    pub fn cancel(&mut self) -> Vec<Reply> {
        self.cancelled = true;
        self.resume(Reply::Cancel)
    }

    pub fn cleared(&mut self) -> Vec<Reply> {
        self.cancelled = false;
        self.resume(Reply::Cleared)
    }

    fn resume(&mut self, reply: Reply) -> Vec<Reply> {
        let ready = std::mem::take(&mut self.stalled).then_some(Reply::Ready);
        ready.into_iter().chain([reply]).collect()
    }
}
