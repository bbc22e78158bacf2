//! A tunnel's message as bytes: a little-endian 64-bit length, and a body in postcard's encoding.

use std::io::{self, Read};

use esmf_core::{Result, bail, error};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The longest body \[B\].
pub(super) const MOST_BYTES: u64 = 1 << 30;

pub(super) fn encode(message: &impl Serialize) -> Result<Vec<u8>> {
    let body = postcard::to_stdvec(message).map_err(|cause| error!(Unsupported, "{cause}"))?;
    check_length(body.len() as u64, MOST_BYTES)?;
    Ok(body)
}

pub(super) fn check_length(length: u64, most: u64) -> Result<u64> {
    if length > most {
        bail!(OutOfRange, "a tunnel's message has {length} bytes, and the limit is {most}");
    }
    Ok(length)
}

/// The buffer grows with what comes, not with what is announced.
pub(super) fn read_body(source: impl Read, length: u64) -> io::Result<Vec<u8>> {
    let mut body = Vec::new();
    match source.take(length).read_to_end(&mut body)? as u64 == length {
        true => Ok(body),
        false => Err(io::ErrorKind::UnexpectedEof.into()),
    }
}

pub(super) fn decode<T: DeserializeOwned>(body: &[u8]) -> Result<T> {
    postcard::from_bytes(body)
        .map_err(|cause| error!(InvalidData, "a tunnel's message is garbled: {cause}"))
}

#[cfg(test)]
mod tests {
    use esmf_core::info::Info;

    use super::*;

    #[test]
    fn metadata_pass_up_to_their_limit_of_nesting_and_far_beyond_it_are_refused() {
        let deepest: Info = ("{\"a\":".repeat(100) + "1" + &"}".repeat(100)).parse().unwrap();
        let copy: Info = decode(&encode(&deepest).unwrap()).unwrap();
        assert_eq!(copy.to_string(), deepest.to_string());
        // Each pair of bytes opens a list of one item.
        let endless = decode::<Info>(&[7, 1].repeat(1_000_000));
        assert!(endless.unwrap_err().to_string().contains("garbled"));
    }
}
