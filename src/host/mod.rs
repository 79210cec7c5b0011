//! One connection to an IBM i: TLS trust, time limits and sign-on.
