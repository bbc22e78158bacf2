//! Gives all the PETs of a Vm the same view of a State.
//!
//! The first PET of each item describes it. The descriptions are merged up one tree and spread down
//! another, so no PET sends them more than three times.

use std::ops::Range;

use indexmap::IndexMap;
use indexmap::map::Entry::{Occupied, Vacant};
use serde::{Deserialize, Serialize};

use super::atlas::{Adopter, ArrayEntry, Atlas, Describer, FieldEntry};
use super::{Entry, Intent, Item, State};
use crate::array::{Bundle, BundleDescription};
use crate::info::{Info, Merge};
use crate::vm::{Vm, list_pets};
use crate::{Result, ResultExt, bail};

/// What some PETs know of a State.
#[derive(Serialize, Deserialize)]
struct Survey {
    intent: Intent,
    info: Info,
    claims: IndexMap<String, Claim>,
}

#[derive(Serialize, Deserialize)]
enum Claim {
    State(Survey),
    /// An item, and the runs of PETs that hold its data. An empty field or bundle has none.
    Data(Box<Description>, Vec<Range<usize>>),
    /// Another PET describes it. This keeps its place, so the order does not depend on the layout.
    Elsewhere,
    /// Two different things have one name. The text tells them apart.
    Disputed(String),
}

#[derive(Serialize, Deserialize)]
enum Description {
    Field(FieldEntry),
    FieldBundle(BundleDescription<FieldEntry>),
    Array(ArrayEntry),
    ArrayBundle(BundleDescription<ArrayEntry>),
}

impl State {
    /// Lets every PET of `vm` see the items that were added on some of them. Collective.
    ///
    /// Each gets a proxy on `vm`, which shares the data where there are any and is empty elsewhere.
    /// Routes can then be stored between the items of different components. Afterwards all PETs
    /// list these items in one order, and have all the keys of the State's metadata. Components on
    /// the same PETs in the same order need no reconciling.
    ///
    /// Routes, attached methods, and items with PETs outside `vm` stay as they are.
    #[doc(alias = "ESMF_StateReconcile")]
    pub fn reconcile(&self, vm: &Vm) -> Result<()> {
        let mut describer = Describer::new(vm);
        let own = (self.survey(vm, &mut describer, &mut Vec::new()), describer.finish());
        let merge = |all: &mut (Survey, Atlas), (survey, atlas)| {
            all.0.merge(survey);
            all.1.merge(atlas);
        };
        (vm.all_merge(&own, merge))
            .and_then(|(survey, atlas)| {
                vm.agree(self.take_in(&mut Adopter::new(vm, &atlas), &survey))
            })
            .with_context(|| format!("cannot reconcile State `{}`", self.name))
    }

    /// `placed` remembers where the PETs of the items' Vms lie in `vm`.
    fn survey(
        &self,
        vm: &Vm,
        describer: &mut Describer,
        placed: &mut Vec<(Vm, Option<Vec<Range<usize>>>)>,
    ) -> Survey {
        let mut claims = IndexMap::new();
        for (name, entry) in self.shared.entries.read().iter() {
            let Some(item) = &entry.original else { continue };
            let runs = match item.home() {
                None => Vec::new(),
                Some(home) if home.pet() > 0 => {
                    claims.insert(name.clone(), Claim::Elsewhere);
                    continue;
                }
                Some(home) => {
                    let at =
                        placed.iter().position(|(known, _)| *known == home).unwrap_or_else(|| {
                            placed
                                .push((home.clone(), home.pets_in(vm).map(|pets| runs_of(&pets))));
                            placed.len() - 1
                        });
                    let Some(runs) = placed[at].1.clone() else { continue };
                    runs
                }
            };
            let data = |description| Claim::Data(Box::new(description), runs);
            let claim = match item {
                Item::Field(field) => data(Description::Field(describer.field(field))),
                Item::FieldBundle(bundle) => {
                    data(Description::FieldBundle(bundle.describe(|field| describer.field(field))))
                }
                Item::Array(array) => data(Description::Array(describer.array(array))),
                Item::ArrayBundle(bundle) => {
                    data(Description::ArrayBundle(bundle.describe(|array| describer.array(array))))
                }
                Item::State(nested) => Claim::State(nested.survey(vm, describer, placed)),
                Item::Route(_) => continue,
            };
            claims.insert(name.clone(), claim);
        }
        Survey { intent: self.intent(), info: self.info().clone(), claims }
    }

