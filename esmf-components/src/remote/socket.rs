//! Listening, tokens, and reads and writes that end at a deadline.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use esmf_core::{Result, bail, error};

/// A shorter token could be guessed.
const SHORTEST_TOKEN: usize = 16;
/// Longer than any run, and short enough to add to an instant.
const LONGEST_WAIT: Duration = Duration::from_secs(100 * 365 * 86_400);

/// Reads `HOST:PORT`, or a bare port of the loopback interface.
pub(super) fn resolve(address: &str) -> Result<Vec<SocketAddr>> {
    if let Ok(port) = address.parse::<u16>() {
        return Ok(vec![([127, 0, 0, 1], port).into()]);
    }
    let found = address.to_socket_addrs();
    found.map(Vec::from_iter).map_err(|cause| {
        error!(InvalidArgument, "`{address}` is neither a port nor HOST:PORT ({cause})")
    })
}

/// Refuses to listen beyond this computer without a token.
pub(super) fn check_exposure(addresses: &[SocketAddr], token: Option<&str>) -> Result<()> {
    let exposed = addresses.iter().find(|address| !address.ip().is_loopback());
    match (token, exposed) {
        (Some(token), _)
            if token.len() < SHORTEST_TOKEN || !token.bytes().all(|b| b.is_ascii_graphic()) =>
        {
            bail!(
                InvalidArgument,
                "a token needs {SHORTEST_TOKEN} or more ASCII characters, and no blank"
            )
        }
        (None, Some(address)) => {
            bail!(InvalidArgument, "{address} is open to other computers, so it needs a token")
        }
        _ => Ok(()),
    }
}

pub(super) fn listen(address: &str, token: Option<&str>) -> Result<(TcpListener, SocketAddr)> {
    let addresses = resolve(address)?;
    check_exposure(&addresses, token)?;
    let bound = TcpListener::bind(&addresses[..]).and_then(|listener| {
        listener.set_nonblocking(true)?;
        let address = listener.local_addr()?;
        Ok((listener, address))
    });
    bound.map_err(|cause| error!(Communication, "cannot listen on {address}: {cause}"))
}

/// Returns a connection if one comes within a short while.
pub(super) fn accept(listener: &TcpListener) -> Option<TcpStream> {
    /// How long a caller may go without looking at its other duties \[ms\].
    const WHILE: libc::c_int = 50;
    let fd = std::os::fd::AsRawFd::as_raw_fd(listener);
    // SAFETY: the one descriptor is open.
    unsafe { libc::poll(&mut libc::pollfd { fd, events: libc::POLLIN, revents: 0 }, 1, WHILE) };
    let (stream, _) = listener.accept().ok()?;
    stream.set_nonblocking(false).and_then(|()| stream.set_nodelay(true)).ok().map(|()| stream)
}

/// Compares in a time that does not tell how much of a guess was right.
pub(super) fn is_authorized(expected: Option<&str>, given: Option<&str>) -> bool {
    let Some(expected) = expected else { return true };
    let given = given.unwrap_or_default();
    let difference = expected.bytes().zip(given.bytes()).fold(0, |all, (a, b)| all | (a ^ b));
    std::hint::black_box(difference) == 0 && expected.len() == given.len()
}

pub(super) fn deadline(limit: Duration) -> Instant {
    Instant::now() + limit.min(LONGEST_WAIT)
}

/// A stream on which a whole transfer, not each call, has a time limit.
pub(super) struct Timed<'a> {
    stream: &'a TcpStream,
    deadline: Instant,
}

impl<'a> Timed<'a> {
    pub fn new(stream: &'a TcpStream, limit: Duration) -> Self {
        Self { stream, deadline: deadline(limit) }
    }

    fn remaining(&self) -> io::Result<Option<Duration>> {
        let remaining = self.deadline.saturating_duration_since(Instant::now());
        if remaining.is_zero() { Err(io::ErrorKind::TimedOut.into()) } else { Ok(Some(remaining)) }
    }
}

pub(super) fn is_timeout(cause: &io::Error) -> bool {
    matches!(cause.kind(), io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock)
}

impl Read for Timed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.set_read_timeout(self.remaining()?)?;
        self.stream.read(buffer)
    }
}

impl Write for Timed<'_> {
    fn write(&mut self, buffer: &[u8]) -> io::Result<usize> {
        self.stream.set_write_timeout(self.remaining()?)?;
        self.stream.write(buffer)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_goes_without_a_token() {
        let check = |address, token| check_exposure(&resolve(address).unwrap(), token).is_ok();
        assert!(check("8080", None) && check("[::1]:8080", None));
        assert!(!check("0.0.0.0:8080", None) && !check("0.0.0.0:8080", Some("short")));
        assert!(check("0.0.0.0:8080", Some("sixteen-letters!")));
    }
}
