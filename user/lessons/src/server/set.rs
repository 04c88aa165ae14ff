//! A set as a binary search tree, locked coarsely and finely.
//!
//! Node `k` holds key `k`. The root is the middle key, and is in the set from the start.

use super::{KEYS, WORKERS};
use crate::harness::*;
use runtime::time;

/// The keys of the smaller and the larger child.
type Children = [Option<usize>; 2];

pub fn set() {
    tries(
        "One lock for the tree is simple, and admits one thread. With a lock on each node a \
         thread takes the child's before it lets go of the parent's, and others can follow \
         behind.",
    );
    let (keys, root) = (KEYS.get(), KEYS.get() / 2);
    say!("  locking           took      most threads in the tree");

    let tree = Mutex::new(vec![Children::default(); keys]);
    fill("one for the tree", |key, visit_node| {
        let (mut nodes, mut at) = (tree.lock(), root);
        while at != key {
            visit_node();
            let link = &mut nodes[at][usize::from(key > at)];
            match *link {
                Some(child) => at = child,
                None => return link.replace(key).is_none(),
            }
        }
        false
    });
    judge_shape(|node| tree.lock()[node]);

    let nodes: Vec<_> = (0..keys).map(|_| Mutex::new(Children::default())).collect();
    fill("one for each node", |key, visit_node| {
        let (mut node, mut at) = (nodes[root].lock(), root);
        while at != key {
            visit_node();
            let link = &mut node[usize::from(key > at)];
            match *link {
                // The new guard is made before the old one is dropped: hand over hand.
                Some(child) => (node, at) = (nodes[child].lock(), child),
                None => return link.replace(key).is_none(),
            }
        }
        false
    });
    judge_shape(|node| *nodes[node].lock());
    say!("Both times each key was added once, and the tree ended up in order.");
    not_a_proof();
}

/// The observer: every worker inserts every key, and just one of them may find it new.
fn fill(locking: &str, insert: impl Fn(usize, &dyn Fn()) -> bool + Sync) {
    let (keys, start, at_nodes) = (KEYS.get(), time::now(), Count::default());
    let reports = together(&numbered("worker ", WORKERS.get()), |me| {
        let most = core::cell::Cell::new(0);
        let visit_node = || {
            most.set(most.get().max(at_nodes.add(1)));
            widen();
            at_nodes.subtract(1);
        };
        let mut order: Vec<usize> = (0..keys).collect();
        // Scattered, so that the tree is bushy.
        order.sort_unstable_by_key(|key| (key + me).reverse_bits());
        order.retain(|&key| insert(key, &visit_node));
        (order.len(), most.get())
    });
    let (added, most) = reports.iter().fold((0, 0), |(sum, most), report| {
        (sum + report.0, report.1.max(most))
    });
    say!("  {locking:<17} {:<9.0?} {most}", time::now() - start);
    require!(
        added == keys - 1,
        Invariant,
        "{} new keys were added {added} times",
        keys - 1
    );
}

fn judge_shape(children: impl Fn(usize) -> Children) {
    fn walk(node: Option<usize>, children: &impl Fn(usize) -> Children) -> Vec<usize> {
        let Some(node) = node else { return vec![] };
        let [smaller, larger] = children(node).map(|child| walk(child, children));
        [smaller, vec![node], larger].concat()
    }
    let in_order = walk(Some(KEYS.get() / 2), &children);
    require!(
        in_order.into_iter().eq(0..KEYS.get()),
        Invariant,
        "the tree has lost or misplaced a key"
    );
}
