//! One task for each live session.
