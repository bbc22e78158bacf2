//! Metadata: a tree of named values that every field, geometry, state and component carries.

mod value;

use std::fmt;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use parking_lot::RwLock;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use value::Map;
pub use value::{FromValue, Value};

use crate::config::{HConfig, read_text};
use crate::{Error, Result, ResultExt, atomic_file, bail, did_you_mean, error};

/// The deepest nesting, kept within what a JSON reader takes back.
const MAX_DEPTH: usize = 100;

/// What [`Info::update`] does with a key that both sides have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Merge {
    /// The other's top-level value replaces ours, whole.
    Replace,
    /// Maps are merged key by key, and the other's values win.
    Overwrite,
    /// Maps are merged key by key, and our values stay.
    Keep,
}

/// A handle to a tree of metadata. Clones share the tree; [`copy`](Self::copy) does not.
///
/// A key is a JSON pointer whose first slash is optional, so `ocean/depth` is `depth` in the map
/// `ocean`. In a name, `~1` stands for `/` and `~0` for `~`. A number picks an item of a list, from 0.
///
/// ```
/// # use esmf_core::info::Info;
/// let info = Info::new();
/// info.set("units", "K")?;
/// info.set("valid/range", [200.0, 330.0])?;
/// assert_eq!(info.get::<f64>("valid/range/1")?, 330.0);
/// assert_eq!(info.to_string(), r#"{"units":"K","valid":{"range":[200.0,330.0]}}"#);
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias("ESMF_Info", "ESMF_InfoDestroy", "ESMF_InfoGetFromHost", "ESMF_InfoAssignment"))]
#[doc(alias("ESMF_InfoOperator", "ESMF_InfoDump", "ESMF_InfoPrint", "ESMF_InfoLog"))]
pub struct Info(Arc<RwLock<Value>>);

impl Info {
    /// Returns an empty tree.
    #[doc(alias = "ESMF_InfoCreate")]
    pub fn new() -> Self {
        Self::holding(Map::new())
    }

    fn holding(entries: Map) -> Self {
        Self(Arc::new(RwLock::new(Value::Map(entries))))
    }

