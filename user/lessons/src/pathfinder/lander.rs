//! The lander's computer: one CPU, a clock and a watchdog. This is the observer.
//!
//! The clock counts ticks of work done, and starts each task when its time comes. The kernel's
//! scheduler alone decides who does the next tick, so the outcome is the same at any speed.

use super::DEADLINE;
use crate::harness::*;
use runtime::thread::{self, Builder};
use runtime::{CpuSet, Priority};

/// Only so that a tick has some width on a timeline.
const TICK: core::time::Duration = core::time::Duration::from_millis(3);

pub struct Task {
    pub name: &'static str,
    pub priority: Priority,
    pub starts_at: usize,
}

pub type Job<'a> = &'a (dyn Fn(&Lander) + Sync);

pub struct Lander {
    /// When each task is due, and what it sleeps on until then.
    alarms: Vec<(usize, Semaphore)>,
    /// Who did each tick, and at what priority. Its length is the time.
    ticks: FutexMutex<Vec<Tick>>,
    fed_at: FutexMutex<Option<usize>>,
}

#[derive(PartialEq)]
struct Tick {
    task: runtime::abi::records::Name,
    own_priority: Priority,
    priority: Priority,
}

pub fn fly(tasks: &[(Task, Job)]) {
    needs_real_time();
    let watchdog = Task {
        name: "watchdog",
        priority: Priority(40),
        starts_at: DEADLINE.get(),
    };
    let watchdog = (watchdog, &Lander::watch as Job);
    let tasks = || tasks.iter().chain([&watchdog]);
    say!("All on one CPU. The watchdog resets the lander unless the bus task has finished.");
    for (
        Task {
            name,
            priority,
            starts_at,
        },
        _,
    ) in tasks()
    {
        say!("  {name:<8} has priority {priority} and wakes at tick {starts_at}");
    }

    let lander = &Lander {
        alarms: tasks()
            .map(|(task, _)| (task.starts_at, Semaphore::new(0).named("alarm")))
            .collect(),
        ticks: FutexMutex::new(Vec::new()),
        fed_at: FutexMutex::new(None),
    };
    let cpu = CpuSet::only(thread::cpu());
    cast(|cast| {
        for ((task, job), (_, alarm)) in tasks().zip(&lander.alarms) {
            let builder = Builder::new().fifo(task.priority).affinity(cpu);
            cast.spawn_with(builder, task.name, move || {
                alarm.down();
                job(lander);
            });
        }
        settle();
        lander.ring_alarms(0);
        settle();
        // If the work ran out before the deadline, the watchdog is still asleep.
        lander.alarms.iter().for_each(|(_, alarm)| alarm.up());
    });
    lander.show_timeline();
    let fed_at = lander
        .fed_at
        .lock()
        .expect("or the watchdog would have ended the run");
    say!("The bus task finished at tick {fed_at}, in time for the watchdog.");
}

impl Lander {
    pub fn work(&self, ticks: usize) {
        for _ in 0..ticks {
            let until = runtime::time::now() + TICK;
            while runtime::time::now() < until {}
            let me = thread::record(thread::id()).expect("we are alive");
            let mut log = self.ticks.lock();
            log.push(Tick {
                task: me.name,
                own_priority: me.own_priority,
                priority: me.priority,
            });
            let now = log.len();
            drop(log);
            self.ring_alarms(now);
        }
    }

    pub fn feed_watchdog(&self) {
        *self.fed_at.lock() = Some(self.ticks.lock().len());
    }

    fn ring_alarms(&self, now: usize) {
        self.alarms
            .iter()
            .filter(|(due, _)| *due == now)
            .for_each(|(_, alarm)| alarm.up());
    }

    fn watch(&self) {
        if self.fed_at.lock().is_none() {
            runtime::trace::mark("reset!");
            self.show_timeline();
            violated!(
                Deadline,
                "the bus task had not finished by tick {}",
                DEADLINE.get()
            );
        }
    }

    fn show_timeline(&self) {
        say!("Who had the CPU:");
        let mut start = 0;
        for turn in self.ticks.lock().chunk_by(PartialEq::eq) {
            let (
                Tick {
                    task,
                    own_priority,
                    priority,
                },
                end,
            ) = (&turn[0], start + turn.len());
            let raised = if priority > own_priority {
                ", raised"
            } else {
                ""
            };
            say!("  ticks {start:>3} to {end:<3} {task:<8} at priority {priority}{raised}");
            start = end;
        }
    }
}
