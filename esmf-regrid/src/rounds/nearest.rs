//! The nearest points to some others, on whichever PETs they are.
//!
//! The points are shared out by region. A query goes first to the nearest region, and then to every
//! other that lies within the distance found there.

use std::hint::select_unpredictable;

use bytemuck::{Pod, Zeroable};
use esmf_core::Result;
use esmf_core::sphere::Vec3;
use esmf_core::vm::Vm;
use rayon::prelude::*;

use super::Mail;
use super::regions::Regions;
use crate::kernel::bounds::Bounds;
use crate::kernel::tree::BoxTree;
use crate::kernel::{larger, smaller, vectorised};
use crate::local::{Points, tabulate};

/// A point that can be found.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Site {
    pub position: Vec3,
    pub id: u64,
}

impl Site {
    /// The wanted ones among `points`.
    pub fn among(points: &Points, is_wanted: impl Fn(usize) -> bool) -> Vec<Self> {
        let wanted = (0..points.positions.len()).filter(|&at| is_wanted(at));
        wanted.map(|at| Self { position: points.positions[at], id: points.ids.get(at) }).collect()
    }
}

/// A site near a query. Of two that are equally near, the lower id comes first.
#[derive(Clone, Copy, PartialEq, PartialOrd, Pod, Zeroable)]
#[repr(C)]
pub struct Hit {
    pub chord_squared: f64,
    pub id: u64,
}

impl Hit {
    const NONE: Self = Self { chord_squared: f64::INFINITY, id: u64::MAX };

    pub fn is_found(&self) -> bool {
        self.id != Self::NONE.id
    }

    /// Takes its place in a sorted list, if it is near enough and not there yet.
    #[inline(always)]
    fn enter(self, best: &mut [Self]) {
        if let Some(at) = best.iter().position(|hit| self <= *hit).filter(|&at| best[at] != self) {
            best[at..].rotate_right(1);
            best[at] = self;
        }
    }
}

/// Returns `count` hits for each query, nearest first. A site may be given twice. Collective.
pub fn nearest(vm: &Vm, sites: Vec<Site>, queries: &[Vec3], count: usize) -> Result<Vec<Hit>> {
    if vm.pet_count() == 1 {
        return Ok(Finder::new(sites).find(queries, count));
    }
    let place = |site: &Site| {
        let corner = Bounds::of_point(site.position).low;
        Bounds { low: corner, high: corner }
    };
    let regions = Regions::new(vm, sites.iter().map(place))?;
    let mut mail = Mail::default();
    for site in sites {
        regions.for_each_meeting(&place(&site), &mut |pet| mail.to(pet).push(site));
    }
    let finder = Finder::new(mail.send_pooled(vm)?);
    let boxes = finder.sites.iter().map(|site| Bounds::of_point(site.position));
    let extents = vm.all_gather(&[boxes.fold(Bounds::EMPTY, Bounds::union)])?;
    let pets = BoxTree::new(&extents);

    let first = tabulate(queries.len(), |query| {
        let mut nearest = (f64::INFINITY, None);
        pets.search_near(queries[query], f64::INFINITY, |pet| {
            let gap = squared_gap(&extents[pet as usize], queries[query]);
            if nearest.1.is_none() || gap < nearest.0 {
                nearest = (gap, Some(pet));
            }
            nearest.0
        });
        nearest.1
    });
    let mut hits = vec![Hit::NONE; queries.len() * count];
    let mut asked = Mail::default();
    for (query, pet) in first.iter().enumerate() {
        pet.iter().for_each(|&pet| asked.to(pet as usize).push(query));
    }
    finder.consult(vm, asked, queries, count, &mut hits)?;

    let mut asked = Mail::default();
    for (query, best) in hits.chunks(count).enumerate() {
        let reach = best[count - 1].chord_squared;
        pets.search_near(queries[query], reach, |pet| {
            if Some(pet) != first[query] {
                asked.to(pet as usize).push(query);
            }
            reach
        });
    }
    finder.consult(vm, asked, queries, count, &mut hits)?;
    Ok(hits)
}

fn squared_gap(bounds: &Bounds, point: Vec3) -> f64 {
    let along = point.to_array().into_iter().enumerate().map(|(axis, value)| {
        value - value.clamp(bounds.low[axis].into(), bounds.high[axis].into())
    });
    along.map(|gap| gap * gap).sum()
}

/// Consecutive queries that may share one search.
const GROUP: usize = 8;

struct Finder {
    sites: Vec<Site>,
    tree: BoxTree,
}

impl Finder {
    fn new(sites: Vec<Site>) -> Self {
        let tree = BoxTree::new(&tabulate(sites.len(), |at| Bounds::of_point(sites[at].position)));
        Self { sites, tree }
    }

