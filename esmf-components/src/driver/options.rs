//! A map of the YAML file that remembers which keys were asked for, so that the rest are typos.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use esmf_core::Result;
use esmf_core::config::HConfig;
use serde::de::DeserializeOwned;

#[derive(Clone, Debug)]
pub(crate) struct Options {
    node: HConfig,
    /// Of the YAML file.
    folder: PathBuf,
    asked: RefCell<BTreeSet<String>>,
}

/// Returns the file and line of a node.
pub(super) fn place_of(node: &HConfig) -> String {
    format!("{}:{}", node.file().unwrap_or("the application"), node.line().unwrap_or(1))
}

impl Options {
    pub(super) fn new(node: &HConfig, folder: &Path) -> Result<Self> {
        node.entries()?;
        Ok(Self { node: node.clone(), folder: folder.into(), asked: RefCell::default() })
    }

    pub(super) fn whole(&self) -> &HConfig {
        &self.node
    }

    /// Returns the value of a key, unless it is absent or empty.
    pub fn node(&self, key: &str) -> Option<&HConfig> {
        self.asked.borrow_mut().insert(key.into());
        self.node.get(key).filter(|node| !node.is_null())
    }

    /// Like [`node`](Self::node), but a missing key is an error that names a misspelt one.
    pub fn require(&self, key: &str) -> Result<&HConfig> {
        self.node(key).map_or_else(|| self.node.require(key), Ok)
    }

    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.node(key).map(HConfig::deserialize).transpose()
    }

    /// Returns the file and line of a key's value, or else of the whole map.
    pub fn place(&self, key: &str) -> String {
        place_of(self.node.get(key).unwrap_or(&self.node))
    }

    /// Returns the file, and the line on which the text of a key's value starts.
    pub fn start_of_text(&self, key: &str) -> (String, usize) {
        let node = self.node.get(key).unwrap_or(&self.node);
        (node.file().unwrap_or("the application").into(), node.line().unwrap_or(1))
    }

    /// Looks for a relative path beside the YAML file first, and then, as ESMX does, in the
    /// working directory.
    pub fn resolve(&self, path: &str) -> PathBuf {
        let beside = self.folder.join(path);
        if !beside.exists() && Path::new(path).exists() { path.into() } else { beside }
    }

    pub(super) fn refuse_unasked(&self) -> Result<()> {
        self.node.check_keys(&self.asked.borrow().iter().map(String::as_str).collect::<Vec<_>>())
    }
}
