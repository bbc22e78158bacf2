//! Where the DEs are.

use std::fmt;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::vm::Vm;
use crate::{Result, ResultExt, bail};

/// Every PET keeps a word or two for each DE, so their number is bounded.
pub(super) const MOST_DES: usize = 1 << 24;

/// Which PETs can reach a DE's data, besides its owner.
#[doc(alias = "ESMF_Pin_Flag")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Pinning {
    /// None.
    #[doc(alias = "ESMF_PIN_DE_TO_PET")]
    #[default]
    Pet,
    /// All PETs on the owner's node, whether they are threads or processes. Creating any array on
    /// such a layout is collective.
    #[doc(alias = "ESMF_PIN_DE_TO_VAS", alias = "ESMF_PIN_DE_TO_SSI")]
    #[doc(alias = "ESMF_PIN_DE_TO_SSI_CONTIG")]
    Node,
}

/// Places decomposition elements (DEs) on the PETs of a [`Vm`]. A PET may have several, or none.
/// ```
/// # use esmf_core::{distribution::DELayout, vm::Vm};
/// Vm::threads(2, |vm| {
///     let layout = DELayout::builder().de_count(5).create(vm)?;
///     assert_eq!(layout.pet_map(), [0, 1, 0, 1, 0]);
///     Ok(())
/// })?;
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[doc(alias = "ESMF_DELayout", alias = "ESMF_DELayoutGet", alias = "ESMF_DELayoutDestroy")]
#[doc(alias = "ESMF_DELayoutPrint", alias = "ESMF_DELayoutValidate")]
#[doc(alias = "ESMF_DELayoutIsCreated")]
#[doc(alias("ESMF_DELayoutAssignment", "ESMF_DELayoutOperator"))]
#[derive(Clone)]
pub struct DELayout(Arc<Placement>);

struct Placement {
    vm: Vm,
    pet_map: Vec<usize>,
    local_des: Vec<usize>,
    pinning: Pinning,
}

/// The options of a [`DELayout`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct DELayoutBuilder {
    de_count: Option<usize>,
    pets: Option<Vec<usize>>,
    groups: Option<Vec<Option<usize>>>,
    weights: Option<Vec<f64>>,
    pinning: Pinning,
}

impl DELayout {
    /// Starts a layout that has, unless told otherwise, one DE on each PET.
    #[doc(alias = "ESMF_DELayoutCreate")]
    pub fn builder() -> DELayoutBuilder {
        DELayoutBuilder::default()
    }

    /// Puts DE `d` on PET `pet_map[d]`. All PETs give the same map; no message is sent.
    pub fn from_pet_map(vm: &Vm, pet_map: &[usize]) -> Result<Self> {
        Self::builder().pets(pet_map.iter().copied()).create(vm)
    }

    pub(super) fn assemble(vm: &Vm, pet_map: Vec<usize>, pinning: Pinning) -> Self {
        let local_des = (0..pet_map.len()).filter(|&de| pet_map[de] == vm.pet()).collect();
        Self(Arc::new(Placement { vm: vm.clone(), pet_map, local_des, pinning }))
    }

    /// Returns the Vm whose PETs hold the DEs.
    pub fn vm(&self) -> &Vm {
        &self.0.vm
    }

    /// Returns the number of DEs on all PETs.
    pub fn de_count(&self) -> usize {
        self.0.pet_map.len()
    }

    /// Returns the PET of each DE.
    pub fn pet_map(&self) -> &[usize] {
        &self.0.pet_map
    }

    /// Returns this PET's DEs, ascending. A position in this list is a *local DE*.
    pub fn local_des(&self) -> &[usize] {
        &self.0.local_des
    }

    /// Returns who can reach a DE's data.
    pub fn pinning(&self) -> Pinning {
        self.0.pinning
    }

    /// Tells whether every PET has exactly one DE.
    pub fn is_one_to_one(&self) -> bool {
        let mut taken = vec![false; self.vm().pet_count()];
        self.de_count() == taken.len()
            && self.pet_map().iter().all(|&pet| !std::mem::replace(&mut taken[pet], true))
    }
}

impl DELayoutBuilder {
    /// Sets the number of DEs. They are dealt to the PETs in turn.
    pub fn de_count(self, de_count: usize) -> Self {
        Self { de_count: Some(de_count), ..self }
    }