    fn find(&self, queries: &[Vec3], count: usize) -> Vec<Hit> {
        const QUERIES_A_TASK: usize = 1024;
        let mut hits = tabulate(queries.len() * count, |_| Hit::NONE);
        let tasks =
            (queries.par_chunks(QUERIES_A_TASK), hits.par_chunks_mut(QUERIES_A_TASK * count));
        tasks.into_par_iter().with_max_len(8).for_each(|(queries, hits)| {
            crate::interrupt::check();
            vectorised(
                #[inline(always)]
                || self.find_in_turn(queries, count, hits),
            );
        });
        hits
    }

    #[inline(always)]
    fn find_in_turn(&self, queries: &[Vec3], count: usize, hits: &mut [Hit]) {
        // Queries that follow each other tend to be close, so the last answers bound the next.
        let (mut last, mut reach, mut may_share) = (None, 0.0, false);
        let groups = queries.chunks(GROUP).zip(hits.chunks_mut(GROUP * count));
        for (number, (group, hits)) in groups.enumerate() {
            // After a failure, only every sixteenth group tries again.
            let shared = match group.first_chunk() {
                Some(group) if count == 1 && (may_share || number % 16 == 1) => {
                    self.find_within(group, reach)
                }
                _ => None,
            };
            may_share = shared.is_some();
            for (at, best) in hits.chunks_mut(count).enumerate() {
                match &shared {
                    Some(near) if near[at].chord_squared < reach => best[0] = near[at],
                    _ => self.find_alone(group[at], best, &mut last),
                }
            }
            let farthest = hits.iter().fold(0.0, |most, hit| larger(hit.chord_squared, most));
            reach = larger(1.5 * farthest, 0.9 * reach);
        }
    }

    /// For each query, the nearest of some sites that include all within the squared distance
    /// `reach`. Returns `None` if those are too many to gain by it.
    #[inline(always)]
    fn find_within(&self, queries: &[Vec3; GROUP], reach: f64) -> Option<[Hit; GROUP]> {
        const MOST: usize = 64;
        let margin = Vec3::from([reach.sqrt() * (1.0 + 1e-9); 3]);
        let along = |axis: usize| queries.map(|query| query.to_array()[axis]);
        let axes = [along(0), along(1), along(2)];
        let low = axes.map(|values| values.into_iter().fold(f64::INFINITY, smaller));
        let high = axes.map(|values| values.into_iter().fold(f64::NEG_INFINITY, larger));
        let around = Bounds::of_point(Vec3::from(low) - margin)
            .union(Bounds::of_point(Vec3::from(high) + margin));
        let (mut near, mut len) = ([0; MOST], 0);
        let is_whole = self.tree.search_while(&around, |site| {
            (near[len % MOST], len) = (site, len + 1);
            len < MOST
        });
        if !is_whole {
            return None;
        }
        let (mut chords, mut ids) = ([Hit::NONE.chord_squared; GROUP], [Hit::NONE.id; GROUP]);
        for &site in &near[..len] {
            let Site { position, id } = self.sites[site as usize];
            for at in 0..GROUP {
                let query = Vec3::new(axes[0][at], axes[1][at], axes[2][at]);
                let chord = (position - query).norm_squared();
                let is_better = (chord < chords[at]) | ((chord == chords[at]) & (id < ids[at]));
                ids[at] = select_unpredictable(is_better, id, ids[at]);
                chords[at] = smaller(chord, chords[at]);
            }
        }
        Some(std::array::from_fn(|at| Hit { chord_squared: chords[at], id: ids[at] }))
    }

    /// Starts from the site that was nearest to the `last` query.
    #[inline(always)]
    fn find_alone(&self, query: Vec3, best: &mut [Hit], last: &mut Option<u32>) {
        let mut offer = |site: u32, last: &mut Option<u32>| {
            let Site { position, id } = self.sites[site as usize];
            Hit { chord_squared: (position - query).norm_squared(), id }.enter(best);
            if best[0].id == id {
                *last = Some(site);
            }
            best[best.len() - 1].chord_squared
        };
        let reach = last.map_or(f64::INFINITY, |site| offer(site, &mut None));
        self.tree.search_near(query, reach, |site| offer(site, last));
    }

    /// Has each PET answer the queries listed for it, and enters the answers in `hits`.
    fn consult(
        &self,
        vm: &Vm,
        asked: Mail<usize>,
        queries: &[Vec3],
        count: usize,
        hits: &mut [Hit],
    ) -> Result<()> {
        let positions = asked.0.iter().map(|(&pet, asked)| {
            (pet, asked.iter().map(|&query| queries[query]).collect::<Vec<Vec3>>())
        });
        let questions = vm.exchange(positions.collect())?.into_iter();
        let answers = questions.map(|(pet, queries)| (pet, self.find(&queries, count)));
        for (asked, (_, answers)) in asked.0.values().zip(vm.exchange(answers.collect())?) {
            for (&query, found) in asked.iter().zip(answers.chunks(count)) {
                found.iter().for_each(|hit| hit.enter(&mut hits[query * count..][..count]));
            }
        }
        Ok(())
    }
}
