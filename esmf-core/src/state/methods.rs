//! Code attached to a State or a component under a label.

use std::sync::Arc;

use indexmap::IndexMap;
use parking_lot::Mutex;

use crate::{Error, Result, ResultExt, bail, did_you_mean, error};

type Method<T> = Arc<dyn Fn(&T) -> Result<()> + Send + Sync>;

/// The methods attached to a `T` on this PET. They let a producer offer a calculation along with
/// its data, or specialise a generic component.
pub struct Methods<T>(Mutex<IndexMap<String, Method<T>>>);

impl<T> Default for Methods<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Methods<T> {
    /// Attaches a method under a new label.
    #[doc(alias = "ESMF_MethodAdd")]
    pub fn add(
        &self,
        label: &str,
        method: impl Fn(&T) -> Result<()> + Send + Sync + 'static,
    ) -> Result<()> {
        if self.contains(label) {
            bail!(
                AlreadyExists,
                "a method `{label}` is attached already; `add_or_replace` replaces one"
            );
        }
        self.add_or_replace(label, method);
        Ok(())
    }

    /// Attaches a method, in place of any that has the label.
    #[doc(alias = "ESMF_MethodAddReplace")]
    pub fn add_or_replace(
        &self,
        label: &str,
        method: impl Fn(&T) -> Result<()> + Send + Sync + 'static,
    ) {
        self.0.lock().insert(label.into(), Arc::new(method));
    }

    /// Takes a method off.
    #[doc(alias = "ESMF_MethodRemove")]
    pub fn remove(&self, label: &str) -> Result<()> {
        let removed = self.0.lock().shift_remove(label);
        removed.map(drop).ok_or_else(|| self.missing(label))
    }

    /// Tells if a method has this label.
    #[doc(alias = "ESMF_MethodGet")]
    pub fn contains(&self, label: &str) -> bool {
        self.0.lock().contains_key(label)
    }

    /// Returns the labels, oldest first.
    pub fn labels(&self) -> Vec<String> {
        self.0.lock().keys().cloned().collect()
    }

    pub(crate) fn execute(&self, label: &str, owner: &T) -> Result<()> {
        // The method may attach or call others, so it runs outside the lock.
        let method = self.0.lock().get(label).cloned();
        method.ok_or_else(|| self.missing(label))?(owner)
            .with_context(|| format!("method `{label}`"))
    }

    fn missing(&self, label: &str) -> Error {
        error!(NotFound, "no method `{label}` is attached{}", did_you_mean(label, self.labels()))
    }
}
