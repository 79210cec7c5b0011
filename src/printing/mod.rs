//! Keeps printers connected, stores their jobs, and renders and forwards them.
