//! Ctrl-C ends a program at once, and leaves no half-written file behind.

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

/// From now on, a signal that would end the process first removes the drafts of its files.
pub fn remove_drafts_at_signal() {
    // `nohup` and shells tell a job to ignore some of these, and it must go on doing so.
    let fatal = [SIGHUP, SIGINT, SIGTERM].into_iter().filter(|&signal| has_default_action(signal));
    let Ok(mut signals) = Signals::new(fatal) else { return };
    std::thread::spawn(move || {
        for signal in &mut signals {
            esmf_core::atomic_file::abandon_all(|| drop(emulate_default_handler(signal)));
        }
    });
}

fn has_default_action(signal: libc::c_int) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and without a new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_DFL
    }
}