    pub(crate) fn is_shared_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// Reads a file that holds a JSON object.
    #[doc(alias("ESMF_InfoReadJSON", "ESMF_AttributeRead"))]
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        read_text(&path)?.parse().context(path.as_ref().display())
    }

    /// Writes the tree as a JSON file.
    #[doc(alias("ESMF_InfoWriteJSON", "ESMF_AttributeWrite"))]
    #[doc(alias("ESMF_AttWriteFlag", "ESMF_ATTWRITE_JSON"))]
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        atomic_file::write(path, format!("{self:#}\n"))
    }

    /// Returns the content of a YAML map, to [`set`](Self::set) under a key or to
    /// [`update`](Self::update) with.
    #[doc(alias = "ESMF_InfoSetHConfig")]
    pub fn from_hconfig(map: &HConfig) -> Result<Self> {
        let info = Self::new();
        for (key, value) in map.entries()? {
            info.set(&format!("/{}/", Self::escape(key.as_str()?)), value.deserialize::<Value>()?)?;
        }
        Ok(info)
    }

    /// Returns the key under which ESMF's legacy attribute calls keep `name`. Without a package
    /// they use the convention `ESMF` and the purpose `General`.
    #[doc(alias("ESMF_Attribute", "ESMF_AttPack", "ESMF_AttributeGetAttPack"))]
    pub fn attribute_key(package: Option<(&str, &str)>, name: &str) -> String {
        let (convention, purpose) = package.unwrap_or(("ESMF", "General"));
        format!("/{}/{}/{}", Self::escape(convention), Self::escape(purpose), Self::escape(name))
    }

    /// Returns an independent tree with the same content.
    #[must_use]
    pub fn copy(&self) -> Self {
        Self(Arc::new(RwLock::new(self.into())))
    }

    /// Returns the value at `key`: a number, `bool`, `String`, [`Value`], a `Vec` of these, or an
    /// `Info` that copies a map.
    #[doc(alias(
        "ESMF_InfoGet",
        "ESMF_InfoGetAlloc",
        "ESMF_InfoGetCharAlloc",
        "ESMF_AttributeGet"
    ))]
    pub fn get<T: FromValue>(&self, key: &str) -> Result<T> {
        let root = self.0.read();
        locate(&root, key).and_then(T::from_value).with_context(|| format!("cannot read `{key}`"))
    }

    /// Like [`get`](Self::get), but a key that is absent or null gives `None`.
    pub fn get_optional<T: FromValue>(&self, key: &str) -> Result<Option<T>> {
        let root = self.0.read();
        let found = lookup(&root, key).filter(|value| !matches!(value, Value::Null));
        found.map(T::from_value).transpose().with_context(|| format!("cannot read `{key}`"))
    }

    /// Like [`get`](Self::get), but a key that is absent or null gives `default`.
    pub fn get_or<T: FromValue>(&self, key: &str, default: T) -> Result<T> {
        Ok(self.get_optional(key)?.unwrap_or(default))
    }

    /// Returns the full key of the shallowest place where `key` is present, at any depth.
    #[doc(alias("ESMF_AttNest_Flag", "ESMF_ATTNEST_ON", "ESMF_ATTNEST_OFF"))]
    pub fn find(&self, key: &str) -> Option<String> {
        let root = self.0.read();
        let mut queue = std::collections::VecDeque::from([(String::new(), &*root)]);
        while let Some((prefix, value)) = queue.pop_front() {
            let Value::Map(entries) = value else { continue };
            if lookup(value, key).is_some() {
                return Some(format!("{prefix}/{}", key.strip_prefix('/').unwrap_or(key)));
            }
            queue.extend(
                entries.iter().map(|(name, v)| (format!("{prefix}/{}", Self::escape(name)), v)),
            );
        }
        None
    }

    /// Returns the key for a name that may contain `/` or `~`.
    pub fn escape(name: &str) -> String {
        name.replace('~', "~0").replace('/', "~1")
    }

    /// Stores `value` at `key`, making the maps on the way.
    #[doc(alias("ESMF_InfoSet", "ESMF_InfoSetNULL", "ESMF_AttributeSet", "ESMF_AttributeAdd"))]
    pub fn set(&self, key: &str, value: impl Into<Value>) -> Result<()> {
        self.store(key, value.into(), true)
    }

    /// Like [`set`](Self::set), but fails if `key` is present.
    pub fn set_new(&self, key: &str, value: impl Into<Value>) -> Result<()> {
        self.store(key, value.into(), false)
    }

    fn store(&self, key: &str, value: Value, replace: bool) -> Result<()> {
        let mut root = self.0.write();
        let depth = names(key).count() + value.depth();
        let stored = if names(key).next().is_none() {
            Err(error!(InvalidArgument, "the key is empty"))
        } else if depth > MAX_DEPTH {
            Err(error!(OutOfRange, "it would be nested {depth} deep, and the limit is {MAX_DEPTH}"))
        } else if !replace && lookup(&root, key).is_some() {
            Err(error!(AlreadyExists, "it is present already"))
        } else {
            names(key).try_fold(&mut *root, make_child).map(|slot| *slot = value)
        };
        stored.with_context(|| format!("cannot set `{key}`"))
    }

    /// Removes `key` and returns its value.
    #[doc(alias("ESMF_InfoRemove", "ESMF_AttributeRemove"))]
    pub fn remove(&self, key: &str) -> Result<Value> {
        let mut root = self.0.write();
        locate(&root, key).with_context(|| format!("cannot remove `{key}`"))?;
        let mut path: Vec<String> = names(key).collect();
        let last = path.pop().unwrap_or_default();
        let removed = match path.into_iter().try_fold(&mut *root, make_child)? {
            Value::Map(entries) => entries.remove(&last),
            Value::List(items) => last.parse().ok().map(|index| items.remove(index)),
            _ => None,
        };
        removed.ok_or_else(|| error!(InvalidArgument, "cannot remove the empty key"))
    }

    /// Returns whether `key` is present, even if null.
    #[doc(alias = "ESMF_InfoIsPresent")]
    pub fn contains(&self, key: &str) -> bool {
        lookup(&self.0.read(), key).is_some()
    }

    /// Returns whether `key` is present and not null.
    #[doc(alias = "ESMF_InfoIsSet")]
    pub fn is_set(&self, key: &str) -> bool {
        lookup(&self.0.read(), key).is_some_and(|value| !matches!(value, Value::Null))
    }

    /// Returns a copy of the top-level names and values, sorted by name.
    #[doc(alias = "ESMF_InfoInquire")]
    pub fn entries(&self) -> Vec<(String, Value)> {
        match self.into() {
            Value::Map(entries) => entries.into_iter().collect(),
            _ => Vec::new(),
        }
    }

    /// Returns the number of top-level keys.
    #[doc(alias("ESMF_AttGetCountFlag", "ESMF_ATTGETCOUNT_ATTRIBUTE"))]
    #[doc(alias("ESMF_ATTGETCOUNT_ATTPACK", "ESMF_ATTGETCOUNT_TOTAL"))]
    pub fn len(&self) -> usize {
        self.0.read().size()
    }

    /// Returns whether there is no key.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Adds the content of `other`.
    #[doc(alias = "ESMF_InfoUpdate")]
    pub fn update(&self, other: &Self, merge: Merge) {
        let theirs = other.into();
        merge_into(&mut self.0.write(), theirs, merge);
    }

    /// Replaces the content, for every clone of this handle, with a copy of that of `other`.
    #[doc(alias("ESMF_AttributeCopy", "ESMF_AttCopy_Flag", "ESMF_ATTCOPY_VALUE"))]
    #[doc(alias = "ESMF_ATTCOPY_REFERENCE")]
    pub fn assign(&self, other: &Self) {
        let theirs = other.into();
        *self.0.write() = theirs;
    }
}

