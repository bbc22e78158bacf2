//! A tunnel's messages, on a socket or between two PETs.
//!
//! On a socket each side first sends a greeting; then come frames.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use esmf_core::vm::Vm;
use esmf_core::{Error, Result, bail, error};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::frame::{self, MOST_BYTES};
use super::socket::{self, Timed};

/// Names the protocol and its version.
const GREETING: &[u8; 16] = b"esmf tunnel 1  \n";
/// The longest message before the token is known to be right \[B\].
const MOST_TOKEN_BYTES: u64 = 1024;
/// How long a caller has to show its token.
const GREETING_TIME: Duration = Duration::from_secs(2);
/// The tags of the parent's Vm that tunnels use: one for each direction.
const TAGS: [u32; 2] = [u32::MAX - 1, u32::MAX];

pub(super) enum Channel {
    Socket(TcpStream),
    Pets { vm: Vm, peer: usize, is_dual: bool },
}

fn broken(cause: io::Error, limit: Duration) -> Error {
    if socket::is_timeout(&cause) {
        return timed_out(limit);
    }
    match cause.kind() {
        io::ErrorKind::UnexpectedEof => error!(Communication, "the tunnel's other end has gone"),
        _ => error!(Communication, "the tunnel's other end has gone: {cause}"),
    }
}

fn timed_out(limit: Duration) -> Error {
    error!(Timeout, "the tunnel's other end was silent for {limit:?}")
}

impl Channel {
    /// Calls until the other side listens, or `limit` has passed.
    pub fn connect(address: &str, token: Option<&str>, limit: Duration) -> Result<Self> {
        const PAUSE: Duration = Duration::from_millis(20);
        let (addresses, deadline) = (socket::resolve(address)?, socket::deadline(limit));
        let remaining = || deadline.saturating_duration_since(Instant::now()).max(PAUSE);
        let stream = loop {
            let call = |address| TcpStream::connect_timeout(address, remaining()).ok();
            match addresses.iter().find_map(call) {
                Some(stream) => break stream,
                None if Instant::now() < deadline => std::thread::sleep(PAUSE),
                None => bail!(Timeout, "nothing listened on {address} within {limit:?}"),
            }
        };
        stream.set_nodelay(true).map_err(|cause| broken(cause, limit))?;
        let channel = Self::greet(stream, limit)?;
        channel.send(&token, limit)?;
        channel.receive_at_most::<Result<()>>(MOST_TOKEN_BYTES, Instant::now(), limit)??;
        Ok(channel)
    }

    /// Waits for a caller that has the token. Others are turned away, and do not end the wait.
    pub fn accept(listener: &TcpListener, token: Option<&str>, limit: Duration) -> Result<Self> {
        let admit = |stream| {
            let channel = Self::greet(stream, GREETING_TIME)?;
            let given: Option<String> =
                channel.receive_at_most(MOST_TOKEN_BYTES, Instant::now(), GREETING_TIME)?;
            let verdict = match socket::is_authorized(token, given.as_deref()) {
                true => Ok(()),
                false => Err(error!(Communication, "the tunnel's token is missing or wrong")),
            };
            channel.send(&verdict, GREETING_TIME).and(verdict).map(|()| channel)
        };
        let deadline = socket::deadline(limit);
        while Instant::now() < deadline {
            if let Some(Ok(channel)) = socket::accept(listener).map(admit) {
                return Ok(channel);
            }
        }
        bail!(Timeout, "no driver connected within {limit:?}")
    }

    fn greet(stream: TcpStream, limit: Duration) -> Result<Self> {
        let (mut timed, mut heard) = (Timed::new(&stream, limit), [0; GREETING.len()]);
        (timed.write_all(GREETING).and_then(|()| timed.read_exact(&mut heard)))
            .map_err(|cause| broken(cause, limit))?;
        if heard != *GREETING {
            bail!(Communication, "the other end is not a tunnel of this version of esmf");
        }
        Ok(Self::Socket(stream))
    }

    pub fn send(&self, message: &impl Serialize, limit: Duration) -> Result<()> {
        let body = frame::encode(message)?;
        match self {
            Self::Pets { vm, peer, is_dual } => {
                // In an epoch a send does not wait, not even for a PET that hangs.
                vm.epoch(|| vm.send(*peer, TAGS[usize::from(*is_dual)], &body))
            }
            Self::Socket(stream) => {
                let mut timed = Timed::new(stream, limit);
                let sent = timed.write_all(&(body.len() as u64).to_le_bytes());
                sent.and_then(|()| timed.write_all(&body)).map_err(|cause| broken(cause, limit))
            }
        }
    }

    /// Returns the next message, which must begin within `limit` of `since`, or be here already.
    pub fn receive<T: DeserializeOwned>(&self, since: Instant, limit: Duration) -> Result<T> {
        self.receive_at_most(MOST_BYTES, since, limit)
    }

    fn receive_at_most<T: DeserializeOwned>(
        &self,
        most: u64,
        since: Instant,
        limit: Duration,
    ) -> Result<T> {
        /// Enough to pick up a message that has arrived.
        const LEAST_WAIT: Duration = Duration::from_millis(50);
        let remaining = limit.saturating_sub(since.elapsed()).max(LEAST_WAIT);
        let body = match self {
            Self::Pets { vm, peer, is_dual } => {
                let mut message = vm.start_receive(*peer, TAGS[usize::from(!is_dual)])?;
                if !message.is_ready_within(remaining)? {
                    return Err(timed_out(limit));
                }
                vm.epoch(|| message.wait())?
            }
            Self::Socket(stream) => {
                let mut length = [0; size_of::<u64>()];
                let begun = Timed::new(stream, remaining).read_exact(&mut length);
                begun.map_err(|cause| broken(cause, limit))?;
                let length = frame::check_length(u64::from_le_bytes(length), most)?;
                let body = frame::read_body(Timed::new(stream, limit), length);
                body.map_err(|cause| broken(cause, limit))?
            }
        };
        frame::decode(&body)
    }
}
