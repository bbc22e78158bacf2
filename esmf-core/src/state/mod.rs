//! States: the named fields, bundles, arrays and routes that components exchange.

mod atlas; // the geometries that reconciled items share
mod item; // what a State can hold
mod methods; // attached code
mod reconcile; // proxies on the PETs of a coupler

use std::fmt;
use std::sync::Arc;

use indexmap::IndexMap;
pub use item::Item;
pub use methods::Methods;
use parking_lot::{Mutex, RwLock};
use serde::{Deserialize, Serialize};

use crate::array::{AnyArray, Array, ArrayBundle, Element, Member};
use crate::field::{AnyField, Field, FieldBundle};
use crate::info::Info;
use crate::route::RouteHandle;
use crate::vm::Vm;
use crate::{Error, Result, ResultExt, bail, did_you_mean, error};

/// What a State is for. It is a label for readers, and changes nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[doc(alias = "ESMF_StateIntent_Flag")]
#[non_exhaustive]
pub enum Intent {
    /// Not said.
    #[default]
    #[doc(alias = "ESMF_STATEINTENT_UNSPECIFIED")]
    Unspecified,
    /// It goes into a component.
    #[doc(alias = "ESMF_STATEINTENT_IMPORT")]
    Import,
    /// It comes out of a component.
    #[doc(alias = "ESMF_STATEINTENT_EXPORT")]
    Export,
    /// It stays inside a component.
    #[doc(alias = "ESMF_STATEINTENT_INTERNAL")]
    Internal,
}

/// A handle on a list of named [`Item`]s. It holds handles, and copies no data.
///
/// Each PET has its own list, and only [`State::reconcile`] sends messages. Wherever a name is
/// looked up, a path such as `ocean/sst` reaches into nested States.
///
/// ```
/// # use esmf_core::{field::Field, geometry::Grid, state::State, vm::Vm};
/// let grid = Grid::lon_lat(36, 18).create(&Vm::single())?;
/// let export = State::new("ocean export");
/// export.add(Field::filled("sst", &grid, 288.0)?)?;
/// assert_eq!(export.field::<f64>("sst")?.to_vec()?[0], 288.0);
/// assert_eq!(
///     export.field::<f64>("ssst").unwrap_err().to_string(),
///     "State `ocean export` has no item `ssst`; did you mean `sst`?"
/// );
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias = "ESMF_State", alias = "ESMF_StateDestroy", alias = "ESMF_StateIsCreated")]
#[doc(alias = "ESMF_StateAssignment", alias = "ESMF_StateOperator")]
#[doc(alias = "ESMF_StatePrint", alias = "ESMF_StateLog", alias = "ESMF_StateValidate")]
pub struct State {
    name: Arc<str>,
    shared: Arc<Shared>,
    /// The Vm whose versions of the items this handle gives.
    viewpoint: Option<Vm>,
}

#[derive(Default)]
struct Shared {
    entries: RwLock<IndexMap<String, Entry>>,
    intent: Mutex<Intent>,
    info: Info,
    methods: Methods<State>,
}

/// The versions of one item. There is at least one.
#[derive(Clone, Default)]
struct Entry {
    /// What was added on this PET.
    original: Option<Item>,
    /// What each Vm that has reconciled the State sees, latest last.
    proxies: Vec<(Vm, Item)>,
}

impl Entry {
    fn seen_from(&self, viewpoint: Option<&Vm>) -> Option<Item> {
        let mut proxies = self.proxies.iter();
        let widest =
            || self.proxies.iter().max_by_key(|(vm, _)| vm.pet_count()).map(|(_, item)| item);
        let item = match viewpoint {
            Some(viewer) => {
                (proxies.find(|(vm, _)| vm.has_same_pets(viewer)).map(|(_, item)| item))
                    .or(self.original.as_ref())
                    .or_else(widest)
            }
            None => widest().or(self.original.as_ref()),
        };
        Some(match item?.clone() {
            Item::State(nested) => Item::State(State { viewpoint: viewpoint.cloned(), ..nested }),
            item => item,
        })
    }
}

/// What adding does about an item of the same name.
#[derive(Clone, Copy, PartialEq)]
enum Namesake {
    Refuse,
    Replace,
    Require,
}

