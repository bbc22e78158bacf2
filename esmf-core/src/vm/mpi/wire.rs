//! How packets travel between ranks.
//!
//! Each rank keeps one receive posted for headers from anyone. A small body comes with its header.
//! A large one follows in chunks, because MPI counts in 32 bits.

use std::collections::{BTreeMap, VecDeque};
use std::ffi::c_int;
use std::ops::Range;

use mpi::ffi::{self, MPI_Comm, MPI_Request, MPI_Status};
use serde::{Deserialize, Serialize};

use super::calls::{self, check, null_request};
use crate::vm::bytes::{Bytes, decode};
use crate::vm::mailbox::{Envelope, Mailbox, Packet};
use crate::vm::round::{parts, push_part};
use crate::vm::transport::{Group, Poison};
use crate::{Result, error};

const HEADER_TAG: c_int = 0;
const BODY_TAG: c_int = 1;
/// Open MPI passes the messages that make a communicator on the parent, under the given tag.
pub(super) const CREATION_TAG: c_int = 2;
/// The rest of the tags that every MPI has.
pub(super) const ROUTE_TAGS: Range<c_int> = 3..32767;

/// The longest body that travels with its header \[B\]. Both fit the usual eager limit of 4 kB.
const MOST_INLINE: usize = 3840;
/// More than any header needs \[B\].
const HEADER_ROOM: usize = 128;
/// The longest single message \[B\].
const CHUNK: usize = 1 << 30;

#[derive(Serialize, Deserialize)]
enum Kind {
    Packet(Envelope),
    Poison,
    /// The packets of an epoch: an envelope and a body for each.
    Batch,
}

#[derive(Serialize, Deserialize)]
struct Header {
    kind: Kind,
    len: usize,
    /// The alignment of the sender's elements, with which the receiver need not copy them \[B\].
    align: usize,
}

/// One rank's side of all traffic.
pub(super) struct Wire {
    comm: Option<MPI_Comm>,
    pub rank: usize,
    pub size: usize,
    pub chunk: usize,
    pub mailbox: Mailbox,
    pub poisons: Vec<Poison>,
    pub user_communicators: Vec<MPI_Comm>,
    inbox: Bytes,
    listening: MPI_Request,
    /// Sends under way, oldest first. A buffer goes with the last request that reads it.
    sending: VecDeque<(MPI_Request, Bytes)>,
    abandoned: Vec<(Vec<MPI_Request>, Bytes)>,
    /// In an epoch, the batch for each rank.
    held: Option<BTreeMap<usize, Vec<u8>>>,
}

// SAFETY: MPI's handles belong to the process, and the mutex around a `Wire` serialises their use.
unsafe impl Send for Wire {}

impl Wire {
    pub fn open(given: MPI_Comm) -> Result<Self> {
        let (comm, rank, size) = calls::duplicate(given)?;
        let mut wire = Self {
            comm: Some(comm),
            rank,
            size,
            chunk: CHUNK,
            mailbox: Mailbox::default(),
            poisons: Vec::new(),
            user_communicators: Vec::new(),
            inbox: Bytes::zeroed(HEADER_ROOM + MOST_INLINE, 1),
            listening: null_request(),
            sending: VecDeque::new(),
            abandoned: Vec::new(),
            held: None,
        };
        wire.listen().map(|()| wire)
    }

    /// Stops listening. Only a `clean` end frees the communicator: after a failure messages may be
    /// on their way to it, and must not reach one that is made later.
    pub fn close(&mut self, clean: bool) {
        let Some(mut comm) = self.comm.take() else { return };
        calls::cancel(&mut self.listening);
        if calls::is_finalized() {
            return;
        }
        for (requests, buffer) in std::mem::take(&mut self.abandoned) {
            self.adopt_sends(requests.into_iter(), buffer);
        }
        // SAFETY: the handles are valid, and a buffer that MPI may still read is never freed.
        unsafe {
            let mut all_sent = true;
            for (mut request, buffer) in self.sending.drain(..) {
                let mut done = 0;
                ffi::MPI_Test(&mut request, &mut done, ffi::RSMPI_STATUS_IGNORE);
                if done == 0 {
                    ffi::MPI_Request_free(&mut request);
                    all_sent = false;
                }
                if !all_sent {
                    std::mem::forget(buffer);
                }
            }
            if clean {
                for comm in self.user_communicators.iter_mut().chain([&mut comm]) {
                    ffi::MPI_Comm_free(comm);
                }
            }
        }
    }

    pub fn comm(&self) -> Result<MPI_Comm> {
        self.comm.ok_or_else(|| error!(InvalidState, "this Vm's session has ended"))
    }

    pub fn check_poison(&self, group: &Group) -> Result<()> {
        group.first_poison(&self.poisons).map_or(Ok(()), |poison| Err(poison.to_error()))
    }

