//! The process's Prometheus metrics.
