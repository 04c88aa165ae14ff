//! The three rules, on the kernel's monitor.

use super::scene::{Role::*, Scene};
use crate::harness::*;

const STOCKED: Condition = Condition(0);

pub fn hoare() {
    tries(
        "The waiter runs at once, so `if` is enough. The signaller steps aside into an urgent \
         queue, and is back before any newcomer.",
    );
    let monitor = Monitor::new(MonitorRule::Hoare, 1, ()).named("shop");
    let scene = Scene::new(&monitor);
    let waiter = || {
        let mut inside = monitor.enter();
        if scene.is_shelf_empty() {
            inside.wait(STOCKED);
            scene.runs(Waiter);
        }
        scene.take_item();
    };
    let signaller = || {
        let mut inside = monitor.enter();
        scene.put_item();
        inside.signal(STOCKED);
        scene.runs(Signaller);
    };
    scene.play(
        waiter,
        signaller,
        newcomer(&monitor, &scene),
        &[Waiter, Signaller, Newcomer],
    );
}

pub fn hansen() {
    tries("To signal is to leave. The waiter runs at once, and no urgent queue is needed.");
    let monitor = Monitor::new(MonitorRule::Hansen, 1, ()).named("shop");
    let scene = Scene::new(&monitor);
    let waiter = || {
        let mut inside = monitor.enter();
        if scene.is_shelf_empty() {
            inside.wait(STOCKED);
            scene.runs(Waiter);
        }
        scene.take_item();
    };
    let signaller = || {
        let inside = monitor.enter();
        scene.put_item();
        inside.signal_and_leave(STOCKED);
    };
    scene.play(
        waiter,
        signaller,
        newcomer(&monitor, &scene),
        &[Waiter, Newcomer],
    );
}

pub fn mesa() {
    tries(
        "The signaller carries on, and the waiter queues at the door like anybody else. So it \
         needs `while`, and then a needless wake-up does no harm.",
    );
    let monitor = Monitor::new(MonitorRule::Mesa, 1, ()).named("shop");
    let scene = Scene::new(&monitor);
    let waiter = || {
        let mut inside = monitor.enter();
        while scene.is_shelf_empty() {
            inside.wait(STOCKED);
            scene.runs(Waiter);
        }
        scene.take_item();
    };
    let signaller = || {
        let mut inside = monitor.enter();
        scene.put_item();
        inside.signal(STOCKED);
        scene.runs(Signaller);
        drop(inside);

        scene.await_wakings(1);
        let mut inside = monitor.enter();
        say!("  A spurious wake-up: a signal, with nothing on the shelf.");
        inside.signal(STOCKED);
        drop(inside);

        scene.await_wakings(2);
        let mut inside = monitor.enter();
        say!("  The signaller puts another item there, and broadcasts to whoever waits.");
        scene.restock();
        inside.broadcast(STOCKED);
    };
    scene.play(
        waiter,
        signaller,
        newcomer(&monitor, &scene),
        &[Signaller, Newcomer, Waiter],
    );
}

fn newcomer(monitor: &Monitor<()>, scene: &Scene<Monitor<()>>) -> impl Fn() + Sync {
    move || {
        let _inside = monitor.enter();
        scene.newcomer_looks();
    }
}