impl State {
    /// Returns an empty State.
    #[doc(alias = "ESMF_StateCreate")]
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), shared: Arc::default(), viewpoint: None }
    }

    /// Returns its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns a handle on the same State, with another name.
    #[must_use]
    #[doc(alias = "ESMF_NamedAlias")]
    pub fn with_name(&self, name: &str) -> Self {
        Self { name: name.into(), ..self.clone() }
    }

    /// Returns a handle that gives each item as `vm` sees it: a coupler its proxies, and a model its
    /// originals. A phase gets such handles; any other gives the version on the most PETs.
    pub fn seen_from(&self, vm: &Vm) -> Self {
        Self { viewpoint: Some(vm.clone()), ..self.clone() }
    }

    /// Returns what it is for.
    pub fn intent(&self) -> Intent {
        *self.shared.intent.lock()
    }

    /// Says what it is for.
    #[doc(alias = "ESMF_StateSet")]
    pub fn set_intent(&self, intent: Intent) {
        *self.shared.intent.lock() = intent;
    }

    /// Returns its metadata.
    pub fn info(&self) -> &Info {
        &self.shared.info
    }

    /// Returns the methods that are attached to it on this PET.
    pub fn methods(&self) -> &Methods<State> {
        &self.shared.methods
    }

    /// Calls an attached method.
    #[doc(alias = "ESMF_MethodExecute")]
    pub fn execute(&self, label: &str) -> Result<()> {
        self.methods().execute(label, self).with_context(|| format!("State `{}`", self.name))
    }

    /// Adds an item under its own name, which must be new here.
    #[doc(alias = "ESMF_StateAdd")]
    pub fn add(&self, item: impl Into<Item>) -> Result<()> {
        self.put(None, item.into(), Namesake::Refuse)
    }

    /// Adds an item under another name than its own.
    pub fn add_as(&self, name: &str, item: impl Into<Item>) -> Result<()> {
        self.put(Some(name), item.into(), Namesake::Refuse)
    }

    /// Adds an item, in place of any that has its name.
    #[doc(alias = "ESMF_StateAddReplace")]
    pub fn add_or_replace(&self, item: impl Into<Item>) -> Result<()> {
        self.put(None, item.into(), Namesake::Replace)
    }

    /// Puts an item in the place of the one that has its name.
    #[doc(alias = "ESMF_StateReplace")]
    pub fn replace(&self, item: impl Into<Item>) -> Result<()> {
        self.put(None, item.into(), Namesake::Require)
    }

    fn put(&self, name: Option<&str>, item: Item, namesake: Namesake) -> Result<()> {
        let name = name.map_or_else(|| item.name(), Into::into);
        if name.is_empty() {
            bail!(
                InvalidArgument,
                "State `{}` cannot hold a {} without a name",
                self.name,
                item.noun()
            );
        }
        if matches!(&item, Item::State(nested) if nested.reaches(self)) {
            bail!(InvalidArgument, "State `{}` would hold itself, through `{name}`", self.name);
        }
        let taken = self.shared.entries.read().contains_key(&name);
        match namesake {
            Namesake::Require if !taken => return Err(self.missing(&name)),
            Namesake::Refuse if taken => {
                bail!(
                    AlreadyExists,
                    "State `{}` has a `{name}` already; `add_or_replace` replaces one",
                    self.name
                )
            }
            _ => {}
        }
        self.shared
            .entries
            .write()
            .insert(name, Entry { original: Some(item), proxies: Vec::new() });
        Ok(())
    }

    fn reaches(&self, other: &Self) -> bool {
        self == other || self.nested().iter().any(|(_, nested)| nested.reaches(other))
    }

    fn nested(&self) -> Vec<(String, State)> {
        let nested =
            |(name, item)| if let Item::State(state) = item { Some((name, state)) } else { None };
        self.entries().into_iter().filter_map(nested).collect()
    }

    /// Takes an item out, and returns it.
    #[doc(alias = "ESMF_StateRemove")]
    pub fn remove(&self, path: &str) -> Result<Item> {
        let (holder, name) = self.locate(path).ok_or_else(|| self.missing(path))?;
        let removed = holder.shared.entries.write().shift_remove(name);
        removed
            .and_then(|entry| entry.seen_from(self.viewpoint.as_ref()))
            .ok_or_else(|| self.missing(path))
    }

    /// Returns the State that holds the item at `path`, and the item's name there.
    fn locate<'a>(&self, path: &'a str) -> Option<(State, &'a str)> {
        if self.own(path).is_some() {
            return Some((self.clone(), path));
        }
        // A name may hold a slash itself, so try every one.
        path.match_indices('/').find_map(|(at, _)| match self.own(&path[..at])? {
            Item::State(nested) => nested.locate(&path[at + 1..]),
            _ => None,
        })
    }

    fn own(&self, name: &str) -> Option<Item> {
        self.shared.entries.read().get(name)?.seen_from(self.viewpoint.as_ref())
    }

    fn missing(&self, path: &str) -> Error {
        let known: Vec<String> = self.walk().into_iter().map(|(path, _)| path).collect();
        let hint = if known.is_empty() {
            "; it is empty on this PET".into()
        } else {
            did_you_mean(path, known)
        };
        error!(NotFound, "State `{}` has no item `{path}`{hint}", self.name)
    }

    /// Returns the number of items, not counting those inside nested States.
    pub fn len(&self) -> usize {
        self.shared.entries.read().len()
    }

    /// Tells if it has no items.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Tells if there is an item at `path`.
    #[doc(alias = "ESMF_STATEITEM_NOTFOUND")]
    pub fn contains(&self, path: &str) -> bool {
        self.locate(path).is_some()
    }

    /// Returns the names of the items, in the order of their adding.
    pub fn names(&self) -> Vec<String> {
        self.shared.entries.read().keys().cloned().collect()
    }

    /// Returns the items, in the order of their adding.
    pub fn items(&self) -> Vec<Item> {
        self.entries().into_iter().map(|(_, item)| item).collect()
    }

    /// Returns the items with their names.
    pub fn entries(&self) -> Vec<(String, Item)> {
        let seen = |(name, entry): (&String, &Entry)| {
            Some((name.clone(), entry.seen_from(self.viewpoint.as_ref())?))
        };
        self.shared.entries.read().iter().filter_map(seen).collect()
    }

    /// Returns every item with its path; a nested State comes just before its own.
    #[doc(alias = "nestedFlag")]
    pub fn walk(&self) -> Vec<(String, Item)> {
        let mut all = Vec::new();
        for (name, item) in self.entries() {
            let below = if let Item::State(nested) = &item { nested.walk() } else { Vec::new() };
            all.push((name.clone(), item));
            all.extend(below.into_iter().map(|(path, item)| (format!("{name}/{path}"), item)));
        }
        all
    }

    /// Returns the items that are fields.
    pub fn fields(&self) -> Vec<AnyField> {
        let field = |item| if let Item::Field(field) = item { Some(field) } else { None };
        self.items().into_iter().filter_map(field).collect()
    }

    /// Returns the item at `path`.
    #[doc(alias = "ESMF_StateGet")]
    pub fn item(&self, path: &str) -> Result<Item> {
        let found = self.locate(path).and_then(|(holder, name)| holder.own(name));
        found.ok_or_else(|| self.missing(path))
    }

    /// Returns the field at `path`, whose values must be of type `T`.
    pub fn field<T: Element>(&self, path: &str) -> Result<Field<T>> {
        self.any_field(path)?.with_type().with_context(|| format!("in State `{}`", self.name))
    }

    /// Returns the array at `path`, whose values must be of type `T`.
    pub fn array<T: Element>(&self, path: &str) -> Result<Array<T>> {
        self.any_array(path)?.with_type().with_context(|| format!("in State `{}`", self.name))
    }
}

