//! What logs, timers and metadata need of all the PETs.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use serde_json::json;

use super::Vm;
use crate::atomic_file::AtomicFile;
use crate::info::Info;
use crate::log::{Log, LogKind, Profiler, Summary, Trace, unwritable};
use crate::{Result, error};

impl Vm {
    /// Returns this PET's default log, which all its Vms share.
    pub fn log(&self) -> &Log {
        &self.0.endpoint.log
    }

    /// Returns this PET's timers, which all its Vms share.
    pub fn profiler(&self) -> &Profiler {
        &self.0.endpoint.profiler
    }
}

impl Info {
    /// Replaces the content on every PET with that on `root`. Collective.
    #[doc(alias = "ESMF_InfoBroadcast")]
    pub fn broadcast(&self, vm: &Vm, root: usize) -> Result<()> {
        self.assign(&vm.broadcast_value(root, (vm.pet() == root).then(|| self.clone()))?);
        Ok(())
    }
}

impl Log {
    /// Returns a further log, whose PETs are numbered as in `vm`.
    pub fn new(vm: &Vm) -> Self {
        Self::of_pet(vm.pet(), vm.pet_count())
    }

    /// Sends the entries to the end of the file or files of this name. Collective.
    #[doc(alias = "ESMF_LogOpen")]
    pub fn open(&self, vm: &Vm, name: impl AsRef<Path>, kind: LogKind) -> Result<()> {
        vm.agree(self.redirect(self.file_for(name.as_ref(), kind), kind))
    }

    /// Like [`open`](Self::open), but first empties a file that is there. Collective.
    pub fn create(&self, vm: &Vm, name: impl AsRef<Path>, kind: LogKind) -> Result<()> {
        vm.agree(self.flush())?;
        let old = self.file_for(name.as_ref(), kind).filter(|path| path.is_file());
        let empty =
            |path: &Path| File::create(path).map(drop).map_err(|cause| unwritable(path, cause));
        vm.agree(old.as_deref().map_or(Ok(()), empty))?;
        self.open(vm, name, kind)
    }
}

impl Profiler {
    /// Returns the times of all the PETs, region by region. Collective.
    pub fn summary(&self, vm: &Vm) -> Result<Summary> {
        vm.all_merge(&self.profile().summary(vm.pet()), Summary::merge)
    }

    /// Writes the visits kept since [`set_tracing`](Self::set_tracing) as one file in the Trace Event
    /// format, which Perfetto opens. Each PET is a track. Collective.
    pub fn write_trace(&self, vm: &Vm, path: impl AsRef<Path>) -> Result<()> {
        // The PETs leave a barrier at nearly one instant, which sets their clocks against each other.
        vm.barrier()?;
        let traces = vm.gather_value(0, &self.trace())?;
        vm.agree(traces.map_or(Ok(()), |traces| {
            let file = AtomicFile::create(&path)?;
            File::create(file.path())
                .and_then(|output| write_events(&traces, &mut BufWriter::new(output)))
                .map_err(|cause| {
                    error!(FileWrite, "cannot write {}: {cause}", path.as_ref().display())
                })?;
            file.commit()
        }))
    }
}

fn write_events(traces: &[Trace], output: &mut impl Write) -> io::Result<()> {
    let latest = traces.iter().map(|trace| trace.now).max().unwrap_or(0);
    let microseconds =
        |nanoseconds: u64| format!("{}.{:03}", nanoseconds / 1000, nanoseconds % 1000);
    let process = json!({"ph": "M", "pid": 1, "name": "process_name", "args": {"name": "esmf"}});
    write!(output, "{{\"traceEvents\":[\n{process}")?;
    for (pet, trace) in traces.iter().enumerate() {
        // Thread 0 is the idle task to a trace viewer.
        let track = pet + 1;
        let title = match trace.dropped_visits {
            0 => format!("PET {pet}"),
            dropped => format!("PET {pet} (its last {dropped} visits were not kept)"),
        };
        let label = json!({"ph": "M", "pid": 1, "tid": track, "name": "thread_name", "args": {"name": title}});
        write!(output, ",\n{label}")?;
        let names: Vec<String> = trace.names.iter().map(|name| json!(name).to_string()).collect();
        // Visits are kept as they end; reversed, each comes before those within it.
        let mut visits: Vec<_> = trace.visits.iter().rev().collect();
        visits.sort_by_key(|visit| visit.start);
        for visit in visits {
            let (start, length) =
                (microseconds(visit.start + (latest - trace.now)), microseconds(visit.length));
            let name = &names[visit.name];
            write!(
                output,
                ",\n{{\"ph\":\"X\",\"pid\":1,\"tid\":{track},\"ts\":{start},\"dur\":{length},\"name\":{name}}}"
            )?;
        }
    }
    writeln!(output, "\n]}}")?;
    output.flush()
}
