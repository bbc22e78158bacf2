//! The component that stands, in the driver, for one behind a tunnel.

use std::time::{Duration, Instant};

use esmf_core::component::{Component, Context, Phase, Services};
use esmf_core::info::Merge;
use esmf_core::state::State;
use esmf_core::vm::Vm;
use esmf_core::{Result, bail};

use super::channel::Channel;
use super::order::{Answer, Cargo, Contents, Order, without_values};

pub(super) struct Dual {
    /// On PET 0.
    channel: Option<Channel>,
    phases: Vec<Phase>,
    pub timeout: Duration,
    started: Instant,
}

impl Dual {
    /// Learns the phases of the actual component. Collective.
    pub fn new(vm: &Vm, channel: Option<Result<Channel>>, timeout: Duration) -> Result<Self> {
        let channel = vm.agree(channel.transpose())?;
        let mut dual = Self { channel, phases: Vec::new(), timeout, started: Instant::now() };
        let phases = dual.channel.as_ref().map(|channel| {
            channel.send(&Order::Survey, timeout)?;
            match dual.answer(channel)? {
                Answer::Survey(all) => {
                    Ok(all.into_iter().flat_map(|actual| actual.phases).collect())
                }
                _ => bail!(InvalidData, "the tunnel's other end answered another question"),
            }
        });
        dual.phases = vm.broadcast_value(0, vm.agree(phases.transpose())?)?;
        Ok(dual)
    }

    fn answer(&self, channel: &Channel) -> Result<Answer> {
        channel.receive(self.started, self.timeout)?
    }

    fn start(&mut self, cx: &Context) -> Result<()> {
        let imports = contents(cx.import(), cx.vm())?;
        let order = Order::Call {
            phase: cx.phase().clone(),
            clock: cx.clock().clone(),
            import: Cargo {
                info: cx.import().info().clone(),
                fields: imports.gather(&imports.paths())?,
            },
            wanted: contents(cx.export(), cx.vm())?.paths(),
        };
        self.started = Instant::now();
        cx.vm().agree(
            self.channel.as_ref().map_or(Ok(()), |channel| channel.send(&order, self.timeout)),
        )
    }

    fn complete(&mut self, cx: &Context) -> Result<()> {
        let heard = self.channel.as_ref().map(|channel| match self.answer(channel)? {
            Answer::Called(cargo) => Ok(cargo),
            _ => bail!(InvalidData, "the tunnel's other end answered another question"),
        });
        let mut heard = cx.vm().agree(heard.transpose())?;
        if let Some(cargo) = &mut heard {
            without_values(cargo, Cargo::values, |cargo| cx.vm().broadcast_ref(0, cargo))?;
        }
        let cargo = heard.map_or_else(|| cx.vm().broadcast_value(0, None), Ok)?;
        cx.export().info().update(&cargo.info, Merge::Overwrite);
        let exports = contents(cx.export(), cx.vm())?;
        cargo.fields.iter().try_for_each(|(path, values)| values.scatter(exports.get(path)?))
    }
}

fn contents(state: &State, vm: &Vm) -> Result<Contents> {
    let contents = Contents::of(state);
    if let Some((path, _)) = contents.arrays.iter().find(|(_, array)| !array.vm().has_same_pets(vm))
    {
        bail!(
            Mismatch,
            "`{path}` lies on other PETs than this end of the tunnel, so it cannot pass"
        );
    }
    Ok(contents)
}

impl Component for Dual {
    fn set_services(&self, services: &mut Services<Self>) {
        for phase in &self.phases {
            services.exact_phase(phase.clone(), Self::start);
        }
        services.completion(Self::complete);
    }
}

impl Drop for Dual {
    fn drop(&mut self) {
        /// The other end may be dead, and the driver has better things to do.
        const PATIENCE: Duration = Duration::from_millis(200);
        if let Some(channel) = &self.channel
            && channel.send(&Order::Close, PATIENCE).is_ok()
        {
            // Between PETs an answer left behind would be taken for that of a later tunnel.
            let _ = channel.receive::<Result<Answer>>(Instant::now(), PATIENCE);
        }
    }
}
