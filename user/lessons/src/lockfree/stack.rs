//! Treiber's lock-free stack, and its observer: no node may be popped while somebody has it.

use super::THREADS;
use crate::harness::*;

/// Nodes are numbered from 1, which leaves 0 for the null pointer.
pub type Node = usize;
const NULL: Node = 0;

/// The pointer to the top node. The variants differ only in how they know that it is unchanged.
pub trait Top: Default + Sync {
    type Seen: Copy;

    fn read(&self) -> (Node, Self::Seen);

    /// Stores `new` unless the pointer has changed since it was `seen`.
    fn replace(&self, seen: Self::Seen, new: Node) -> bool;
}

struct Stack<T> {
    top: T,
    next: Vec<Shared<Node>>,
}

impl<T: Top> Stack<T> {
    fn push(&self, node: Node) {
        loop {
            let (top, seen) = self.top.read();
            self.next[node].set(top);
            if self.top.replace(seen, node) {
                return;
            }
        }
    }

    fn pop(&self) -> Option<Node> {
        loop {
            let (top, seen) = self.top.read();
            if top == NULL {
                return None;
            }
            let below = self.next[top].get();
            widen(); // Meanwhile `top` may be popped and pushed again, with another node below.
            if self.top.replace(seen, below) {
                return Some(top);
            }
        }
    }
}

pub fn churn<T: Top>() {
    let (threads, rounds) = (THREADS.get(), ROUNDS.get());
    let nodes = 2 * threads;
    say!(
        "{threads} threads share {nodes} nodes. Each pops two and pushes them back, first one \
         first."
    );
    let stack = Stack {
        top: T::default(),
        next: (0..=nodes).map(|_| Shared::new(NULL)).collect(),
    };
    (1..=nodes).for_each(|node| stack.push(node));

    let holders: Vec<Count> = (0..=nodes).map(|_| Count::default()).collect();
    let take = || {
        let Some(node) = stack.pop() else {
            violated!(Invariant, "the stack has lost nodes")
        };
        require!(
            holders[node].add(1) == 1,
            Invariant,
            "node {node} was popped while another pop had it"
        );
        node
    };
    together(&numbered("P", threads), |_me| {
        for _ in 0..rounds {
            for node in [take(), take()] {
                holders[node].subtract(1);
                stack.push(node);
                widen();
            }
        }
    });
    (0..nodes).for_each(|_| _ = take());
    require!(
        stack.pop().is_none(),
        Invariant,
        "the stack has more nodes than it was given"
    );
    say!(
        "After {} pops, each node was on the stack exactly once.",
        2 * threads * rounds
    );
    not_a_proof();
}