    /// Cuts a message into pieces that MPI can count. An empty message is one piece.
    pub fn chunks(&self, len: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let chunk = self.chunk;
        (0..len.max(1)).step_by(chunk).map(move |start| start..len.min(start + chunk))
    }

    /// # Safety
    /// `data` must stay in place and unchanged until the request completes.
    pub unsafe fn start_send(&self, to: usize, tag: c_int, data: &[u8]) -> Result<MPI_Request> {
        let (start, len, mut request) = (data.as_ptr().cast(), data.len() as c_int, null_request());
        // SAFETY: the caller keeps the buffer.
        check(unsafe {
            ffi::MPI_Isend(
                start,
                len,
                ffi::RSMPI_UINT8_T,
                to as c_int,
                tag,
                self.comm()?,
                &mut request,
            )
        })?;
        Ok(request)
    }

    fn listen(&mut self) -> Result<()> {
        // SAFETY: the inbox is not read before the request completes, nor freed before `close`.
        self.listening = unsafe {
            start_receive(self.comm()?, ffi::RSMPI_ANY_SOURCE, HEADER_TAG, &mut self.inbox)?
        };
        Ok(())
    }

    /// Keeps the buffer of sends whose receivers may have failed, and will never wait for them.
    pub fn abandon_sends(&mut self, mut requests: Vec<MPI_Request>, buffer: Bytes) {
        requests.retain(|&request| request != null_request());
        if !requests.is_empty() {
            self.abandoned.push((requests, buffer));
        }
        let mut abandoned = std::mem::take(&mut self.abandoned);
        abandoned.retain_mut(|(requests, _)| {
            requests.retain_mut(|request| !matches!(self.advance(request, false), Ok(Some(_))));
            !requests.is_empty()
        });
        self.abandoned = abandoned;
    }

    /// Keeps `buffer` until the sends that read it are complete.
    fn adopt_sends(&mut self, requests: impl Iterator<Item = MPI_Request>, buffer: Bytes) {
        let before = self.sending.len();
        self.sending.extend(requests.map(|request| (request, Bytes::default())));
        if let Some((_, kept)) = self.sending.range_mut(before..).next_back() {
            *kept = buffer;
        }
    }

    fn send_owned(&mut self, to: usize, tag: c_int, data: Bytes, whole: bool) -> Result<()> {
        let pieces: Vec<_> = if whole {
            std::iter::once(0..data.len()).collect()
        } else {
            self.chunks(data.len()).collect()
        };
        let mut requests = Vec::new();
        let started = pieces.into_iter().try_for_each(|piece| {
            // SAFETY: `adopt_sends` keeps the buffer, also if a later piece fails.
            unsafe { self.start_send(to, tag, &data[piece]) }.map(|request| requests.push(request))
        });
        self.adopt_sends(requests.into_iter(), data);
        started
    }

    fn send(&mut self, to: usize, kind: Kind, body: Bytes) -> Result<()> {
        let header = Header { kind, len: body.len(), align: body.align() };
        let mut message = Bytes::encode(&header)?.into_vec::<u8>()?;
        if body.len() <= MOST_INLINE {
            message.extend_from_slice(&body);
            return self.send_owned(to, HEADER_TAG, Bytes::from_vec(message), true);
        }
        self.send_owned(to, HEADER_TAG, Bytes::from_vec(message), true)?;
        self.send_owned(to, BODY_TAG, body, false)
    }

    pub fn send_packet(&mut self, to: usize, packet: Packet) -> Result<()> {
        if to == self.rank {
            self.mailbox.deliver(packet);
        } else if let Some(held) = &mut self.held {
            let batch = held.entry(to).or_default();
            push_part(batch, &Bytes::encode(&packet.envelope)?);
            push_part(batch, &packet.data);
        } else {
            self.send(to, Kind::Packet(packet.envelope), packet.data)?;
        }
        Ok(())
    }

    pub fn send_poison(&mut self, ranks: &[usize], poison: &Poison) -> Result<()> {
        self.release_held()?;
        let (me, body) = (self.rank, Bytes::encode(poison)?);
        let mut others = ranks.iter().filter(|&&rank| rank != me);
        others.try_for_each(|&rank| self.send(rank, Kind::Poison, Bytes::copy_of(&body)))
    }

    pub fn is_holding(&self) -> bool {
        self.held.is_some()
    }

    pub fn hold(&mut self, holding: bool) -> Result<bool> {
        let was_holding = self.is_holding();
        if holding {
            self.held.get_or_insert_default();
        } else {
            self.release_held()?;
            self.held = None;
            self.reap()?;
        }
        Ok(was_holding)
    }

    pub fn release_held(&mut self) -> Result<()> {
        let mut batches = self.held.as_mut().map(std::mem::take).into_iter().flatten();
        batches.try_for_each(|(to, batch)| self.send(to, Kind::Batch, Bytes::from_vec(batch)))
    }

