//! Components as a web service.
//!
//! Each connection has a thread, which queues an order for the PETs and waits for its answer. So
//! phases run one at a time, and a status can be read during one.

use std::net::{SocketAddr, TcpListener};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Mutex, MutexGuard, PoisonError};

use esmf_core::component::Comp;
use esmf_core::state::State;
use esmf_core::vm::Vm;
use esmf_core::{Result, bail, error};

use super::host::{Host, Member};
use super::http::{self, Response};
use super::order::{Answer, Order, Summary};
use super::{routes, socket};

/// The OpenAPI description of the service, which it also gives at `/v1/openapi.json`.
pub const OPENAPI: &str = include_str!("openapi.json");

const MOST_CONNECTIONS: usize = 16;

/// Offers components over HTTP and JSON. [`OPENAPI`] describes the URLs and their limits.
///
/// ```no_run
/// # use esmf_components::remote::Server;
/// # use esmf_core::{component::GridComp, state::State, vm::Vm};
/// # let vm = &Vm::single();
/// # let ocean = GridComp::builder("ocean").create(vm)?;
/// let serving = Server::new("8080").offer(&ocean, &State::new("in"), &State::new("out")).listen(vm)?;
/// println!("http://{}/v1/components", serving.address());
/// serving.serve()?;
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[must_use]
#[doc(alias = "ESMF_WebServicesLoop", alias = "ESMF_WebServicesCplCompLoop")]
pub struct Server {
    address: String,
    token: Option<String>,
    members: Vec<Member>,
}

impl Server {
    /// Prepares to listen at `HOST:PORT`. A bare port is one of the loopback interface, and port 0
    /// picks a free one. Nothing is encrypted.
    pub fn new(address: impl ToString) -> Self {
        Self { address: address.to_string(), token: None, members: Vec::new() }
    }

    /// Demands this bearer token of every request. To listen beyond loopback needs one.
    pub fn token(self, token: impl Into<String>) -> Self {
        Self { token: Some(token.into()), ..self }
    }

    /// Offers a component, whose phases get these States. It needs a clock of its own, which
    /// advances after each step of a run.
    pub fn offer(mut self, comp: &Comp, import: &State, export: &State) -> Self {
        self.members.push(Member {
            comp: comp.clone(),
            import: import.clone(),
            export: export.clone(),
        });
        self
    }

    /// Opens the socket. Collective on `vm`, the parent of the components.
    pub fn listen(self, vm: &Vm) -> Result<ListeningServer> {
        for (at, Member { comp, .. }) in self.members.iter().enumerate() {
            let name = comp.name();
            if comp.clock().is_none() || !comp.parent_vm().has_same_pets(vm) {
                bail!(
                    InvalidArgument,
                    "to be served, `{name}` needs its own clock, and this Vm as parent"
                );
            }
            if self.members[..at].iter().any(|earlier| earlier.comp.name() == name) {
                bail!(AlreadyExists, "two components are offered as `{name}`; give one an alias");
            }
        }
        let bound = (vm.pet() == 0).then(|| socket::listen(&self.address, self.token.as_deref()));
        let (listener, address) = vm.agree(bound.transpose())?.unzip();
        let (host, token) = (Host { vm: vm.clone(), members: self.members }, self.token);
        Ok(ListeningServer { host, token, listener, address: vm.broadcast_value(0, address)? })
    }
}

/// A [`Server`] whose socket is open.
#[must_use]
pub struct ListeningServer {
    host: Host,
    token: Option<String>,
    listener: Option<TcpListener>,
    address: SocketAddr,
}

