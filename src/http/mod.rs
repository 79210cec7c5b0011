//! The browser's and the API's way in.
