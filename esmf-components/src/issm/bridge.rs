//! Calls a library's three routines through `issm_bridge.F90`.
//!
//! They take Fortran pointers, whose layout only their compiler knows. So the library is linked
//! with that file, which gives them plain arrays.

use std::ffi::c_int as int;
use std::path::Path;

use esmf_core::{Result, bail, error};
use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};

use super::{Cells, Date, Surface};

/// That of `issm_bridge.F90`.
const VERSION: int = 1;
/// The bridge's own codes.
const OTHER_VERSION: int = -9001;
const ALREADY_OPEN: int = -9002;
const BAD_ARRAYS: int = -9003;

type Init = unsafe extern "C" fn(
    int,
    int,
    *const u8,
    int,
    *const u8,
    int,
    &mut int,
    &mut int,
    &mut Date,
) -> int;
type GetCells = unsafe extern "C" fn(*mut int, *mut f64, *mut f64, *mut f64, *mut int);
type GetSurface = unsafe extern "C" fn(*mut f64, *mut int, *mut f64);
type Run = unsafe extern "C" fn(&mut Date, *const u8, int, *const f64, *const f64) -> int;
type Final = unsafe extern "C" fn() -> int;

pub(super) struct Bridge {
    routines: (Init, GetCells, GetSurface, Run, Final),
    count: usize,
    /// \[s\]
    pub interval: i32,
    pub date: Date,
}

fn check(routine: &str, code: int) -> Result<()> {
    match code {
        0 => Ok(()),
        OTHER_VERSION => bail!(Unsupported, "link the library with this esmf's issm_bridge.F90"),
        ALREADY_OPEN => bail!(InvalidState, "the library can be only one component of a process"),
        BAD_ARRAYS => {
            bail!(Model, "`{routine}` returned arrays that are missing or differ in size")
        }
        code => bail!(Model, "`{routine}` returned the code {code}; see its log"),
    }
}

impl Bridge {
    /// Loads the library, for good.
    pub fn load(path: &Path) -> Result<Self> {
        // The system looks for a bare name on its library path, and not here.
        let path = if path.is_file() { &Path::new(".").join(path) } else { path };
        let explain = |cause: libloading::Error| {
            let cause =
                std::error::Error::source(&cause).map_or(cause.to_string(), ToString::to_string);
            error!(FileRead, "{cause}; it must be a shared library, linked with issm_bridge.F90")
        };
        // SAFETY: the user asked to run its code, and the bridge has these signatures.
        let routines = unsafe {
            let library = Library::open(Some(path), RTLD_NOW | RTLD_LOCAL).map_err(explain)?;
            let library = std::mem::ManuallyDrop::new(library);
            (
                *library.get::<Init>("issm_bridge_init").map_err(explain)?,
                *library.get::<GetCells>("issm_bridge_cells").map_err(explain)?,
                *library.get::<GetSurface>("issm_bridge_surface").map_err(explain)?,
                *library.get::<Run>("issm_bridge_run").map_err(explain)?,
                *library.get::<Final>("issm_bridge_final").map_err(explain)?,
            )
        };
        Ok(Self { routines, count: 0, interval: 0, date: [0; 4] })
    }

    pub fn init(&mut self, communicator: i32, log: &str, restart: &str) -> Result<Cells> {
        let (mut count, [log_len, restart_len]) = (0, [log, restart].map(|text| text.len() as int));
        let (log, restart, date) = (log.as_ptr(), restart.as_ptr(), &mut self.date);
        // SAFETY: each text comes with its length.
        check("issm_init", unsafe {
            (self.routines.0)(
                VERSION,
                communicator,
                log,
                log_len,
                restart,
                restart_len,
                &mut count,
                &mut self.interval,
                date,
            )
        })?;
        self.count = count as usize;
        let [mut lat, mut lon, mut area] = [(); 3].map(|()| vec![0.0; self.count]);
        let [mut index, mut gmask] = [(); 2].map(|()| vec![0; self.count]);
        // SAFETY: each array has the length that the bridge gave.
        unsafe {
            (self.routines.1)(
                index.as_mut_ptr(),
                lat.as_mut_ptr(),
                lon.as_mut_ptr(),
                area.as_mut_ptr(),
                gmask.as_mut_ptr(),
            )
        };
        Ok(Cells { index, lat, lon, area, gmask })
    }

    pub fn surface(&self) -> Surface {
        let [mut h, mut frac] = [(); 2].map(|()| vec![0.0; self.count]);
        let mut lmask = vec![0; self.count];
        // SAFETY: each array has the length that the bridge gave.
        unsafe { (self.routines.2)(h.as_mut_ptr(), lmask.as_mut_ptr(), frac.as_mut_ptr()) };
        Surface { h, lmask, frac }
    }

    /// An empty `restart` asks for no file.
    pub fn run(&mut self, restart: &str, temperature: &[f64], balance: &[f64]) -> Result<()> {
        assert!(temperature.len() == self.count && balance.len() == self.count);
        // SAFETY: the text comes with its length, and the arrays have the bridge's.
        check("issm_run", unsafe {
            (self.routines.3)(
                &mut self.date,
                restart.as_ptr(),
                restart.len() as int,
                temperature.as_ptr(),
                balance.as_ptr(),
            )
        })
    }

    pub fn finish(&self) -> Result<()> {
        // SAFETY: it takes no arguments.
        check("issm_final_mct", unsafe { (self.routines.4)() })
    }
}