macro_rules! getters {
    ($($getter:ident $variant:ident $type:ident $noun:literal,)*) => {
        impl State {$(
            #[doc = concat!("Returns the [`", stringify!($type), "`] at `path`.")]
            pub fn $getter(&self, path: &str) -> Result<$type> {
                match self.item(path)? {
                    Item::$variant(item) => Ok(item),
                    other => Err(self.wrong_kind(path, &other, $noun)),
                }
            }
        )*}
    };
}

getters! {
    any_field Field AnyField "field",
    any_array Array AnyArray "distributed array",
    field_bundle FieldBundle FieldBundle "field bundle",
    array_bundle ArrayBundle ArrayBundle "bundle of arrays",
    route Route RouteHandle "route",
    state State State "State",
}

impl State {
    fn wrong_kind(&self, path: &str, found: &Item, wanted: &str) -> Error {
        error!(WrongType, "`{path}` in State `{}` is a {}, not a {wanted}", self.name, found.noun())
    }
}

impl PartialEq for State {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "State `{}`", self.name)?;
        self.walk().iter().try_for_each(|(path, item)| match item {
            Item::Field(field) => write!(f, "\n  {path}: {field}"),
            Item::Array(array) => write!(f, "\n  {path}: {array}"),
            _ => write!(f, "\n  {path}: {}", item.noun()),
        })
    }
}

impl fmt::Debug for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "State(`{}` of {:?})", self.name, self.names())
    }
}
