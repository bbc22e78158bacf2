//! Components that are driven from elsewhere: through a [`Tunnel`], or over HTTP by a [`Server`].
//!
//! Invariant: both carry the same orders to the same host. An order names components, phases and
//! fields, and never a file or a library. Only PET 0 touches a socket.

mod channel; // a tunnel's messages, on a socket or between PETs
mod dual; // the driver's side of a tunnel
mod frame; // a message as bytes
mod host; // carries orders out on the components
mod http; // requests and responses
mod order; // what can be asked, and the answers
mod routes; // the meaning of each URL
mod server; // connections and the loop of the web service
mod socket; // listening, tokens and deadlines
mod tunnel; // the two ends of a tunnel

pub use server::{ListeningServer, OPENAPI, Server};
pub use tunnel::{ListeningTunnel, Tunnel};
