//! Entries to `tracing` events, and events to entries.

use std::fmt::{Debug, Display, Write};

use tracing::field::Field;
use tracing::subscriber::{Interest, NoSubscriber};
use tracing::{Event, Metadata, Subscriber, span};

use super::{Level, Log};

pub(super) fn emit(level: Level, pet: usize, message: &dyn Display) {
    match level {
        Level::Trace => tracing::trace!(target: "esmf", pet, "{message}"),
        Level::Debug => tracing::debug!(target: "esmf", pet, "{message}"),
        Level::Json | Level::Info => tracing::info!(target: "esmf", pet, "{message}"),
        Level::Warning => tracing::warn!(target: "esmf", pet, "{message}"),
        Level::Error => tracing::error!(target: "esmf", pet, "{message}"),
    }
}

impl Log {
    /// Runs `work`, and writes the `tracing` events of this thread as entries, unless the program
    /// has a subscriber.
    pub fn capture<T>(&self, work: impl FnOnce() -> T) -> T {
        if tracing::dispatcher::get_default(|current| current.is::<NoSubscriber>()) {
            tracing::subscriber::with_default(Collector(self.clone()), work)
        } else {
            work()
        }
    }
}

struct Collector(Log);

impl Subscriber for Collector {
    fn register_callsite(&self, _: &'static Metadata<'static>) -> Interest {
        Interest::sometimes()
    }

    /// Our own events are entries already.
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event() && metadata.target() != "esmf"
    }

    fn event(&self, event: &Event<'_>) {
        let metadata = event.metadata();
        let level = match *metadata.level() {
            tracing::Level::TRACE => Level::Trace,
            tracing::Level::DEBUG => Level::Debug,
            tracing::Level::INFO => Level::Info,
            tracing::Level::WARN => Level::Warning,
            _ => Level::Error,
        };
        let message = std::fmt::from_fn(|f| {
            let mut text = String::new();
            event.record(&mut |field: &Field, value: &dyn Debug| {
                let _ = match field.name() {
                    "message" => write!(text, " {value:?}"),
                    name => write!(text, " {name}={value:?}"),
                };
            });
            f.write_str(text.trim_start())
        });
        let source = metadata.file().zip(metadata.line()).filter(|_| level == Level::Error);
        // An event has no caller to hand an error to.
        let _ = self.0.record(level, &message, source);
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}

    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}

    fn enter(&self, _: &span::Id) {}

    fn exit(&self, _: &span::Id) {}
}
