//! What every program does first and last: arguments, threads, errors and exit status.

use std::ffi::OsString;
use std::fmt::Display;
use std::io::Write;
use std::num::NonZeroUsize;
use std::process::ExitCode;
use std::sync::OnceLock;

use clap::error::ErrorKind;
use esmf_core::vm::Vm;
use esmf_core::{Result, bail, error};

/// More threads than this are a mistake on any machine.
const MOST_THREADS: usize = 4096;

static ARGUMENTS: OnceLock<Vec<OsString>> = OnceLock::new();

/// Gives a program that runs inside an interpreter its own name and arguments, before it starts.
pub fn set_arguments(arguments: Vec<OsString>) {
    ARGUMENTS.get_or_init(|| arguments);
}

/// Iterates over the program's name and its arguments.
pub fn arguments() -> impl Iterator<Item = OsString> {
    ARGUMENTS.get_or_init(|| std::env::args_os().collect()).iter().cloned()
}

/// Parses the arguments, or prints the help or a one-line error and returns the exit status.
pub fn parse<P: clap::Parser>(
    arguments: impl IntoIterator<Item = OsString>,
) -> Result<P, ExitCode> {
    crate::memory::tune();
    P::try_parse_from(arguments).map_err(|refusal| match refusal.kind() {
        ErrorKind::DisplayHelp
        | ErrorKind::DisplayVersion
        | ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => {
            let _ = refusal.print();
            if refusal.use_stderr() { ExitCode::FAILURE } else { ExitCode::SUCCESS }
        }
        _ => fail(one_line(&refusal.to_string())),
    })
}

/// Joins the cause and the tips of clap's message, and drops its usage text.
fn one_line(message: &str) -> String {
    let paragraphs = message.trim_start_matches("error: ").split("\n\n");
    let kept =
        paragraphs.take_while(|text| !text.starts_with("Usage:") && !text.starts_with("For more"));
    let parts: Vec<String> =
        kept.map(|text| text.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    format!("{}; see --help", parts.join("; "))
}

/// Prints the cause of a failure, and returns status 1.
pub fn fail(cause: impl Display) -> ExitCode {
    let _ = writeln!(std::io::stderr(), "error: {cause}");
    ExitCode::FAILURE
}

/// Sets the number of worker threads. Without one, `RAYON_NUM_THREADS` or the cores decide.
pub fn use_threads(count: Option<NonZeroUsize>) -> Result<()> {
    let Some(count) = count else { return Ok(()) };
    if count.get() > MOST_THREADS {
        bail!(OutOfRange, "--threads is {count}, but the limit is {MOST_THREADS}");
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(count.get()).build_global();
    pool.map_err(|cause| error!(InvalidState, "cannot start {count} threads: {cause}"))
}

/// Writes to standard output. A reader that has gone, such as `head`, is no error.
pub fn print(text: impl Display) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match write!(out, "{text}").and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
            bail!(FileWrite, "cannot write to standard output: {cause}")
        }
        _ => Ok(()),
    }
}

/// Turns the result of work that needs no PETs into an exit status.
pub fn finish(result: Result<()>) -> ExitCode {
    result.map_or_else(fail, |()| ExitCode::SUCCESS)
}

/// Whether this is the only PET, and free to move between threads, as an MPI rank is not.
pub fn is_lone(vm: &Vm) -> bool {
    vm.pet_count() == 1 && !vm.is_mpi()
}

/// Runs a lone PET on a worker thread. As one thread more than there are cores, it would at times
/// share a core with a worker while another stood idle.
pub fn among_workers(vm: &Vm, work: impl FnOnce() -> Result<()> + Send) -> Result<()> {
    if is_lone(vm) { rayon::scope(|_| work()) } else { work() }
}

/// Runs work that uses threads and no PETs. Under a launcher only the first rank does it, so that
/// the ranks do not all write one file.
pub fn in_one_process(work: impl Fn() -> Result<()> + Sync) -> ExitCode {
    esmf_core::vm::run(|vm| vm.agree(if vm.pet() == 0 { work() } else { Ok(()) }))
}

/// Returns this program's arguments, quoted so that a shell would take each as it stands.
pub fn command_line() -> String {
    let quoted = arguments().skip(1).map(|argument| {
        let text = argument.to_string_lossy();
        let is_plain = |c: char| c.is_alphanumeric() || "-_./,=:+".contains(c);
        match !text.is_empty() && text.chars().all(is_plain) {
            true => text.into_owned(),
            false => format!("'{}'", text.replace('\'', r"'\''")),
        }
    });
    ["esmf".to_owned()].into_iter().chain(quoted).collect::<Vec<_>>().join(" ")
}
