//! The two ends of a component tunnel.

use std::net::{SocketAddr, TcpListener};
use std::time::{Duration, Instant};

use esmf_core::component::Comp;
use esmf_core::state::State;
use esmf_core::vm::Vm;
use esmf_core::{Result, ResultExt, bail};

use super::channel::Channel;
use super::dual::Dual;
use super::host::{Host, Member};
use super::socket;

/// A link from a *dual* component in a driver to an *actual* one in another process, or on other
/// PETs. Calls of the dual run the actual's phases, and end in an error if it dies or hangs.
///
/// Each call carries the clock, the import State's metadata and the values of its fields. The answer
/// brings the export State's metadata, and fills the fields that the dual's export State has.
/// Fields are paired by path, may have any layout on either side, and pass through PET 0, up to
/// 1 GiB a call.
///
/// ```no_run
/// # use std::time::Duration;
/// # use esmf_components::remote::Tunnel;
/// # use esmf_core::{component::GridComp, vm::Vm};
/// # let vm = &Vm::single();
/// let mut member = GridComp::builder("member 7").create(vm)?;
/// Tunnel::socket("61010").timeout(Duration::from_secs(60)).connect(&mut member)?;
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Tunnel {
    way: Way,
    token: Option<String>,
    timeout: Duration,
}

#[derive(Clone)]
enum Way {
    Socket(String),
    /// The parent's Vm, and the first PET of the other end.
    Pets(Vm, usize),
}

impl Tunnel {
    /// Goes through a socket at `HOST:PORT`. A bare port is one of the loopback interface, and to
    /// listen on port 0 picks a free one. Nothing is encrypted.
    pub fn socket(address: impl ToString) -> Self {
        Self::new(Way::Socket(address.to_string()))
    }

    /// Goes to `other_end`, a component on other PETs of the same parent. It takes the two highest
    /// tags of the parent's Vm.
    pub fn to_pets(other_end: &Comp) -> Self {
        Self::new(Way::Pets(other_end.parent_vm().clone(), other_end.pets()[0]))
    }

    fn new(way: Way) -> Self {
        Self { way, token: None, timeout: Duration::from_secs(3600) }
    }

    /// Sets the secret that both ends of a socket must know. To listen beyond loopback needs one.
    pub fn token(self, token: impl Into<String>) -> Self {
        Self { token: Some(token.into()), ..self }
    }

    /// Sets how long this end waits: to connect, for the end of a phase counted from its start, and
    /// for the next call. The default is an hour.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Changes the time-out of a connected dual component, for its later calls and waits.
    pub fn set_timeout(dual: &Comp, timeout: Duration) -> Result<()> {
        if !dual.is_local() {
            return Ok(());
        }
        dual.with_inner(|dual: &mut Dual| dual.timeout = timeout)
    }

    /// Makes `dual` stand for the component at the other end, in place of `set_services`. Dropping
    /// it ends that component's service. Collective on its PETs.
    pub fn connect(self, dual: &mut Comp) -> Result<()> {
        let Some(vm) = dual.vm() else { return Ok(()) };
        let channel = (vm.pet() == 0).then(|| match &self.way {
            Way::Socket(address) => Channel::connect(address, self.token.as_deref(), self.timeout),
            Way::Pets(parent, peer) => self.between_pets(dual, parent, *peer, true),
        });
        let connected = Dual::new(&vm, channel, self.timeout);
        dual.set_services(connected.with_context(|| format!("cannot connect `{}`", dual.path()))?)
    }

    /// Opens the end of the `actual` component. Collective on its PETs.
    pub fn listen(self, actual: &Comp) -> Result<ListeningTunnel> {
        let (mut listener, mut address) = (None, None);
        if let (Some(vm), Way::Socket(wanted)) = (actual.listed_vm(), &self.way) {
            let bound = (vm.pet() == 0).then(|| socket::listen(wanted, self.token.as_deref()));
            (listener, address) = vm.agree(bound.transpose())?.unzip();
            address = Some(vm.broadcast_value(0, address)?);
        }
        Ok(ListeningTunnel { tunnel: self, actual: actual.clone(), listener, address })
    }

    fn between_pets(&self, own: &Comp, parent: &Vm, peer: usize, is_dual: bool) -> Result<Channel> {
        if !own.parent_vm().has_same_pets(parent) || own.pets().contains(&peer) {
            bail!(InvalidArgument, "a tunnel's ends need one parent, and different PETs of it");
        }
        if self.token.is_some() {
            bail!(InvalidArgument, "a tunnel between PETs takes no token");
        }
        Ok(Channel::Pets { vm: parent.clone(), peer, is_dual })
    }
}

/// The actual component's end of a [`Tunnel`], before a driver has connected.
#[must_use]
pub struct ListeningTunnel {
    tunnel: Tunnel,
    actual: Comp,
    listener: Option<TcpListener>,
    address: Option<SocketAddr>,
}

impl ListeningTunnel {
    /// Returns where a socket listens, on the component's PETs.
    pub fn address(&self) -> Option<SocketAddr> {
        self.address
    }

    /// Runs the phases that one driver calls, on these States, until it drops its dual. Collective
    /// on the component's PETs.
    ///
    /// # Errors
    /// Fails if the driver does not come, falls silent or dies. A phase's error goes to the driver,
    /// and ends the service too.
    #[doc(alias = "ESMF_GridCompServiceLoop", alias = "ESMF_CplCompServiceLoop")]
    pub fn serve(self, import: &State, export: &State) -> Result<()> {
        let Self { tunnel, actual, listener, .. } = self;
        let Some(vm) = actual.listed_vm().cloned() else { return Ok(()) };
        let (token, timeout) = (tunnel.token.as_deref(), tunnel.timeout);
        let channel = match (&tunnel.way, listener) {
            (Way::Pets(parent, peer), _) if vm.pet() == 0 => {
                Some(tunnel.between_pets(&actual, parent, *peer, false))
            }
            (_, listener) => listener.map(|listener| Channel::accept(&listener, token, timeout)),
        };
        let member =
            Member { comp: actual.clone(), import: import.clone(), export: export.clone() };
        let served = Host { vm, members: vec![member] }.serve(
            channel,
            |channel| channel.as_ref().map_err(Clone::clone)?.receive(Instant::now(), timeout),
            |channel, answer| channel.as_ref().map_err(Clone::clone)?.send(&answer, timeout),
        );
        served.with_context(|| format!("the service of component `{}` has ended", actual.path()))
    }
}
