//! The cells around each node.

use super::Lists;
use super::cells::{BREAK, Cells};

/// For each node, the wanted cells that have it, each once and by ascending id, so that sums over
/// them do not depend on the layout.
pub fn cells_around(cells: &Cells, is_wanted: impl Fn(usize) -> bool + Copy) -> Lists<u32> {
    let mut by_id: Vec<u32> =
        (0..cells.len() as u32).filter(|&at| is_wanted(at as usize)).collect();
    by_id.sort_by_key(|&cell| cells.ids.get(cell as usize));
    let touches = by_id.iter().flat_map(|&cell| {
        let nodes = cells.corners.get(cell as usize);
        let is_new = move |&(at, &node): &(usize, &u32)| {
            node != BREAK && nodes[..at].iter().all(|&other| other != node)
        };
        nodes.iter().enumerate().filter(is_new).map(move |(_, &node)| (node as usize, cell))
    });
    Lists::grouped(cells.nodes.len(), touches)
}

/// Replaces `found` by the other cells that share a node with `cell`, by ascending id.
pub fn neighbours(cells: &Cells, around: &Lists<u32>, cell: usize, found: &mut Vec<u32>) {
    found.clear();
    for &node in cells.corners.get(cell).iter().filter(|&&node| node != BREAK) {
        found.extend(around.get(node as usize).iter().filter(|&&other| other as usize != cell));
    }
    found.sort_unstable_by_key(|&other| cells.ids.get(other as usize));
    found.dedup();
}
