//! What is odd about a file, counted over all PETs and told once.

use crate::Result;
use crate::vm::Vm;

/// A kind of cell that is suspect but usable.
#[derive(Clone, Copy)]
pub(super) enum Oddity {
    CenterFromCorners,
    Unplaced,
    FillInMask,
    PastThePole,
    ReorderedCorners,
    StrayCorner,
    UnsharedCorner,
    InwardCorner,
}

const KINDS: [(Oddity, &str); 8] = [
    (
        Oddity::StrayCorner,
        "a corner far from the centre, which is inferred from the centres instead",
    ),
    (
        Oddity::UnsharedCorner,
        "a corner that no neighbour shares, which is inferred from the centres instead",
    ),
    (
        Oddity::InwardCorner,
        "a corner on the grid's edge that leaves out the centre, and is inferred from the centres instead",
    ),
    (Oddity::CenterFromCorners, "a fill value for a centre, which is taken from the corners"),
    (Oddity::Unplaced, "fill values for coordinates, and so mask 0"),
    (Oddity::FillInMask, "a fill value in the mask, which counts as unmasked as it is not 0"),
    (Oddity::PastThePole, "a corner past the pole, which is moved back to it"),
    (
        Oddity::ReorderedCorners,
        "corners twisted or in another order than the others', which are taken as the neighbours have them",
    ),
];

/// For each oddity, how many cells have it and the first that does.
type Seen = [[u64; 2]; KINDS.len()];

fn add_up(seen: &mut Seen, others: Seen) {
    for (own, other) in seen.iter_mut().zip(others).filter(|(_, other)| other[0] > 0) {
        *own = [own[0] + other[0], if own[0] == 0 { other[1] } else { own[1].min(other[1]) }];
    }
}

/// What is odd about the cells of this PET.
#[derive(Default)]
pub(super) struct Findings {
    seen: Seen,
    /// The cells to mask because they have no position, by their number in the file.
    pub unplaced: Vec<usize>,
    /// Warnings that are the same on every PET.
    pub notes: Vec<String>,
}

impl Findings {
    pub fn add(&mut self, oddity: Oddity, cell: usize) {
        let [count, first] = &mut self.seen[oddity as usize];
        *first = if *count == 0 { cell as u64 } else { (*first).min(cell as u64) };
        *count += 1;
    }

    pub fn absorb(&mut self, other: Self) {
        add_up(&mut self.seen, other.seen);
        self.unplaced.extend(other.unplaced);
        self.notes.extend(other.notes);
    }

    /// Sorts the unplaced cells, and tells whether any PET has one. Collective.
    pub fn settle_unplaced(&mut self, vm: &Vm) -> Result<bool> {
        self.unplaced.sort_unstable();
        self.unplaced.dedup();
        if let Some(&first) = self.unplaced.first() {
            self.seen[Oddity::Unplaced as usize] = [self.unplaced.len() as u64, first as u64];
        }
        vm.all_merge(&!self.unplaced.is_empty(), |any, other| *any |= other)
    }

    /// Returns every warning. `place` names a cell. Collective.
    pub fn into_warnings(
        mut self,
        vm: &Vm,
        place: impl Fn(usize) -> String,
    ) -> Result<Vec<String>> {
        let seen = vm.all_merge(&self.seen, add_up)?;
        for (oddity, what) in KINDS {
            let [count, first] = seen[oddity as usize];
            if count > 0 {
                let cells = if count == 1 {
                    "1 cell has".to_owned()
                } else {
                    format!("{count} cells have")
                };
                self.notes.push(format!("{cells} {what}; the first is {}", place(first as usize)));
            }
        }
        Ok(self.notes)
    }
}