fn names(key: &str) -> impl Iterator<Item = String> {
    let key = key.strip_prefix('/').unwrap_or(key);
    key.split_terminator('/').map(|name| name.replace("~1", "/").replace("~0", "~"))
}

fn child<'a>(parent: &'a Value, name: &str) -> Option<&'a Value> {
    match parent {
        Value::Map(entries) => entries.get(name),
        Value::List(items) => items.get(name.parse::<usize>().ok()?),
        _ => None,
    }
}

fn lookup<'a>(root: &'a Value, key: &str) -> Option<&'a Value> {
    names(key).try_fold(root, |parent, name| child(parent, &name))
}

/// Like `lookup`, but says what is missing.
fn locate<'a>(root: &'a Value, key: &str) -> Result<&'a Value> {
    names(key)
        .try_fold(root, |parent, name| child(parent, &name).ok_or_else(|| missing(parent, &name)))
}

fn missing(parent: &Value, name: &str) -> Error {
    match parent {
        Value::Map(entries) => {
            error!(NotFound, "there is no key `{name}`{}", did_you_mean(name, entries.keys()))
        }
        Value::List(items) => error!(NotFound, "a list of {} has no item `{name}`", items.len()),
        _ => parent.is_not("a map").context(format_args!("the parent of `{name}`")),
    }
}

fn make_child(parent: &mut Value, name: String) -> Result<&mut Value> {
    if matches!(parent, Value::Null) {
        *parent = Value::Map(Map::new());
    }
    match (name.parse::<usize>().ok().filter(|&index| index < parent.size()), parent) {
        (_, Value::Map(entries)) => Ok(entries.entry(name).or_insert(Value::Null)),
        (Some(index), Value::List(items)) => Ok(&mut items[index]),
        (_, parent) => Err(missing(parent, &name)),
    }
}

fn merge_into(ours: &mut Value, theirs: Value, merge: Merge) {
    match (ours, theirs) {
        (Value::Map(ours), Value::Map(theirs)) => {
            for (name, value) in theirs {
                match ours.get_mut(&name) {
                    Some(present) if merge != Merge::Replace => merge_into(present, value, merge),
                    _ => drop(ours.insert(name, value)),
                }
            }
        }
        (ours, theirs) if merge == Merge::Overwrite => *ours = theirs,
        _ => {}
    }
}

impl Default for Info {
    fn default() -> Self {
        Self::new()
    }
}

impl From<&Info> for Value {
    fn from(info: &Info) -> Self {
        info.0.read().clone()
    }
}

impl FromValue for Info {
    fn from_value(value: &Value) -> Result<Self> {
        let Value::Map(entries) = value else { return Err(value.is_not("a map")) };
        Ok(Self::holding(entries.clone()))
    }
}

/// Compares contents.
impl PartialEq for Info {
    fn eq(&self, other: &Self) -> bool {
        Value::from(self) == Value::from(other)
    }
}

/// Prints JSON; `{:#}` indents it.
impl fmt::Display for Info {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.read().fmt(f)
    }
}

impl fmt::Debug for Info {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Info({self})")
    }
}

/// Parses a JSON object.
impl FromStr for Info {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let value: Value =
            serde_json::from_str(text).map_err(|cause| error!(InvalidData, "bad JSON: {cause}"))?;
        if value.depth() > MAX_DEPTH {
            bail!(OutOfRange, "the JSON is nested deeper than the limit of {MAX_DEPTH}");
        }
        Self::from_value(&value).context("cannot use the JSON as metadata")
    }
}

impl Serialize for Info {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Serialize::serialize(&*self.0.read(), serializer)
    }
}

impl<'de> Deserialize<'de> for Info {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_value(&Deserialize::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}
