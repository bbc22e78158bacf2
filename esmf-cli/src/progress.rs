//! What a long command says while it works: a bar on a terminal, and in a pipe only its notes.

use std::io::Write;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

/// A bar on standard error, which is wiped when it is dropped.
pub struct Progress(ProgressBar);

impl Progress {
    /// Starts one, which stays hidden unless `is_wanted` and standard error is a terminal.
    pub fn start(is_wanted: bool) -> Self {
        let target =
            if is_wanted { ProgressDrawTarget::stderr() } else { ProgressDrawTarget::hidden() };
        let bar = ProgressBar::with_draw_target(None, target)
            .with_style(style("{spinner} {msg} ({elapsed})"));
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(100));
        }
        Self(bar)
    }

    /// Says what is being done now.
    pub fn doing(&self, what: &str) {
        self.0.set_message(printable(what));
    }

    /// Says how many of `total` steps are done.
    pub fn count(&self, done: u64, total: u64) {
        if self.0.length() != Some(total) {
            self.0.set_length(total);
            self.0.set_style(style("{msg:16!} {wide_bar} {pos}/{len} slices, {eta} left"));
        }
        self.0.set_position(done.max(self.0.position()));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar())
}

/// Removes the control characters by which a name from a file could command the terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Prints notes on standard error.
pub fn note<'a>(notes: impl IntoIterator<Item = &'a String>) {
    for note in notes {
        let _ = writeln!(std::io::stderr(), "note: {}", printable(note));
    }
}
