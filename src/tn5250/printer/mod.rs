//! Printer pass-through and the SCS data stream.