impl ListeningServer {
    /// Returns where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Answers requests until one asks it to shut down. Collective.
    pub fn serve(self) -> Result<()> {
        let (orders, queue) = mpsc::channel();
        let desk = Desk {
            orders,
            board: Mutex::new(Board { summaries: self.host.survey()?, busy: None }),
        };
        let (closing, token) = (AtomicBool::new(false), self.token.as_deref());
        std::thread::scope(|scope| {
            if let Some(listener) = &self.listener {
                scope.spawn(|| take_calls(listener, token, &desk, &closing));
            }
            let clerk = self.listener.is_some().then_some(Clerk {
                desk: &desk,
                queue,
                client: None,
                held: None,
            });
            let served =
                self.host.vm.catch_panic(|| self.host.serve(clerk, Clerk::next, Clerk::reply));
            closing.store(true, SeqCst);
            served
        })
    }
}

fn take_calls(listener: &TcpListener, token: Option<&str>, desk: &Desk, closing: &AtomicBool) {
    let open = AtomicUsize::new(0);
    std::thread::scope(|scope| {
        while !closing.load(SeqCst) {
            let Some(stream) = socket::accept(listener) else { continue };
            if open.load(SeqCst) >= MOST_CONNECTIONS {
                Response::refusal(503, format!("{MOST_CONNECTIONS} requests are open"))
                    .send(&stream);
                continue;
            }
            open.fetch_add(1, SeqCst);
            let open = &open;
            let answer = move || {
                let request = http::read(&stream, token);
                request
                    .map_or_else(|refusal| refusal, |request| routes::respond(&request, desk))
                    .send(&stream);
                open.fetch_sub(1, SeqCst);
            };
            if std::thread::Builder::new().spawn_scoped(scope, answer).is_err() {
                open.fetch_sub(1, SeqCst);
            }
        }
    });
}

type Ticket = (Order, Sender<Result<Answer>>);

/// Where the threads of connections meet the PETs.
pub(super) struct Desk {
    orders: Sender<Ticket>,
    board: Mutex<Board>,
}

struct Board {
    summaries: Vec<Summary>,
    /// The component that is in a phase.
    busy: Option<String>,
}

impl Desk {
    pub fn submit(&self, order: Order) -> Result<Answer> {
        let (client, answer) = mpsc::channel();
        let answer = self.orders.send((order, client)).ok().and_then(|()| answer.recv().ok());
        answer.unwrap_or_else(|| Err(error!(InvalidState, "the server is shutting down")))
    }

    /// Returns each component as it was after the last call, and whether it is in one now.
    pub fn summaries(&self) -> Vec<(Summary, bool)> {
        let board = self.board();
        let is_busy = |summary: &Summary| board.busy.as_ref() == Some(&summary.name);
        board.summaries.iter().map(|summary| (summary.clone(), is_busy(summary))).collect()
    }

    fn board(&self) -> MutexGuard<'_, Board> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Feeds the queue to the PETs. After each phase it has them survey the components, and only then
/// answers, so a client never sees an older status than that of its own call.
struct Clerk<'a> {
    desk: &'a Desk,
    queue: Receiver<Ticket>,
    client: Option<Sender<Result<Answer>>>,
    /// The answer that waits for the survey.
    held: Option<Result<Answer>>,
}

impl Clerk<'_> {
    fn next(&mut self) -> Result<Order> {
        if self.held.is_some() {
            return Ok(Order::Survey);
        }
        let (order, client) = self.queue.recv().expect("the desk holds a sender");
        if let Order::Drive { component, .. } = &order {
            self.desk.board().busy = Some(component.clone());
        }
        self.client = Some(client);
        Ok(order)
    }

    fn reply(&mut self, answer: Result<Answer>) -> Result<()> {
        let mut board = self.desk.board();
        let answer = match (self.held.take(), answer) {
            (None, answer) if board.busy.is_some() => {
                self.held = Some(answer);
                return Ok(());
            }
            (Some(held), Ok(Answer::Survey(summaries))) => {
                board.summaries = summaries;
                held
            }
            (held, answer) => held.unwrap_or(Ok(Answer::Done)).and(answer),
        };
        board.busy = None;
        // A client that has left needs no answer.
        let _ = self.client.take().map(|client| client.send(answer));
        Ok(())
    }
}