    /// Frees the buffers of the oldest sends, as far as they are complete.
    fn reap(&mut self) -> Result<()> {
        while let Some(&(mut request, _)) = self.sending.front()
            && self.advance(&mut request, false)?.is_some()
        {
            self.sending.pop_front();
        }
        Ok(())
    }

    pub fn flush(&mut self, group: &Group) -> Result<()> {
        while !self.is_holding()
            && let Some(&(mut request, _)) = self.sending.front()
        {
            self.complete(group, &mut request, true)?;
            self.sending.pop_front();
        }
        Ok(())
    }

    /// Returns the status of a request that is complete, waiting for that if `block`. Meanwhile it
    /// takes in what others send, so no two ranks can wait for each other's receives.
    pub fn complete(
        &mut self,
        group: &Group,
        request: &mut MPI_Request,
        block: bool,
    ) -> Result<Option<MPI_Status>> {
        loop {
            let stopped = self.check_poison(group);
            if let Some(status) = self.advance(request, block && stopped.is_ok())? {
                return Ok(Some(status));
            }
            stopped?;
            if !block {
                return Ok(None);
            }
        }
    }

    /// Looks, or waits if `block`, for the end of `request` or for one message.
    pub fn advance(
        &mut self,
        request: &mut MPI_Request,
        block: bool,
    ) -> Result<Option<MPI_Status>> {
        Ok(self.next_event(request, block)?.filter(|&(own, _)| own).map(|(_, status)| status))
    }

    /// Takes in one message, and tells if there was one.
    pub fn receive_next(&mut self, block: bool) -> Result<bool> {
        Ok(self.next_event(&mut null_request(), block)?.is_some())
    }

    /// Takes in what has arrived. A failure of MPI shows again at the next wait.
    pub fn drain(&mut self) {
        while let Ok(true) = self.receive_next(false) {}
    }

    /// Tells whether `request` completed or a message came, and with what status.
    fn next_event(
        &mut self,
        request: &mut MPI_Request,
        block: bool,
    ) -> Result<Option<(bool, MPI_Status)>> {
        self.comm()?;
        let mut requests = [*request, self.listening];
        let (mut index, mut done) = (0, 1);
        // SAFETY: a status is plain data, and each request is active or null.
        let (code, status) = unsafe {
            let mut status = std::mem::zeroed();
            let code = match block {
                true => ffi::MPI_Waitany(2, requests.as_mut_ptr(), &mut index, &mut status),
                false => {
                    ffi::MPI_Testany(2, requests.as_mut_ptr(), &mut index, &mut done, &mut status)
                }
            };
            (code, status)
        };
        [*request, self.listening] = requests;
        check(code)?;
        if done != 0 && index == 1 {
            self.accept(status.MPI_SOURCE)?;
        }
        Ok((done != 0).then_some((index == 0, status)))
    }

    fn accept(&mut self, source: c_int) -> Result<()> {
        let (header, rest) = postcard::take_from_bytes::<Header>(&self.inbox)
            .map_err(|_| error!(Communication, "rank {source} runs another version of esmf"))?;
        let mut body = Bytes::zeroed(header.len, header.align);
        if header.len <= MOST_INLINE {
            body.copy_from_slice(&rest[..header.len]);
        } else {
            for piece in self.chunks(header.len) {
                // SAFETY: the receive is complete before the buffer is used.
                unsafe {
                    let mut request =
                        start_receive(self.comm()?, source, BODY_TAG, &mut body[piece])?;
                    check(ffi::MPI_Wait(&mut request, ffi::RSMPI_STATUS_IGNORE))?;
                }
            }
        }
        self.listen()?;
        match header.kind {
            Kind::Packet(envelope) => drop(self.mailbox.deliver(Packet { envelope, data: body })),
            Kind::Poison => self.poisons.push(decode(&body)?),
            Kind::Batch => {
                let mut parts = parts(&body);
                while let (Some(envelope), Some(data)) = (parts.next(), parts.next()) {
                    let (envelope, data) = (decode(envelope)?, Bytes::copy_of(data));
                    self.mailbox.deliver(Packet { envelope, data });
                }
            }
        }
        Ok(())
    }
}

/// # Safety
/// `buffer` must stay in place and unused until the request completes or is cancelled.
pub(super) unsafe fn start_receive(
    comm: MPI_Comm,
    from: c_int,
    tag: c_int,
    buffer: &mut [u8],
) -> Result<MPI_Request> {
    let (start, len, mut request) =
        (buffer.as_mut_ptr().cast(), buffer.len() as c_int, null_request());
    // SAFETY: the caller keeps the buffer.
    check(unsafe {
        ffi::MPI_Irecv(start, len, ffi::RSMPI_UINT8_T, from, tag, comm, &mut request)
    })?;
    Ok(request)
}

impl Drop for Wire {
    fn drop(&mut self) {
        self.close(false);
        // Those of links that outlived the session; MPI may still read them.
        std::mem::forget(std::mem::take(&mut self.abandoned));
    }
}
