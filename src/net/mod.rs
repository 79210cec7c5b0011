//! Listening sockets, and the address of the client behind each connection.
