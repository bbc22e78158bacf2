//! Reads the pieces of a file on all cores, and uses them in order.

use rayon::prelude::*;

use super::findings::Findings;
use crate::Result;
use crate::vm::Vm;

/// Pieces in flight for each thread: enough to even out their times, few enough to stay in cache.
const PIECES_A_THREAD: usize = 3;

/// Calls `consume` on what `read` makes of each piece, in order, and stops at the first failure.
pub(super) fn in_order<P: Sync, T: Send>(
    vm: &Vm,
    pieces: &[P],
    findings: &mut Findings,
    read: impl Fn(&P, &mut Findings) -> Result<T> + Sync,
    mut consume: impl FnMut(T) + Send,
) -> Result<()> {
    // Several PETs keep the cores busy by themselves.
    if vm.pet_count() > 1 || pieces.len() <= PIECES_A_THREAD {
        return pieces.iter().try_for_each(|piece| read(piece, findings).map(&mut consume));
    }
    let read_batch = |batch: &[P]| -> Vec<Result<(T, Findings)>> {
        let each = batch.par_iter().with_max_len(1).map(|piece| {
            let mut found = Findings::default();
            Ok((read(piece, &mut found)?, found))
        });
        each.collect()
    };
    let mut consume_batch = |batch: Vec<Result<(T, Findings)>>| {
        batch.into_iter().try_for_each(|result| {
            result.map(|(values, found)| {
                findings.absorb(found);
                consume(values);
            })
        })
    };
    rayon::scope(|_| {
        let mut ready = Vec::new();
        for batch in pieces.chunks(PIECES_A_THREAD * rayon::current_num_threads()) {
            let (consumed, next) = rayon::join(|| consume_batch(ready), || read_batch(batch));
            consumed?;
            ready = next;
        }
        consume_batch(ready)
    })
}
