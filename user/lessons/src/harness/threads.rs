//! Starting a lesson's threads: all at once to race, or one by one to play a scene.

use super::me;
use super::progress::{all_threads, sleeps_until_woken};
use alloc::{boxed::Box, format, string::String, vec::Vec};
use core::cell::Cell;
use runtime::sync::{Barrier, FutexMutex, Primitive};
use runtime::thread::{self, Builder, Scope, ScopedJoinHandle};
use runtime::time::Duration;
use runtime::{Cpu, CpuSet};

const BETWEEN_LOOKS: Duration = Duration::from_micros(200);

/// `numbered("P", 2)` is `P0` and `P1`.
pub fn numbered(stem: &str, count: usize) -> Vec<String> {
    (0..count).map(|number| format!("{stem}{number}")).collect()
}

/// Runs `work(0)`, `work(1)` and so on, one thread for each name, and returns what they return.
///
/// They set off together, spread over the CPUs. After that the scheduler puts them where it likes.
pub fn together<T: Send>(names: &[impl AsRef<str>], work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let results: Vec<_> = names.iter().map(|_| FutexMutex::new(None)).collect();
    run_together(&owned(names), &|me| {
        let result = work(me);
        *results[me].lock() = Some(result);
    });
    results
        .iter()
        .flat_map(|result| result.lock().take())
        .collect()
}

pub fn owned(names: &[impl AsRef<str>]) -> Vec<String> {
    names.iter().map(|name| name.as_ref().into()).collect()
}

/// Not generic, here and below: a copy of the code that starts threads for each of a hundred
/// variants would take most of the build's time.
pub fn run_together(names: &[String], work: &(dyn Fn(usize) + Sync)) {
    let everywhere = thread::affinity();
    let cpus: Vec<Cpu> = everywhere.iter().collect();
    let start = &Barrier::new(names.len()).named("start");
    cast(|cast| {
        for (number, name) in names.iter().enumerate() {
            if me::is_controlled() {
                cast.spawn(name, move || work(number));
                continue;
            }
            let first_cpu = CpuSet::only(cpus[number % cpus.len()]);
            cast.spawn_with(Builder::new().affinity(first_cpu), name, move || {
                start.wait();
                thread::set_affinity(thread::id(), everywhere).expect("it was our parent's");
                work(number)
            });
        }
    })
}

/// The threads of a scene that the main thread directs.
pub struct Cast<'scope, 'env> {
    scope: &'scope Scope<'scope, 'env>,
    started: Cell<usize>,
}

/// Returns when `direct` has returned and all that it started have finished.
pub fn cast<'env, T>(direct: impl for<'scope> FnOnce(&Cast<'scope, 'env>) -> T) -> T {
    thread::scope(|scope| {
        direct(&Cast {
            scope,
            started: 0.into(),
        })
    })
}

impl<'scope> Cast<'scope, '_> {
    pub fn spawn(
        &self,
        name: &str,
        work: impl FnOnce() + Send + 'scope,
    ) -> ScopedJoinHandle<'scope, ()> {
        self.spawn_with(Builder::new(), name, work)
    }

    pub fn spawn_with(
        &self,
        builder: Builder,
        name: &str,
        work: impl FnOnce() + Send + 'scope,
    ) -> ScopedJoinHandle<'scope, ()> {
        self.start(builder.name(name), Box::new(work))
    }

    fn start(
        &self,
        builder: Builder,
        work: Box<dyn FnOnce() + Send + 'scope>,
    ) -> ScopedJoinHandle<'scope, ()> {
        let number = self.started.replace(self.started.get() + 1);
        let child = me::with(|me| me.child(number));
        let life = move || {
            if !me::is_controlled() {
                me::note_cpu();
            }
            child.run(work)
        };
        let spawned = builder.spawn_scoped(self.scope, life);
        spawned.expect("cannot start a thread")
    }
}

/// Naps until `condition` holds.
pub fn until(mut condition: impl FnMut() -> bool) {
    while !condition() {
        thread::sleep(BETWEEN_LOOKS);
    }
}

/// Waits until every other thread has finished or gone to sleep, so that nothing more will happen
/// unless the caller makes it.
pub fn settle() {
    let mine = thread::id();
    until(|| {
        all_threads()
            .iter()
            .all(|thread| thread.tid == mine || sleeps_until_woken(thread))
    });
}
