//! Finds, near a cell without ice, the cell whose load is closest to the one wanted.
//!
//! Space is cut into cubes as wide as the search radius, and each cube belongs to a PET. Donors go
//! to their cube's PET, which indexes them by place and load. A question goes to the PETs of the 27
//! cubes around it, and the best answer wins, so the layout cannot matter.

use std::collections::BTreeMap;

use bytemuck::{Pod, Zeroable};
use esmf_core::Result;
use esmf_core::sphere::Vec3;
use esmf_core::vm::Vm;

use super::IceState;
use crate::constants::EARTH_RADIUS;

const LEAF: usize = 16;

/// A cell that offers a load, or wants one.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Site {
    /// The position on the unit sphere, and the load \[kg/m²\].
    point: [f64; 4],
    id: u64,
    pet: u64,
    /// Its place in its PET's owned order.
    cell: u64,
}

impl Site {
    pub(super) fn new(vm: &Vm, cell: usize, id: u64, position: Vec3, load: f64) -> Self {
        Self {
            point: [position.x, position.y, position.z, load],
            id,
            pet: vm.pet() as u64,
            cell: cell as u64,
        }
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Offer {
    /// The difference in load, and the square of the chord.
    gap: [f64; 2],
    donor: Site,
    /// The cell that asked.
    cell: u64,
}

impl Offer {
    fn beats(&self, other: &Self) -> bool {
        (self.gap, self.donor.id) < (other.gap, other.donor.id)
    }
}

/// Returns the least gap between `wanted` and any point of the box from `low` to `high`.
fn gap(wanted: &[f64; 4], low: &[f64; 4], high: &[f64; 4]) -> [f64; 2] {
    let [x, y, z, load] =
        std::array::from_fn(|k| (low[k] - wanted[k]).max(wanted[k] - high[k]).max(0.0));
    [load, x * x + y * y + z * z]
}

/// A k-d tree. Node `k` has the children `2k` and `2k + 1`, which halve its sites.
struct Index {
    sites: Vec<Site>,
    boxes: Vec<[[f64; 4]; 2]>,
}

impl Index {
    fn new(mut sites: Vec<Site>) -> Self {
        let mut boxes =
            vec![Default::default(); 2 * sites.len().div_ceil(LEAF).next_power_of_two()];
        Self::build(&mut sites, &mut boxes, 1);
        Self { sites, boxes }
    }

    fn build(sites: &mut [Site], boxes: &mut [[[f64; 4]; 2]], node: usize) {
        let extreme = |pick: fn(f64, f64) -> f64, k: usize| {
            sites.iter().map(|site| site.point[k]).fold(f64::NAN, pick)
        };
        let [low, high] =
            [f64::min, f64::max].map(|pick| std::array::from_fn(|k| extreme(pick, k)));
        boxes[node] = [low, high];
        if sites.len() > LEAF {
            // Every third cut is by load, so that rough ice prunes as well as smooth ice does.
            let widest = (0..3)
                .max_by(|&a, &b| (high[a] - low[a]).total_cmp(&(high[b] - low[b])))
                .unwrap_or(0);
            let axis = if node.ilog2() % 3 == 2 && low[3] < high[3] { 3 } else { widest };
            let half = sites.len() / 2;
            sites.select_nth_unstable_by(half, |a, b| a.point[axis].total_cmp(&b.point[axis]));
            let (lower, upper) = sites.split_at_mut(half);
            Self::build(lower, boxes, 2 * node);
            Self::build(upper, boxes, 2 * node + 1);
        }
    }

    /// Improves `best` from the `sites` of `node`, within the squared chord `reach`.
    fn search(
        &self,
        node: usize,
        sites: &[Site],
        wanted: &Site,
        reach: f64,
        best: &mut Option<Offer>,
    ) {
        if sites.len() <= LEAF {
            for donor in sites {
                let offer = Offer {
                    gap: gap(&wanted.point, &donor.point, &donor.point),
                    donor: *donor,
                    cell: wanted.cell,
                };
                if offer.gap[1] <= reach && best.is_none_or(|best| offer.beats(&best)) {
                    *best = Some(offer);
                }
            }
            return;
        }
        let (lower, upper) = sites.split_at(sites.len() / 2);
        let mut children = [(2 * node, lower), (2 * node + 1, upper)].map(|(child, sites)| {
            (gap(&wanted.point, &self.boxes[child][0], &self.boxes[child][1]), child, sites)
        });
        if children[1].0 < children[0].0 {
            children.reverse();
        }
        for (least, child, sites) in children {
            if least[1] <= reach && best.is_none_or(|best| least <= best.gap) {
                self.search(child, sites, wanted, reach, best);
            }
        }
    }

    fn best(&self, wanted: &Site, reach: f64) -> Option<Offer> {
        let mut best = None;
        self.search(1, &self.sites, wanted, reach, &mut best);
        best
    }
}

fn by_pet<T>(items: impl IntoIterator<Item = (usize, T)>) -> Vec<(usize, Vec<T>)> {
    let mut parts = BTreeMap::<usize, Vec<T>>::new();
    items.into_iter().for_each(|(pet, item)| parts.entry(pet).or_default().push(item));
    parts.into_iter().collect()
}

/// Returns, for each cell of `wanted` that has a donor within `radius` \[m\], the donor's sequence
/// index and values. Collective.
pub(super) fn find(
    vm: &Vm,
    state: &IceState,
    donors: &[Site],
    wanted: &[Site],
    radius: f64,
) -> Result<BTreeMap<usize, (u64, Vec<f64>)>> {
    let angle = radius / EARTH_RADIUS;
    // A little over the diameter, since two rounded unit vectors can be more than 2 apart.
    let chord = if angle < std::f64::consts::PI { 2.0 * (angle / 2.0).sin() } else { 2.001 };
    // A little wider, so that round-off cannot put a donor two cubes away.
    let side = chord * 1.001 + 1e-9;
    let pet_of = |site: &Site, shift: [i64; 3]| {
        let mix = |hash: u64, k: usize| {
            (hash ^ ((site.point[k] / side).floor() as i64 + shift[k]) as u64)
                .wrapping_mul(0x9E37_79B9_7F4A_7C15)
                .rotate_left(31)
        };
        ((0..3).fold(0, mix) % vm.pet_count() as u64) as usize
    };
    let received =
        vm.exchange(by_pet(donors.iter().map(|donor| (pet_of(donor, [0; 3]), *donor))))?;
    let index = Index::new(received.into_iter().flat_map(|(_, sites)| sites).collect());

    let questions = wanted.iter().flat_map(|site| {
        let mut pets: Vec<usize> =
            (0..27).map(|k| pet_of(site, [k % 3 - 1, k / 3 % 3 - 1, k / 9 - 1])).collect();
        pets.sort_unstable();
        pets.dedup();
        pets.into_iter().map(|pet| (pet, *site))
    });
    let answer = |sites: Vec<Site>| {
        sites.iter().filter_map(|site| index.best(site, chord * chord)).collect::<Vec<_>>()
    };
    let answers = vm
        .exchange(by_pet(questions))?
        .into_iter()
        .map(|(pet, sites)| (pet, answer(sites)))
        .collect();
    let mut best = BTreeMap::<u64, Offer>::new();
    for offer in vm.exchange(answers)?.into_iter().flat_map(|(_, offers)| offers) {
        let held = best.entry(offer.cell).or_insert(offer);
        *held = if offer.beats(held) { offer } else { *held };
    }

    let accepted = by_pet(best.into_values().map(|offer| (offer.donor.pet as usize, offer)));
    let values_of = |offers: Vec<Offer>| {
        offers
            .iter()
            .flat_map(|offer| state.cell(offer.donor.cell as usize))
            .copied()
            .collect::<Vec<f64>>()
    };
    let replies = vm
        .exchange(accepted.clone())?
        .into_iter()
        .map(|(pet, offers)| (pet, values_of(offers)))
        .collect();
    let values: Vec<f64> =
        vm.exchange(replies)?.into_iter().flat_map(|(_, values)| values).collect();
    let offers = accepted.into_iter().flat_map(|(_, offers)| offers);
    Ok(offers
        .zip(values.chunks(state.layout.per_cell()))
        .map(|(offer, cell)| (offer.cell as usize, (offer.donor.id, cell.to_vec())))
        .collect())
}
