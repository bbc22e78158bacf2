//! The flat calls behind the Fortran module `issm_api`, whose routines have no handle.
//!
//! A text is an address and a length. An array of length -1 is a pointer that is not associated.

use std::cell::RefCell;
use std::ffi::c_int;
use std::fs::File;
use std::io::Write;
use std::mem::ManuallyDrop;
use std::path::Path;

use esmf_components::issm::{Date, Sheet};
use esmf_components::plugin::abi::{Ptr, answer};
use esmf_core::vm::{Session, Vm};
use esmf_core::{Error, Result, bail, error};

struct Open {
    sheet: Sheet,
    log: Log,
    session: Session,
}

thread_local! {
    /// Not dropped at exit, when MPI may be gone.
    static OPEN: ManuallyDrop<RefCell<Option<Open>>> = const { ManuallyDrop::new(RefCell::new(None)) };
}

/// Only task 0 has one; all tasks agree on their errors.
struct Log(Option<Box<dyn Write>>);

impl Log {
    fn open(vm: &Vm, path: &str) -> Result<Self> {
        let open = || match path {
            "" => Ok(Box::new(std::io::stdout()) as Box<dyn Write>),
            _ => match File::options().append(true).create(true).open(path) {
                Ok(file) => Ok(Box::new(file) as Box<dyn Write>),
                Err(cause) => bail!(FileWrite, "cannot append to the log {path}: {cause}"),
            },
        };
        vm.agree((vm.pet() == 0).then(open).transpose()).map(Self)
    }

    /// A log that has filled its disk must not stop the model.
    fn say(&mut self, line: impl std::fmt::Display) {
        if let Some(log) = &mut self.0 {
            let _ = log.write_all(format!("issm: {line}\n").as_bytes());
        }
    }

    fn note<T>(&mut self, result: Result<T>) -> Result<T> {
        result.inspect_err(|cause| self.say(format_args!("error: {cause}")))
    }
}

/// The caller has only a code, so an error that no log can take goes to standard error.
fn without_log(cause: Error) -> Error {
    let _ = std::io::stderr().write_all(format!("issm: error: {cause}\n").as_bytes());
    cause
}

fn not_open() -> Error {
    without_log(error!(InvalidState, "issm_init has not been called, or issm_final has"))
}

fn with_open(act: impl FnOnce(&mut Open) -> Result<()>) -> Result<()> {
    OPEN.with(|open| act(open.borrow_mut().as_mut().ok_or_else(not_open)?))
}

fn text(start: &Ptr<u8>, len: usize) -> Result<&str> {
    let text = str::from_utf8(start.slice(len)?);
    text.map(str::trim).map_err(|_| error!(InvalidArgument, "a file's name is not UTF-8"))
}

fn array<'a>(name: &str, start: &'a Ptr<f64>, len: c_int) -> Result<&'a [f64]> {
    start.slice(len.try_into().map_err(|_| error!(InvalidArgument, "{name} is not associated"))?)
}

fn read(vm: &Vm, log: Result<&str>, restart: Result<&str>) -> Result<(Sheet, Log)> {
    let mut log = vm.agree(log).and_then(|path| Log::open(vm, path)).map_err(without_log)?;
    let path = log.note(vm.agree(restart))?;
    let sheet = log.note(Sheet::open(vm, path))?;
    sheet.warnings().iter().for_each(|warning| log.say(format_args!("warning: {warning}")));
    log.say(format_args!("read {path} on {} tasks, at {:?}", vm.pet_count(), sheet.date()?));
    Ok((sheet, log))
}

#[unsafe(no_mangle)]
extern "C" fn esmf_issm_open(
    communicator: c_int,
    log: Ptr<u8>,
    log_len: usize,
    restart: Ptr<u8>,
    restart_len: usize,
    count: Ptr<c_int>,
    interval: Ptr<c_int>,
) -> c_int {
    answer("issm_init", &mut || {
        if OPEN.with(|open| open.borrow().is_some()) {
            return Err(without_log(error!(InvalidState, "issm_init has been called already")));
        }
        let session = Session::on_communicator(communicator).map_err(without_log)?;
        let (sheet, log) =
            match read(session.vm(), text(&log, log_len), text(&restart, restart_len)) {
                Ok(opened) => opened,
                // All tasks have this error, and so can end in order.
                Err(cause) => return session.finish(Ok(())).and(Err(cause)),
            };
        count.put(sheet.cell_count() as c_int)?;
        interval.put(sheet.interval())?;
        OPEN.with(|open| open.replace(Some(Open { sheet, log, session })));
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn esmf_issm_cells(
    index: Ptr<c_int>,
    lat: Ptr<f64>,
    lon: Ptr<f64>,
    area: Ptr<f64>,
    gmask: Ptr<c_int>,
) -> c_int {
    answer("issm_init", &mut || {
        with_open(|open| {
            let cells = open.sheet.cells()?;
            index.put_all(&cells.index)?;
            lat.put_all(&cells.lat)?;
            lon.put_all(&cells.lon)?;
            area.put_all(&cells.area)?;
            gmask.put_all(&cells.gmask)
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn esmf_issm_surface(
    date: Ptr<Date>,
    h: Ptr<f64>,
    lmask: Ptr<c_int>,
    frac: Ptr<f64>,
) -> c_int {
    answer("issm_run", &mut || {
        with_open(|open| {
            let surface = open.sheet.surface();
            date.put(open.sheet.date()?)?;
            h.put_all(&surface.h)?;
            lmask.put_all(&surface.lmask)?;
            frac.put_all(&surface.frac)
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn esmf_issm_run(
    date: Ptr<Date>,
    wants_restart: c_int,
    restart: Ptr<u8>,
    restart_len: usize,
    temperature: Ptr<f64>,
    temperature_len: c_int,
    balance: Ptr<f64>,
    balance_len: c_int,
) -> c_int {
    answer("issm_run", &mut || {
        with_open(|Open { sheet, log, session }| {
            let arguments = || {
                let restart =
                    (wants_restart != 0).then(|| text(&restart, restart_len)).transpose()?;
                if restart == Some("") {
                    bail!(InvalidArgument, "rFlag asks for a restart file, but rFile is blank");
                }
                let temperature = array("tSrf", &temperature, temperature_len)?;
                Ok((date.slice(1)?[0], temperature, array("Q", &balance, balance_len)?, restart))
            };
            let vm = session.vm();
            let ran = vm.agree(arguments()).and_then(|(date, temperature, balance, restart)| {
                let flags = vm.all_gather(&[u8::from(restart.is_some())])?;
                if flags.iter().any(|&flag| flag != flags[0]) {
                    bail!(Mismatch, "rFlag differs between the tasks");
                }
                sheet.run(date, temperature, balance, restart.map(Path::new))
            });
            log.note(ran).map(|line| log.say(line))
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn esmf_issm_close() -> c_int {
    answer("issm_final", &mut || {
        let Open { sheet, mut log, session } =
            OPEN.with(|open| open.take()).ok_or_else(not_open)?;
        drop(sheet);
        log.note(session.finish(Ok(()))).map(|()| log.say("finished"))
    })
}
