//! The options of a new component.

use std::path::PathBuf;

use esmf_time::Clock;

use super::handle::Settings;
use super::{Comp, Context, Resources};
use crate::config::{Config, HConfig};
use crate::geometry::Geom;
use crate::vm::Vm;
use crate::{Result, ResultExt, bail};

/// The options of a [`GridComp`](super::GridComp) or a [`CplComp`](super::CplComp).
#[must_use]
pub struct CompBuilder<T> {
    plan: Plan,
    wrap: fn(Comp) -> T,
}

struct Plan {
    kind: &'static str,
    name: String,
    parent_path: Option<String>,
    pets: Option<Vec<usize>>,
    shares_vm: bool,
    settings: Settings,
    resources: Resources,
}

impl<T> CompBuilder<T> {
    pub(super) fn new(kind: &'static str, name: String, wrap: fn(Comp) -> T) -> Self {
        let (parent_path, pets, shares_vm, settings, resources) = Default::default();
        Self { plan: Plan { kind, name, parent_path, pets, shares_vm, settings, resources }, wrap }
    }

    /// Runs it on these PETs of the parent, numbered in this order. The default is all of them.
    #[doc(alias = "petList")]
    pub fn pets(mut self, pets: impl IntoIterator<Item = usize>) -> Self {
        /// Longer than any valid list, so that an endless one is refused.
        const MOST_READ: usize = 1 << 24;
        self.plan.pets = Some(pets.into_iter().take(MOST_READ).collect());
        self
    }

    /// Runs it on the parent's Vm itself. Its failure then ends the parent's Vm too.
    #[doc(alias = "ESMF_CONTEXT_PARENT_VM", alias = "ESMF_Context_Flag")]
    pub fn share_parent_vm(mut self) -> Self {
        self.plan.shares_vm = true;
        self
    }

    /// Names its parent in its path. By default that is the component whose Vm it is created on.
    pub fn child_of(mut self, parent: &Context) -> Self {
        self.plan.parent_path = Some(parent.path().to_owned());
        self
    }

    /// Gives it a clock of its own.
    pub fn clock(mut self, clock: Clock) -> Self {
        self.plan.settings.clock = Some(clock);
        self
    }

    /// Gives it the settings of a resource file.
    pub fn config(mut self, config: Config) -> Self {
        self.plan.settings.config = Some(config);
        self
    }

    /// Gives it the settings of a YAML node.
    pub fn hconfig(mut self, hconfig: HConfig) -> Self {
        self.plan.settings.hconfig = Some(hconfig);
        self
    }

    /// Gives it a geometry; call it again for more. One that lies on other PETs than the
    /// component's is moved to them, as [`Comp::take_geometry`] does.
    pub fn geom(mut self, geom: impl Into<Geom>) -> Self {
        self.plan.settings.geoms.push(geom.into());
        self
    }

    /// See [`Resources::cores_per_pet`].
    pub fn cores_per_pet(mut self, cores: usize) -> Self {
        self.plan.resources.cores_per_pet(cores);
        self
    }

    /// See [`Resources::stdout`].
    pub fn stdout(mut self, path: impl Into<PathBuf>) -> Self {
        self.plan.resources.stdout(path);
        self
    }

    /// See [`Resources::stderr`].
    pub fn stderr(mut self, path: impl Into<PathBuf>) -> Self {
        self.plan.resources.stderr(path);
        self
    }

    /// Creates the component, as a child of `parent`. Collective on all of the parent's PETs.
    #[doc(alias = "ESMF_CONTEXT_OWN_VM")]
    pub fn create(self, parent: &Vm) -> Result<T> {
        let path = match self.plan.parent_path.as_deref().or(parent.component_path()) {
            Some(parent) => format!("{parent}/{}", self.plan.name),
            None => self.plan.name.clone(),
        };
        let created = self.plan.create(parent, &path);
        created.map(self.wrap).with_context(|| format!("cannot create component `{path}`"))
    }
}

impl Plan {
    fn create(mut self, parent: &Vm, path: &str) -> Result<Comp> {
        if self.shares_vm && self.pets.is_some() {
            bail!(InvalidArgument, "it shares its parent's Vm, so it cannot have a PET list");
        }
        let pets = self.pets.unwrap_or_else(|| (0..parent.pet_count()).collect());
        let vm = match self.shares_vm {
            true => Some(parent.clone()),
            false => parent.named_subset(&pets, Some(path))?,
        };
        let geoms = std::mem::take(&mut self.settings.geoms);
        let names = (self.kind, self.name.as_str(), path);
        let comp = Comp::new(names, parent, pets, vm, self.settings, self.resources);
        geoms.iter().try_for_each(|geom| comp.take_geometry(geom).map(drop))?;
        Ok(comp)
    }
}
