//! A practice IBM i for the demo, tests and benchmarks.
