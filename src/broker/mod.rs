//! Every decision: identity, factors, grants, the vault, device names, lock-outs and audit.
