//! The worked examples of the course guide.

use graph::{Answer, Cost, Edge, Process, State, cheapest_victim};

fn state<const KINDS: usize>(available: [u32; KINDS], rows: &[[[u32; KINDS]; 2]]) -> State {
    let process = |[holds, wants]: &[[u32; KINDS]; 2]| Process {
        holds: holds.into(),
        wants: wants.into(),
    };
    State {
        available: available.into(),
        processes: rows.iter().map(process).collect(),
    }
}

#[test]
fn example_a_deadlocks_when_p3_asks_for_r2() {
    let mut a = state(
        [0, 0, 0],
        &[
            [[0, 1, 0], [1, 0, 0]],
            [[1, 1, 0], [0, 0, 1]],
            [[0, 0, 1], [0, 0, 0]],
        ],
    );
    assert_eq!((a.deadlocked(), a.cycle()), (vec![], None));
    a.processes[2].wants[1] = 1;
    assert_eq!(a.deadlocked(), [0, 1, 2]);
    let cycle = [(0, 0), (1, 2), (2, 1)].map(|(process, resource)| Edge { process, resource });
    assert_eq!(a.cycle().unwrap(), cycle);
}

#[test]
fn example_b_has_a_cycle_and_no_deadlock() {
    let b = state(
        [0, 0],
        &[
            [[0, 1], [1, 0]],
            [[1, 0], [0, 0]],
            [[1, 0], [0, 1]],
            [[0, 1], [0, 0]],
        ],
    );
    let cycle = [(0, 0), (2, 1)].map(|(process, resource)| Edge { process, resource });
    assert_eq!(b.cycle().unwrap(), cycle);
    assert_eq!(b.deadlocked(), []);
}

#[test]
fn example_c_is_safe_and_refuses_two_requests() {
    let c = state(
        [2, 3, 0],
        &[
            [[0, 1, 0], [7, 4, 3]],
            [[3, 0, 2], [0, 2, 0]],
            [[3, 0, 2], [6, 0, 0]],
            [[2, 1, 1], [0, 1, 1]],
            [[0, 0, 2], [4, 3, 1]],
        ],
    );
    let steps = c.reduce().steps;
    assert_eq!(
        Vec::from_iter(steps.iter().map(|step| step.process)),
        [1, 3, 4, 0, 2]
    );
    assert_eq!(steps[0].work, [5, 3, 2]);
    assert_eq!(steps[4].work, [10, 5, 7]);
    assert_eq!(c.banker(0, &[0, 2, 0]), Answer::Unsafe);
    assert_eq!(c.banker(4, &[3, 3, 0]), Answer::Unavailable);
    assert_eq!(c.banker(1, &[0, 2, 0]), Answer::Safe);
    assert_eq!(c.banker(1, &[1, 0, 0]), Answer::BeyondClaim);
}

#[test]
fn example_d_is_deadlocked_by_p2s_request() {
    let mut d = state(
        [0, 0, 0],
        &[
            [[0, 1, 0], [0, 0, 0]],
            [[2, 0, 0], [2, 0, 2]],
            [[3, 0, 3], [0, 0, 1]],
            [[2, 1, 1], [1, 0, 0]],
            [[0, 0, 2], [0, 0, 2]],
        ],
    );
    assert_eq!(d.deadlocked(), [1, 2, 3, 4]);
    d.processes[2].wants = vec![0, 0, 0];
    assert_eq!(d.deadlocked(), []);
}

#[test]
fn the_victim_is_the_cheapest_but_not_for_ever() {
    let mut costs =
        [(9, 0, 1), (1, 50, 1), (1, 20, 3), (1, 20, 2)].map(|(priority, work_done, held)| Cost {
            rollbacks: 0,
            priority,
            work_done,
            held,
        });
    let mut victims = Vec::new();
    for _ in 0..5 {
        let victim = cheapest_victim(&[0, 1, 2, 3], |process| costs[process]).unwrap();
        costs[victim].rollbacks += 1;
        victims.push(victim);
    }
    assert_eq!(victims, [3, 2, 1, 0, 3]);
}
