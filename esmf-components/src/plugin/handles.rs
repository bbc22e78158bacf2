//! The objects that a plug-in knows by number.
//!
//! C passes no context to most functions, so each thread has a registry. A number is never used
//! twice in a process, so a stale one is an error and not another object.

use std::any::{Any, type_name};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use esmf_core::{Result, error};

/// The number of an object.
pub type Handle = i64;

struct Held {
    object: Rc<dyn Any>,
    type_name: &'static str,
    /// The `Owner` that has kept it.
    keeper: Option<Handle>,
}

thread_local! {
    static HELD: RefCell<BTreeMap<Handle, Held>> = const { RefCell::new(BTreeMap::new()) };
    /// The owners whose code is running, innermost last.
    static RUNNING: RefCell<Vec<Handle>> = const { RefCell::new(Vec::new()) };
}

fn next_number() -> Handle {
    static NEXT: AtomicI64 = AtomicI64::new(1);
    NEXT.fetch_add(1, Relaxed)
}

fn unknown(handle: Handle) -> esmf_core::Error {
    error!(
        InvalidArgument,
        "{handle} is not a live handle of this thread; one that is to outlast its phase needs `keep`"
    )
}

/// Returns a new handle on `object`.
pub fn give<T: 'static>(object: T) -> Handle {
    let (handle, object) = (next_number(), Rc::new(object));
    HELD.with_borrow_mut(|all| {
        all.insert(handle, Held { object, type_name: type_name::<T>(), keeper: None })
    });
    handle
}

/// Returns the object of a handle, which must be a `T`.
pub fn get<T: 'static>(handle: Handle) -> Result<Rc<T>> {
    let held =
        HELD.with_borrow(|all| all.get(&handle).map(|held| (held.object.clone(), held.type_name)));
    let (object, found) = held.ok_or_else(|| unknown(handle))?;
    let short =
        |name: &'static str| name.rsplit("::").next().unwrap_or(name).trim_start_matches("Any");
    object.downcast().map_err(|_| {
        error!(
            WrongType,
            "handle {handle} is a {}, not a {}",
            short(found),
            short(type_name::<T>())
        )
    })
}

/// Puts another `T` behind a handle.
pub fn replace<T: 'static>(handle: Handle, object: T) -> Result<()> {
    let _old = get::<T>(handle)?;
    HELD.with_borrow_mut(|all| all.get_mut(&handle).map(|held| held.object = Rc::new(object)));
    Ok(())
}

pub(super) fn keep(handle: Handle) -> Result<()> {
    let keeper = RUNNING.with_borrow(|running| running.last().copied());
    let kept = HELD.with_borrow_mut(|all| all.get_mut(&handle).map(|held| held.keeper = keeper));
    kept.ok_or_else(|| unknown(handle))
}

/// Tells if this thread is inside a call to a plug-in.
pub fn is_in_phase() -> bool {
    RUNNING.with_borrow(|running| !running.is_empty())
}

/// Ends a handle.
pub fn release(handle: Handle) -> Result<()> {
    HELD.with_borrow_mut(|all| all.remove(&handle)).map(drop).ok_or_else(|| unknown(handle))
}

/// Ends the handles from `first` on that have this keeper. Their objects are dropped outside the
/// registry, since that may end more.
pub fn release_all(first: Handle, keeper: Option<Handle>) {
    let ended = HELD.try_with(|all| {
        all.borrow_mut().extract_if(first.., |_, held| held.keeper == keeper).collect::<Vec<_>>()
    });
    drop(ended);
}

/// Foreign code that can keep handles. They end with it.
pub(super) struct Owner(Handle);

impl Owner {
    pub fn new() -> Self {
        Self(next_number())
    }

    /// Runs `call`, and then ends the handles that it made and did not keep.
    pub fn scope<T>(&self, call: impl FnOnce() -> T) -> T {
        let first = next_number();
        RUNNING.with_borrow_mut(|running| running.push(self.0));
        let result = call();
        RUNNING.with_borrow_mut(Vec::pop);
        release_all(first, None);
        result
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        release_all(0, Some(self.0));
    }
}
