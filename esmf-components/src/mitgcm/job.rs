//! Starts and ends an application that shares its MPI job with the other side.

use std::process::ExitCode;

use esmf_core::Result;
use esmf_core::vm::{Launch, Vm};

use super::model::{NAME, lone_side};
use crate::driver::Driver;

/// Runs `program` on every PET, with the application that `read` returns there.
///
/// If that has only one side of an `ice_ocean` model, the MPI world is first split as MITgcm
/// expects, and `program` is followed by the barrier that ends the job. Any failure, and any wait
/// longer than the model's `patience`, then ends both executables.
pub fn launch(
    options: Launch<'_>,
    read: impl Fn() -> Result<Driver> + Sync,
    program: impl Fn(&Vm, Driver) -> Result<()> + Sync,
) -> ExitCode {
    match read().and_then(|driver| lone_side(&driver.options_of(NAME))) {
        #[cfg(feature = "mpi")]
        Ok(Some((side, patience))) => shared::run(options, side, patience, &read, &program),
        // The other program is already waiting for the split, and would not join an agreement.
        Err(cause) if std::env::var("OMPI_NUM_APP_CTX").is_ok_and(|programs| programs != "1") => {
            options.split_world(move |_| Err(cause.clone())).run(|_| Ok(()))
        }
        _ => options.run(|vm| program(vm, vm.agree(read())?)),
    }
}

#[cfg(feature = "mpi")]
mod shared {
    use std::io::Write;
    use std::sync::OnceLock;
    use std::sync::mpsc::{RecvTimeoutError, channel};
    use std::time::Duration;

    use super::super::protocol::Side;
    use super::super::{IceOcean, intercomm};
    use super::{Driver, ExitCode, Launch, NAME, Result, Vm};

    pub fn run(
        options: Launch<'_>,
        side: Side,
        patience: Duration,
        read: &(dyn Fn() -> Result<Driver> + Sync),
        program: &(dyn Fn(&Vm, Driver) -> Result<()> + Sync),
    ) -> ExitCode {
        let (link, peer) = (OnceLock::new(), side.other());
        let split = |world| {
            let absent = format!("{peer} has not joined the split of the MPI world");
            let (own, inter) = watched(patience, absent, || intercomm::split(world, side))?;
            link.get_or_init(|| inter);
            Ok(own)
        };
        options.split_world(split).run(|vm| {
            let link = link.get().copied();
            let driver = vm.agree(read())?.model(NAME, move |setup| IceOcean::new(setup, link));
            program(vm, driver)?;
            let absent = format!(
                "{peer}, which may have a later end or another `termination`, has not come to the \
                 closing barrier"
            );
            // PET 0 gives up first, so that one line is printed.
            watched(
                patience + Duration::from_secs(5 * vm.pet().min(1) as u64),
                absent,
                intercomm::barrier,
            );
            Ok(())
        })
    }

    /// Ends the process, and so the job, if `collective` outlasts `patience`. The peer's calls are
    /// blocking ones, which no call that can be polled would match.
    fn watched<T>(patience: Duration, absent: String, collective: impl FnOnce() -> T) -> T {
        let (_running, ended) = channel::<()>();
        std::thread::spawn(move || {
            if ended.recv_timeout(patience) == Err(RecvTimeoutError::Timeout) {
                let line = format!("error: {absent} in {} s\n", patience.as_secs_f64());
                let _ = std::io::stderr().write_all(line.as_bytes());
                std::process::exit(1);
            }
        });
        collective()
    }
}
