//! One HTTP/1.1 request and its response, within limits of size and time.

use std::io::{self, Read, Write};
use std::net::{IpAddr, Shutdown, TcpStream};
use std::time::Duration;

use esmf_core::{Error, ErrorKind};
use serde_json::{Value, json};

use super::socket::{self, Timed};

/// The longest request line with its headers \[B\].
const MOST_HEAD_BYTES: usize = 16 << 10;
const MOST_HEADERS: usize = 64;
/// The longest body \[B\].
const MOST_BODY_BYTES: usize = 64 << 20;
/// How long a client has to send its head.
const HEAD_TIME: Duration = Duration::from_secs(5);
/// How long a body may take, in either direction.
const BODY_TIME: Duration = Duration::from_secs(60);

pub(super) struct Request {
    pub method: String,
    /// The path's parts, decoded.
    pub path: Vec<String>,
    pub body: Vec<u8>,
}

pub(super) struct Response {
    status: u16,
    body: String,
}

impl Response {
    pub fn ok(body: impl ToString) -> Self {
        Self { status: 200, body: body.to_string() }
    }

    pub fn refusal(status: u16, message: impl ToString) -> Self {
        let body: Value = json!({ "error": message.to_string() });
        Self { status, body: body.to_string() }
    }

    pub fn send(&self, stream: &TcpStream) {
        let challenge = if self.status == 401 { "WWW-Authenticate: Bearer\r\n" } else { "" };
        let head = format!(
            "HTTP/1.1 {} \r\nContent-Type: application/json\r\nContent-Length: {}\r\n\
             X-Content-Type-Options: nosniff\r\nCache-Control: no-store\r\n{challenge}\
             Connection: close\r\n\r\n",
            self.status,
            self.body.len() + 1,
        );
        let mut timed = Timed::new(stream, BODY_TIME);
        // A client that has left needs no answer.
        let _ =
            [&head, &self.body, "\n"].iter().try_for_each(|part| timed.write_all(part.as_bytes()));
        // To close with input unread would reset the connection, and could lose the response.
        let _ = stream.shutdown(Shutdown::Write);
        let _ = io::copy(&mut Timed::new(stream, Duration::from_millis(200)), &mut io::sink());
    }
}

impl From<Error> for Response {
    fn from(cause: Error) -> Self {
        use ErrorKind::*;
        let status = match cause.kind() {
            NotFound => 404,
            InvalidState => 409,
            InvalidArgument | Mismatch | WrongType | OutOfRange => 400,
            _ => 500,
        };
        Self::refusal(status, cause)
    }
}

fn cut_short(cause: io::Error) -> Response {
    match socket::is_timeout(&cause) {
        true => Response::refusal(408, "the request took too long to arrive"),
        false => Response::refusal(400, "the request ends too soon"),
    }
}

/// Reads a request. Its body is read only if its sender may be here.
pub(super) fn read(stream: &TcpStream, token: Option<&str>) -> Result<Request, Response> {
    let (mut timed, mut received) = (Timed::new(stream, HEAD_TIME), Vec::new());
    let too_long = || {
        Response::refusal(
            431,
            format!("a head may have {MOST_HEAD_BYTES} bytes, and {MOST_HEADERS} headers"),
        )
    };
    loop {
        let mut piece = [0; 4096];
        match timed.read(&mut piece).map_err(cut_short)? {
            0 => return Err(cut_short(io::ErrorKind::UnexpectedEof.into())),
            count => received.extend_from_slice(&piece[..count]),
        }
        let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
        let mut head = httparse::Request::new(&mut headers);
        match head.parse(&received[..received.len().min(MOST_HEAD_BYTES)]) {
            Ok(httparse::Status::Complete(end)) => {
                check_sender(&head, token)?;
                let body = read_body(stream, &head, &received[end..])?;
                let path = decode_path(head.path.unwrap_or_default())?;
                return Ok(Request { method: head.method.unwrap_or_default().into(), path, body });
            }
            Ok(httparse::Status::Partial) if received.len() < MOST_HEAD_BYTES => {}
            Ok(_) | Err(httparse::Error::TooManyHeaders) => return Err(too_long()),
            Err(cause) => return Err(Response::refusal(400, format!("this is not HTTP: {cause}"))),
        }
    }
}

fn header<'a>(head: &'a httparse::Request, name: &str) -> Option<&'a str> {
    let found = head.headers.iter().find(|header| header.name.eq_ignore_ascii_case(name))?;
    Some(str::from_utf8(found.value).unwrap_or("?").trim())
}

fn check_sender(head: &httparse::Request, token: Option<&str>) -> Result<(), Response> {
    let credentials = header(head, "authorization").and_then(|value| value.split_once(' '));
    let given = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    if !socket::is_authorized(token, given.map(|(_, token)| token.trim())) {
        return Err(Response::refusal(401, "send the header `Authorization: Bearer TOKEN`"));
    }
    // Any web page can make its visitor's browser call a loopback port.
    let is_local = |host: &str| {
        let name =
            host.rsplit_once(':').filter(|_| !host.ends_with(']')).map_or(host, |(name, _)| name);
        name.eq_ignore_ascii_case("localhost")
            || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback())
    };
    if token.is_none()
        && (header(head, "origin").is_some() || !header(head, "host").is_none_or(is_local))
    {
        return Err(Response::refusal(
            403,
            "without a token, only programs on this computer may call",
        ));
    }
    Ok(())
}

fn read_body(
    stream: &TcpStream,
    head: &httparse::Request,
    early: &[u8],
) -> Result<Vec<u8>, Response> {
    if header(head, "transfer-encoding").is_some() {
        return Err(Response::refusal(411, "give the body's length in `Content-Length`"));
    }
    let Ok(length) = header(head, "content-length").unwrap_or("0").parse::<u128>() else {
        return Err(Response::refusal(400, "`Content-Length` is not a number"));
    };
    if length > MOST_BODY_BYTES as u128 {
        return Err(Response::refusal(413, format!("a body may have {MOST_BODY_BYTES} bytes")));
    }
    let (mut timed, mut body) = (Timed::new(stream, BODY_TIME), Vec::new());
    if header(head, "expect").is_some_and(|wish| wish.eq_ignore_ascii_case("100-continue")) {
        timed.write_all(b"HTTP/1.1 100 Continue\r\n\r\n").map_err(cut_short)?;
    }
    if early.chain(timed).take(length as u64).read_to_end(&mut body).map_err(cut_short)?
        < length as usize
    {
        return Err(cut_short(io::ErrorKind::UnexpectedEof.into()));
    }
    Ok(body)
}

fn decode_path(target: &str) -> Result<Vec<String>, Response> {
    if target.contains('?') {
        return Err(Response::refusal(400, "no URL here takes a query; options go in a JSON body"));
    }
    let decode = |part: &str| percent_encoding::percent_decode_str(part).decode_utf8_lossy().into();
    Ok(target.split('/').filter(|part| !part.is_empty()).map(decode).collect())
}
