//! PETs, and the messages between them.
