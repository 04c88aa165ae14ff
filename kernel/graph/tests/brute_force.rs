//! Random small states, against answers found by trying everything.

use std::collections::BTreeSet;

use fastrand::Rng;
use graph::{Answer, LockOrder, Process, State, Taking};

const CASES: u64 = 3000;

fn random_state(rng: &mut Rng, most_instances: u32) -> State {
    let totals: Vec<u32> = (0..rng.usize(1..=4))
        .map(|_| rng.u32(1..=most_instances))
        .collect();
    let mut available = totals.clone();
    let mut processes = Vec::new();
    for _ in 0..rng.usize(1..=5) {
        let holds: Vec<u32> = available.iter().map(|&left| rng.u32(..=left)).collect();
        let wants = (0..totals.len())
            .map(|kind| rng.u32(..=totals[kind] - holds[kind]) * rng.u32(..2))
            .collect();
        (0..totals.len()).for_each(|kind| available[kind] -= holds[kind]);
        processes.push(Process { holds, wants });
    }
    State {
        available,
        processes,
    }
}

fn can_finish_after(state: &State, process: usize, finished: &[usize]) -> bool {
    (0..state.available.len()).all(|kind| {
        let returned: u32 = finished
            .iter()
            .map(|&p| state.processes[p].holds[kind])
            .sum();
        state.processes[process].wants[kind] <= state.available[kind] + returned
    })
}

/// The longest of all the orders in which processes can finish.
fn longest_order(state: &State, finished: &[usize]) -> Vec<usize> {
    (0..state.processes.len())
        .filter(|p| !finished.contains(p) && can_finish_after(state, *p, finished))
        .map(|p| longest_order(state, &[finished, &[p]].concat()))
        .max_by_key(Vec::len)
        .unwrap_or(finished.to_vec())
}

#[test]
fn detection_finds_those_who_finish_in_no_order() {
    let mut deadlocks = 0;
    for seed in 0..CASES {
        let state = random_state(&mut Rng::with_seed(seed), 4);
        let finishers = longest_order(&state, &[]);
        let mut expected: Vec<usize> = (0..state.processes.len())
            .filter(|p| !finishers.contains(p))
            .collect();
        let reduction = state.reduce();
        assert_eq!(reduction.stuck, expected, "seed {seed}");

        let order: Vec<usize> = reduction.steps.iter().map(|step| step.process).collect();
        assert!((0..order.len()).all(|i| can_finish_after(&state, order[i], &order[..i])));

        expected.retain(|&p| state.processes[p].holds.iter().sum::<u32>() > 0);
        assert_eq!(state.deadlocked(), expected, "seed {seed}");
        assert!(
            expected.is_empty() || state.cycle().is_some(),
            "seed {seed}"
        );
        deadlocks += usize::from(!expected.is_empty());
    }
    assert!(
        deadlocks > 100,
        "only {deadlocks} of the states were deadlocked"
    );
}

#[test]
fn the_banker_and_claim_edges_grant_exactly_the_safe_requests() {
    let mut refusals = [0, 0];
    for seed in 0..4 * CASES {
        let rng = &mut Rng::with_seed(seed);
        let state = random_state(rng, [1, 4][seed as usize % 2]);
        let asker = rng.usize(..state.processes.len());
        let mut after = state.clone();
        let mut request = Vec::new();
        for (kind, available) in after.available.iter_mut().enumerate() {
            let row = &mut after.processes[asker];
            let amount = rng.u32(..=row.wants[kind].min(*available));
            *available -= amount;
            row.wants[kind] -= amount;
            row.holds[kind] += amount;
            request.push(amount);
        }
        let is_safe = longest_order(&after, &[]).len() == after.processes.len();
        let expected = if is_safe {
            Answer::Safe
        } else {
            Answer::Unsafe
        };
        assert_eq!(state.banker(asker, &request), expected, "seed {seed}");
        if state.has_single_instances() {
            assert_eq!(state.claim_edges(asker, &request), expected, "seed {seed}");
        }
        refusals[usize::from(state.has_single_instances())] += usize::from(!is_safe);
    }
    assert!(refusals.iter().all(|&count| count > 100), "{refusals:?}");
}

#[test]
fn a_reported_cycle_is_made_of_real_edges() {
    for seed in 0..CASES {
        let state = random_state(&mut Rng::with_seed(seed), 3);
        let cycle = state.cycle().unwrap_or_default();
        for (edge, next) in cycle.iter().zip(cycle.iter().cycle().skip(1)) {
            assert!(
                state.processes[edge.process].wants[edge.resource] > 0,
                "seed {seed}"
            );
            assert!(
                state.processes[next.process].holds[edge.resource] > 0,
                "seed {seed}"
            );
        }
    }
}

fn has_path(edges: &BTreeSet<(u8, u8)>, from: u8, to: u8) -> bool {
    from == to
        || edges
            .iter()
            .any(|&(a, b)| a == from && has_path(edges, b, to))
}

#[test]
fn lock_order_objects_exactly_to_edges_that_close_a_cycle() {
    for seed in 0..100 {
        let mut rng = Rng::with_seed(seed);
        let (mut order, mut edges) = (LockOrder::new(), BTreeSet::new());
        for _ in 0..60 {
            let (held, taking) = (rng.u8(..7), rng.u8(..7));
            if rng.u8(..8) == 0 {
                order.remove(held);
                edges.retain(|&(a, b)| a != held && b != held);
            } else if has_path(&edges, taking, held) {
                assert_eq!(order.add(held, taking), Taking::Inverted, "seed {seed}");
                let cycle: Vec<u8> = order.cycle(held, taking).collect();
                assert_eq!((cycle[0], cycle[cycle.len() - 1]), (taking, held));
                assert!(
                    cycle
                        .windows(2)
                        .all(|pair| edges.contains(&(pair[0], pair[1])))
                );
            } else {
                assert_eq!(order.add(held, taking), Taking::InOrder, "seed {seed}");
                assert_eq!(order.cycle(held, taking).count(), 0);
                edges.insert((held, taking));
            }
        }
    }
}

#[test]
fn lock_order_is_bounded_and_reuses_slots() {
    let mut order = LockOrder::new();
    let last = LockOrder::<usize>::LIMIT - 1;
    assert!((0..last).all(|lock| order.add(lock, lock + 1) == Taking::InOrder));
    assert_eq!(order.add(last, 0), Taking::Inverted);
    assert!(order.cycle(last, 0).eq(0..=last));
    assert_eq!(order.add(0, 1000), Taking::TooManyLocks);
    order.remove(5);
    assert_eq!(order.add(0, 1000), Taking::InOrder);
    assert_eq!(order.add(last, 0), Taking::InOrder);
}
