//! Hoare's monitor built from semaphores, as in his paper of 1974.

use super::scene::{Role::*, Scene};
use crate::harness::*;

/// With one condition, `x`.
struct HoareMonitor {
    mutex: Semaphore,
    /// The urgent queue, and how many signallers are in it.
    next: Semaphore,
    next_count: Shared<usize>,
    x_sem: Semaphore,
    x_count: Shared<usize>,
}

impl HoareMonitor {
    fn enter(&self) {
        self.mutex.down();
    }

    fn leave(&self) {
        if self.next_count.get() > 0 {
            self.next.up();
        } else {
            self.mutex.up();
        }
    }

    fn wait(&self) {
        self.x_count.set(self.x_count.get() + 1);
        self.leave();
        self.x_sem.down();
        self.x_count.set(self.x_count.get() - 1);
    }

    fn signal(&self) {
        if self.x_count.get() > 0 {
            self.next_count.set(self.next_count.get() + 1);
            self.x_sem.up(); // `mutex` stays down: the monitor passes straight to the waiter.
            self.next.down();
            self.next_count.set(self.next_count.get() - 1);
        }
    }
}

pub fn from_semaphores() {
    tries(
        "`mutex` is the door, `next` the urgent queue, and each condition a semaphore and a count.",
    );
    let monitor = HoareMonitor {
        mutex: Semaphore::new(1).named("mutex"),
        next: Semaphore::new(0).named("next"),
        next_count: Shared::new(0),
        x_sem: Semaphore::new(0).named("x_sem"),
        x_count: Shared::new(0),
    };
    let scene = Scene::new(&monitor.mutex);
    let waiter = || {
        monitor.enter();
        if scene.is_shelf_empty() {
            monitor.wait();
            scene.runs(Waiter);
        }
        scene.take_item();
        monitor.leave();
    };
    let signaller = || {
        monitor.enter();
        scene.put_item();
        monitor.signal();
        scene.runs(Signaller);
        monitor.leave();
    };
    let newcomer = || {
        monitor.enter();
        scene.newcomer_looks();
        monitor.leave();
    };
    scene.play(waiter, signaller, newcomer, &[Waiter, Signaller, Newcomer]);
}