    fn take_in(&self, adopter: &mut Adopter, survey: &Survey) -> Result<()> {
        let vm = adopter.vm;
        self.info().update(&survey.info, Merge::Keep);
        if self.intent() == Intent::Unspecified {
            self.set_intent(survey.intent);
        }
        let mut earlier = self.shared.entries.read().clone();
        earlier
            .values_mut()
            .for_each(|entry| entry.proxies.retain(|(seer, _)| !seer.has_same_pets(vm)));
        let mut entries = IndexMap::new();
        for (name, claim) in &survey.claims {
            let mut entry = earlier.get_mut(name).map(std::mem::take).unwrap_or_default();
            entry.take_in(adopter, name, claim).with_context(|| format!("`{name}`"))?;
            entries.insert(name.clone(), entry);
        }
        let is_held = |entry: &Entry| entry.original.is_some() || !entry.proxies.is_empty();
        entries.retain(|_, entry| is_held(entry));
        entries.extend(earlier.into_iter().filter(|(_, entry)| is_held(entry)));
        *self.shared.entries.write() = entries;
        Ok(())
    }
}

impl Entry {
    fn take_in(&mut self, adopter: &mut Adopter, name: &str, claim: &Claim) -> Result<()> {
        let vm = adopter.vm;
        let (description, runs) = match claim {
            Claim::Elsewhere => return Ok(()),
            Claim::Disputed(which) => {
                bail!(
                    AlreadyExists,
                    "{which} have this name; rename one, or put it in a nested State"
                )
            }
            Claim::State(survey) => {
                return match self.original.get_or_insert_with(|| State::new(name).into()) {
                    Item::State(nested) => nested.take_in(adopter, survey),
                    other => bail!(AlreadyExists, "a State and a {} have this name", other.noun()),
                };
            }
            Claim::Data(description, runs) => (description, runs),
        };
        let pets: Vec<usize> = runs.iter().cloned().flatten().collect();
        let local = self.original.as_ref().filter(|item| item.home().is_some());
        let is_holder = pets.contains(&vm.pet());
        if is_holder && local.is_none() {
            bail!(
                Mismatch,
                "it lies on {}, but PET {} has not added it",
                list_pets(&pets),
                vm.pet()
            );
        }
        let is_whole = local.and_then(Item::home).is_some_and(|home| home.has_same_pets(vm));
        if is_whole || pets.is_empty() && self.original.is_some() {
            return Ok(());
        }
        let local = local.filter(|_| is_holder);
        self.proxies.push((vm.clone(), description.proxy(adopter, &pets, local)?));
        Ok(())
    }
}

impl Description {
    fn proxy(&self, adopter: &mut Adopter, pets: &[usize], local: Option<&Item>) -> Result<Item> {
        macro_rules! own {
            ($variant:ident) => {
                match local {
                    None => None,
                    Some(Item::$variant(local)) => Some(local),
                    Some(other) => bail!(Mismatch, "it is a {} on some PETs only", other.noun()),
                }
            };
        }
        match self {
            Self::Field(field) => adopter.field(field, pets, own!(Field)).map(Item::Field),
            Self::Array(array) => adopter.array(array, pets, own!(Array)).map(Item::Array),
            Self::FieldBundle(bundle) => Bundle::adopt(bundle, own!(FieldBundle), |field, own| {
                adopter.field(field, pets, own)
            })
            .map(Item::FieldBundle),
            Self::ArrayBundle(bundle) => Bundle::adopt(bundle, own!(ArrayBundle), |array, own| {
                adopter.array(array, pets, own)
            })
            .map(Item::ArrayBundle),
        }
    }
}

impl Survey {
    fn merge(&mut self, later: Self) {
        self.info.update(&later.info, Merge::Keep);
        if self.intent == Intent::Unspecified {
            self.intent = later.intent;
        }
        for (name, claim) in later.claims {
            match self.claims.entry(name) {
                Vacant(place) => drop(place.insert(claim)),
                Occupied(mut known) => known.get_mut().merge(claim),
            }
        }
    }
}

impl Claim {
    fn merge(&mut self, later: Self) {
        match (&mut *self, later) {
            (Self::State(survey), Self::State(later)) => survey.merge(later),
            (Self::Disputed(_), _) | (_, Self::Elsewhere) => {}
            (Self::Elsewhere, later) => *self = later,
            // An item may be complete on its component's PETs, and still empty on the others.
            (Self::Data(..), Self::Data(_, runs)) if runs.is_empty() => {}
            (Self::Data(_, runs), later @ Self::Data(..)) if runs.is_empty() => *self = later,
            (_, later @ Self::Disputed(_)) => *self = later,
            (first, later) => {
                *self = Self::Disputed(format!("{} and {}", first.what(), later.what()))
            }
        }
    }

    fn what(&self) -> String {
        match self {
            Self::Data(_, runs) if runs.is_empty() => "an empty item".into(),
            Self::Data(_, runs) => {
                format!(
                    "an item on {}",
                    list_pets(&runs.iter().cloned().flatten().collect::<Vec<_>>())
                )
            }
            _ => "a State".into(),
        }
    }
}

fn runs_of(pets: &[usize]) -> Vec<Range<usize>> {
    pets.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len()).collect()
}