    /// Uses only these PETs, in this order.
    pub fn pets(self, pets: impl IntoIterator<Item = usize>) -> Self {
        Self { pets: Some(pets.into_iter().collect()), ..self }
    }

    /// Gives each DE a group, or none. The DEs of a group share a PET.
    pub fn groups<G: Into<Option<usize>>>(self, groups: impl IntoIterator<Item = G>) -> Self {
        Self { groups: Some(groups.into_iter().map(Into::into).collect()), ..self }
    }

    /// Gives each DE's cost, in any unit. The dearest go first, each to the least loaded PET.
    pub fn weights(self, weights: impl IntoIterator<Item = f64>) -> Self {
        Self { weights: Some(weights.into_iter().collect()), ..self }
    }

    /// Sets who can reach a DE's data.
    pub fn pinning(self, pinning: Pinning) -> Self {
        Self { pinning, ..self }
    }

    /// Creates the layout. All PETs give the same options; no message is sent.
    pub fn create(self, vm: &Vm) -> Result<DELayout> {
        let pet_map = self.pet_map(vm.pet_count()).context("cannot create a DELayout")?;
        Ok(DELayout::assemble(vm, pet_map, self.pinning))
    }

    fn pet_map(&self, pet_count: usize) -> Result<Vec<usize>> {
        let pets = self.pets.clone().unwrap_or_else(|| (0..pet_count).collect());
        if let Some(pet) = pets.iter().find(|&&pet| pet >= pet_count) {
            bail!(InvalidArgument, "it names PET {pet}, but the PETs are 0 to {}", pet_count - 1);
        }
        let lists = [self.groups.as_ref().map(Vec::len), self.weights.as_ref().map(Vec::len)];
        let de_count = self.de_count.or(lists[0]).or(lists[1]).unwrap_or(pets.len());
        if pets.is_empty() || !(1..=MOST_DES).contains(&de_count) {
            bail!(OutOfRange, "it needs a PET, and 1 to {MOST_DES} DEs, not {de_count}");
        }
        if let Some(len) = lists.into_iter().flatten().find(|&len| len != de_count) {
            bail!(Mismatch, "it has {de_count} DEs, but groups or weights for {len}");
        }
        // A unit is a group, or a DE that has none.
        let mut unit_of_group = FxHashMap::default();
        let (mut unit_of_de, mut costs) = (Vec::with_capacity(de_count), Vec::new());
        for de in 0..de_count {
            let group = self.groups.as_ref().and_then(|groups| groups[de]);
            let unit =
                group.map_or(costs.len(), |g| *unit_of_group.entry(g).or_insert(costs.len()));
            costs.resize(costs.len().max(unit + 1), 0.0);
            let weight = self.weights.as_ref().map_or(1.0, |weights| weights[de]);
            if !(weight.is_finite() && weight >= 0.0) {
                bail!(InvalidArgument, "DE {de} has weight {weight}; it must be 0 or more");
            }
            costs[unit] += weight;
            unit_of_de.push(unit);
        }
        let seats = match self.weights {
            Some(_) => spread(&costs, pets.len()),
            None => (0..costs.len()).map(|unit| unit % pets.len()).collect(),
        };
        Ok(unit_of_de.into_iter().map(|unit| pets[seats[unit]]).collect())
    }
}

/// Gives each cost to one of `seats`, the dearest first and each to the least loaded.
fn spread(costs: &[f64], seats: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..costs.len()).collect();
    order.sort_by(|&a, &b| costs[b].total_cmp(&costs[a]));
    // The bits of floats that are not negative sort as the floats do.
    let mut loads: std::collections::BTreeSet<(u64, usize)> = (0..seats).map(|s| (0, s)).collect();
    let mut chosen = vec![0; costs.len()];
    for unit in order {
        let (load, seat) = loads.pop_first().expect("there is a seat");
        loads.insert(((f64::from_bits(load) + costs[unit]).to_bits(), seat));
        chosen[unit] = seat;
    }
    chosen
}

/// Holds for handles of one object.
impl PartialEq for DELayout {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for DELayout {}

impl fmt::Display for DELayout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (des, pets) = (self.de_count(), self.vm().pet_count());
        let plural = |count| if count == 1 { "" } else { "s" };
        write!(f, "{des} DE{} on {pets} PET{}", plural(des), plural(pets))
    }
}

impl fmt::Debug for DELayout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "DELayout({self}, PET map {:?})", self.pet_map())
    }
}
