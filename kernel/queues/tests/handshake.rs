//! loom runs the shipped sleep and wake code under every interleaving. A lost wake-up leaves a
//! thread parked for good, which loom reports as a deadlock.

use abi::options::Protocol;
use abi::{Cpu, CpuSet, Deadline, Error, Instant, Priority};
use loom::sync::{Arc, Condvar, Mutex, MutexGuard};
use queues::{Parameters, Payload, Place, QueueId, Table, ThreadId, Wait, handshake};

struct Bare;

impl Payload for Bare {
    type Thread = ();
    type Queue = ();
}

/// One sleeper with a CPU of its own, and a semaphore written as the kernel's is.
struct Machine {
    table: Mutex<Box<Table<Bare>>>,
    interrupt: Condvar,
    sleeper: ThreadId,
    permits: Mutex<u32>,
    queue: QueueId,
}

struct Locked<'a>(&'a Machine, MutexGuard<'a, Box<Table<Bare>>>);

impl handshake::Scheduler<Bare> for Locked<'_> {
    fn table(&mut self) -> &mut Table<Bare> {
        &mut self.1
    }

    fn switch_away(self) -> Self {
        let Self(machine, mut table) = self;
        while table.choose(Cpu(0), Place::Front).is_none() {
            table = machine.interrupt.wait(table).unwrap();
        }
        Self(machine, table)
    }
}

impl Machine {
    fn new() -> Arc<Self> {
        let mut table = Box::new(Table::new());
        table.add_cpu(Cpu(0));
        let own = Parameters {
            priority: Priority::NORMAL,
            affinity: CpuSet::ALL,
        };
        let sleeper = table.add_thread((), None, own);
        table.start(sleeper);
        table.choose(Cpu(0), Place::Back);
        let queue = table.add_queue((), Protocol::None);
        let (table, interrupt, permits) = (Mutex::new(table), Condvar::new(), Mutex::new(0));
        Arc::new(Self {
            table,
            interrupt,
            sleeper,
            permits,
            queue,
        })
    }

    fn change<R>(&self, change: impl FnOnce(&mut Table<Bare>) -> R) -> R {
        let mut table = self.table.lock().unwrap();
        let result = change(&mut table);
        if !table.cpus_to_summon(Cpu(0)).is_empty() {
            self.interrupt.notify_one();
        }
        result
    }

    fn down(&self, deadline: Deadline) -> abi::Result {
        let mut permits = self.permits.lock().unwrap();
        if *permits > 0 {
            *permits -= 1;
            return Ok(());
        }
        let lock = || Locked(self, self.table.lock().unwrap());
        handshake::sleep(
            lock,
            self.sleeper,
            Wait::new(Some(self.queue), deadline),
            permits,
        )
    }

    fn up(&self) {
        let mut permits = self.permits.lock().unwrap();
        if self.change(|table| table.wake_first(self.queue)).is_none() {
            *permits += 1;
        }
    }
}

fn beside(machine: &Arc<Machine>, work: fn(&Machine)) -> loom::thread::JoinHandle<()> {
    let machine = machine.clone();
    loom::thread::spawn(move || work(&machine))
}

#[test]
fn no_wake_up_is_lost() {
    loom::model(|| {
        let machine = Machine::new();
        let wakers = [beside(&machine, Machine::up), beside(&machine, Machine::up)];
        assert_eq!(machine.down(Deadline::Never), Ok(()));
        assert_eq!(machine.down(Deadline::Never), Ok(()));
        wakers.into_iter().for_each(|waker| waker.join().unwrap());
        assert_eq!(*machine.permits.lock().unwrap(), 0);
    });
}

#[test]
fn a_permit_that_races_a_time_out_is_taken_or_left_but_never_lost() {
    loom::model(|| {
        let machine = Machine::new();
        let waker = beside(&machine, Machine::up);
        let timer = beside(&machine, |machine| {
            machine.change(|table| table.expire(Instant(1)))
        });
        let outcome = machine.down(Deadline::At(Instant(1)));
        [waker, timer]
            .into_iter()
            .for_each(|other| other.join().unwrap());
        let left = *machine.permits.lock().unwrap();
        assert!(matches!(
            (outcome, left),
            (Ok(()), 0) | (Err(Error::TimedOut), 1)
        ));
    });
}
