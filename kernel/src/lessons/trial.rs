//! The threads of one trial, and the observer that watches them.

use crate::arch::{Rank, SpinLock, cpu};
use crate::devices::random;
use crate::sched::{self, Parameters, WaitQueue, time};
use abi::lessons::Findings;
use abi::records::LockKind;
use abi::{Cpu, CpuSet, Deadline, Priority, Result};
use alloc::{format, sync::Arc, vec::Vec};
use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use core::time::Duration;

pub const THREADS: usize = 3;
const NAP: Duration = Duration::from_micros(100);

#[derive(Clone, Copy)]
pub enum Placing {
    OneCpu,
    AllCpus,
}

pub struct Trial {
    /// One for each thread: where it sleeps.
    beds: Vec<WaitQueue>,
    start: WaitQueue,
    has_started: SpinLock<bool>,
    living: AtomicUsize,
    inside: AtomicUsize,
    is_called_off: AtomicBool,
    findings: SpinLock<Findings>,
}

impl Trial {
    pub fn new() -> Result<Self> {
        let queue = || WaitQueue::new(LockKind::Kernel);
        Ok(Self {
            beds: (0..THREADS).map(|_| queue()).collect::<Result<_>>()?,
            start: queue()?,
            has_started: SpinLock::new(Rank::Primitive, false),
            living: 0.into(),
            inside: 0.into(),
            is_called_off: false.into(),
            findings: SpinLock::new(Rank::Device, Findings::default()),
        })
    }

    /// Runs `work` on [`THREADS`] threads, and returns when each has finished or is stuck.
    pub fn race(
        self: &Arc<Self>,
        placing: Placing,
        work: impl Fn(&Self, usize) + Clone + Send + 'static,
    ) -> Result {
        let cpus = match placing {
            Placing::OneCpu => CpuSet::only(cpu::id()),
            Placing::AllCpus => cpu::online(),
        };
        let cpus: Vec<Cpu> = cpus.iter().collect();
        for me in 0..THREADS {
            let (cpu, work) = (cpus[me % cpus.len()], work.clone());
            self.spawn(cpu, Priority::NORMAL, move |trial| work(trial, me))?;
        }
        self.watch();
        Ok(())
    }

    /// The thread sets off once [`watch`](Self::watch) is called.
    pub fn spawn(
        self: &Arc<Self>,
        cpu: Cpu,
        priority: Priority,
        work: impl FnOnce(&Self) + Send + 'static,
    ) -> Result {
        let trial = self.clone();
        let life = move || {
            let has_started = trial.has_started.lock();
            match *has_started {
                true => drop(has_started),
                false => _ = trial.start.sleep(has_started, Deadline::Never),
            }
            if !trial.is_called_off() {
                trial.note(|findings| findings.cpus |= CpuSet::only(cpu::id()).0);
                work(&trial);
            }
            trial.living.fetch_sub(1, SeqCst);
        };
        let name = format!("lesson {}", self.findings().threads);
        sched::spawn(
            &name,
            Parameters {
                priority,
                affinity: CpuSet::only(cpu),
            },
            life,
        )?;
        self.living.fetch_add(1, SeqCst);
        self.note(|findings| findings.threads += 1);
        Ok(())
    }

    /// Starts the threads, and waits until all that are left, if any, are asleep.
    pub fn watch(&self) {
        self.open_start();
        loop {
            let living = self.living.load(SeqCst);
            let table = sched::lock();
            let is_asleep = |&thread: &usize| table.queue(self.beds[thread].id()).first().is_some();
            let asleep: u64 = (0..THREADS)
                .filter(is_asleep)
                .map(|thread| 1 << thread)
                .sum();
            drop(table);
            if asleep.count_ones() as usize == living {
                return self.note(|findings| findings.stuck = asleep);
            }
            nap();
        }
    }

    /// Wakes whoever is stuck, and waits until all have gone.
    pub fn clear_up(&self) {
        self.is_called_off.store(true, SeqCst);
        self.open_start();
        while self.living.load(SeqCst) > 0 {
            (0..THREADS).for_each(|thread| self.wake(thread));
            nap();
        }
    }

    fn open_start(&self) {
        let mut has_started = self.has_started.lock();
        *has_started = true;
        self.start.wake_all();
    }

    pub fn is_called_off(&self) -> bool {
        self.is_called_off.load(SeqCst)
    }

    /// Leaves the CPU until [`wake`](Self::wake). `guard` is dropped on the way out.
    pub fn sleep<Guard>(&self, me: usize, guard: Guard) {
        self.note(|findings| findings.sleeps += 1);
        let _nobody_kills_kernel_threads = self.beds[me].sleep(guard, Deadline::Never);
    }

    /// Does nothing if `thread` is not asleep.
    pub fn wake(&self, thread: usize) {
        self.beds[thread].wake_one();
    }

    pub fn critical_section(&self, body: impl FnOnce()) {
        let has_company = self.inside.fetch_add(1, SeqCst) > 0;
        self.note(|findings| {
            findings.entries += 1;
            findings.overlaps += u64::from(has_company);
        });
        body();
        self.inside.fetch_sub(1, SeqCst);
    }

    pub fn note(&self, change: impl FnOnce(&mut Findings)) {
        change(&mut self.findings.lock());
    }

    pub fn findings(&self) -> Findings {
        *self.findings.lock()
    }
}

/// By chance does what the timer might do wherever interrupts are on: lets another thread run.
pub fn widen() {
    let mut dice = [0];
    random::fill(&mut dice);
    match dice[0] % 4 {
        0 => nap(),
        1 => {}
        _ => sched::yield_now(),
    }
}

fn nap() {
    let _nobody_kills_kernel_threads = time::sleep_until(Deadline::At(time::now() + NAP));
}
