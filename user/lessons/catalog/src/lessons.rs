//! The course: one line a variant.

use crate::{Property::*, Variant};

#[derive(Clone, Copy, Debug)]
pub struct Chapter {
    pub title: &'static str,
    pub lessons: &'static [Lesson],
}

#[derive(Clone, Copy, Debug)]
pub struct Lesson {
    pub name: &'static str,
    pub summary: &'static str,
    /// The first is the default.
    pub variants: &'static [Variant],
}

impl Lesson {
    pub fn variant(&self, name: &str) -> Option<&'static Variant> {
        self.variants.iter().find(|variant| variant.name == name)
    }
}

type V = Variant;

#[rustfmt::skip]
pub const CHAPTERS: &[Chapter] = &[
    Chapter { title: "Loads and stores", lessons: &[
        Lesson { name: "race", summary: "what goes wrong when an update is several instructions", variants: &[
            V::wrong("counter", Invariant, "load, add, store against load, subtract, store"),
            V::wrong("bank", Invariant, "a deposit and a withdrawal meet on one balance"),
            V::wrong("pid", Invariant, "two creators read the same next id"),
            V::right("atomic", "the counter with a compare-and-swap loop"),
            V::right("locked", "the counter under a mutex"),
        ]},
        Lesson { name: "milk", summary: "too much milk, or none", variants: &[
            V::wrong("note", MutualExclusion, "check the milk, check for a note, leave a note"),
            V::wrong("note-first", Progress, "one note, left before checking"),
            V::wrong("two-notes", Progress, "labelled notes, and each backs off"),
            V::right("asymmetric", "A waits out B's note, B backs off"),
            V::right("lock", "a lock around checking and buying"),
        ]},
        Lesson { name: "entry", summary: "three first tries at an entry section", variants: &[
            V::wrong("lock-variable", MutualExclusion, "test a variable, then set it"),
            V::wrong("alternation", Progress, "take turns, even if one side stays away"),
            V::wrong("flags", Progress, "raise my flag, then wait for yours to fall"),
        ]},
        Lesson { name: "peterson", summary: "Peterson's algorithm for two threads", variants: &[
            V::right("fenced", "flag, turn, fence, wait"),
            V::wrong("unfenced", MutualExclusion, "the same without the fence").two_cpus(),
            V::wrong("swapped", MutualExclusion, "turn written before flag"),
        ]},
        Lesson { name: "bakery", summary: "Lamport's bakery for n threads", variants: &[
            V::right("lamport", "take a number, and wait for all lower ones"),
            V::wrong("no-choosing", MutualExclusion, "without the flag that covers taking a number"),
        ]},
        Lesson { name: "reorder", summary: "memory does not keep program order", variants: &[
            V::wrong("store-buffer", Invariant, "each stores, then loads, and both read 0").two_cpus(),
            V::right("store-buffer-fenced", "a fence between the store and the load"),
            V::right("publish", "x = 100, barrier, flag = true"),
            V::wrong("publish-swapped", Invariant, "the stores exchanged, as a compiler may"),
        ]},
    ]},
    Chapter { title: "Interrupts", lessons: &[
        Lesson { name: "irq", summary: "turning interrupts off as a lock", variants: &[
            V::right("one-cpu", "all threads on one CPU").kernel(),
            V::wrong("smp", MutualExclusion, "the same threads on several CPUs").kernel().two_cpus(),
            V::right("user", "a child runs cli in ring 3 and is killed"),
            V::right("latency", "how late the timer is, against the section's length").kernel(),
        ]},
        Lesson { name: "sleeplock", summary: "building a lock that sleeps", variants: &[
            V::right("uniprocessor", "a value and a queue, with interrupts off inside").kernel(),
            V::right("guarded", "the same on all CPUs, with a test-and-set guard").kernel(),
            V::wrong("enable-before-queue", Deadlock, "interrupts on before joining the queue").kernel(),
            V::wrong("enable-before-sleep", Deadlock, "interrupts on before going to sleep").kernel(),
        ]},
    ]},
    Chapter { title: "Atomic instructions", lessons: &[
        Lesson { name: "spinlock", summary: "throughput, atomic operations and overtaking of each lock", variants: &[
            V::right("tatas", "test-and-test-and-set: wait by reading"),
            V::right("tas", "test-and-set"),
            V::right("swap", "exchange a key with the lock"),
            V::right("cas", "compare-and-swap"),
            V::right("backoff-static", "a fixed delay after each lost try"),
            V::right("backoff-dynamic", "a delay that doubles"),
            V::right("bounded", "a waiting array, handed on in turn"),
            V::right("ticket", "take a number"),
            V::right("mcs", "a queue where each spins on its own node"),
            V::wrong("unfair", BoundedWaiting, "test-and-set held to n - 1 overtakes"),
            V::right("preempted", "time burnt while the holder is off its CPU"),
        ]},
        Lesson { name: "lockfree", summary: "getting on without a lock", variants: &[
            V::right("increment", "retries counted: lock-free, not wait-free"),
            V::right("stalled", "one thread stops for good, and the others finish"),
            V::wrong("stalled-lock", Progress, "the same under a lock"),
            V::wrong("aba", Invariant, "a stack whose top changes and changes back"),
            V::right("tagged", "the stack with a double-width compare-and-swap"),
            V::right("llsc", "the stack with emulated load-linked, store-conditional"),
        ]},
        Lesson { name: "transaction", summary: "transactional memory", variants: &[
            V::right("stm", "read and write logs, then commit or roll back"),
            V::right("elision", "try in hardware (RTM), else take the lock"),
        ]},
    ]},
    Chapter { title: "Sleeping", lessons: &[
        Lesson { name: "prodcons", summary: "producers and consumers around a bounded buffer", variants: &[
            V::right("semaphores", "empty, full and mutex"),
            V::right("monitor", "two conditions, each waited for in a loop"),
            V::wrong("spin-locked", Progress, "waits while it holds the lock"),
            V::right("spin-retry", "unlocks and retries, wasting CPU time"),
            V::wrong("sleep-wakeup", Deadlock, "the wake-up comes before the sleep"),
            V::right("wakeup-bit", "a bit remembers an early wake-up, for one pair"),
            V::wrong("swapped", Deadlock, "mutex taken before empty"),
            V::wrong("if-wait", Invariant, "if for while, under Mesa rules"),
        ]},
        Lesson { name: "semaphore", summary: "using semaphores, misusing them and building them", variants: &[
            V::right("mutex", "starts at 1: one at a time"),
            V::right("order", "starts at 0: this before that"),
            V::right("join", "wait for threads to finish"),
            V::right("pool", "starts at k: at most k at a time"),
            V::wrong("up-first", MutualExclusion, "up, critical section, down"),
            V::wrong("down-twice", Deadlock, "down, critical section, down"),
            V::wrong("no-up", Deadlock, "the up is forgotten"),
            V::wrong("from-binary", Deadlock, "built from binary ones, where two ups merge"),
            V::right("from-binary-fixed", "the woken waiter passes the mutex on"),
            V::wrong("from-monitor", Invariant, "the woken waiter neither rechecks nor decrements"),
            V::right("from-monitor-fixed", "wait in a loop, then decrement"),
        ]},
        Lesson { name: "mutex", summary: "what a mutex knows that a semaphore does not", variants: &[
            V::right("owner", "unlock by another and relock fail; try and timed lock"),
            V::right("adaptive", "spin while the owner runs, else sleep"),
            V::right("owner-dies", "the next locker is told"),
        ]},
        Lesson { name: "monitor", summary: "monitors, and who runs after a signal", variants: &[
            V::right("hoare", "the signaller waits in an urgent queue"),
            V::right("hansen", "signal and leave"),
            V::right("mesa", "signal and continue; broadcast; a spurious wake-up"),
            V::right("from-semaphores", "Hoare's rules from mutex, next and next_count"),
            V::right("order", "a signal with no waiter is lost, so keep a flag"),
            V::right("allocator", "wait with a number: the shortest request goes first"),
        ]},
        Lesson { name: "readers", summary: "readers and writers", variants: &[
            V::right("fair", "in order of arrival"),
            V::wrong("readers-first", Starvation, "semaphores and a count of readers"),
            V::wrong("writers-first", Starvation, "readers wait for every writer"),
        ]},
        Lesson { name: "barrier", summary: "nobody goes on until all have arrived", variants: &[
            V::right("reusable", "two turnstiles"),
            V::wrong("single-use", Invariant, "one turnstile, used twice"),
        ]},
        Lesson { name: "pipe", summary: "the bounded buffer of Unix, and the end of the file", variants: &[
            V::right("closed", "each side closes the end that it does not use"),
            V::wrong("left-open", Deadlock, "the reader keeps a write end"),
        ]},
        Lesson { name: "server", summary: "putting it together", variants: &[
            V::right("pool", "bounded workers on a send and receive channel"),
            V::right("set", "a search tree under one lock, beside one lock a node"),
        ]},
    ]},
    Chapter { title: "Liveness", lessons: &[
        Lesson { name: "philosophers", summary: "five diners, five forks", variants: &[
            V::right("ordered", "the lower-numbered fork first"),
            V::wrong("naive", Deadlock, "left fork, then right"),
            V::right("four-seats", "one seat fewer than philosophers"),
            V::right("asymmetric", "odd ones start left, even ones right"),
            V::right("waiter", "both forks or none: no hold and wait"),
            V::right("put-back", "gives up the first fork if the second is taken"),
            V::wrong("starve", Starvation, "no deadlock, yet two neighbours shut one out"),
        ]},
        Lesson { name: "pathfinder", summary: "priority inversion, as on Mars in 1997", variants: &[
            V::right("inherit", "the mutex's owner inherits the waiter's priority"),
            V::wrong("none", Deadline, "a plain mutex: the medium task delays the high one"),
            V::right("ceiling", "the owner runs at the mutex's ceiling"),
            V::right("chain", "inheritance through two mutexes"),
        ]},
        Lesson { name: "deadlock", summary: "seeing it, finding it and recovering from it", variants: &[
            V::wrong("two", Deadlock, "S then Q against Q then S"),
            V::wrong("graph", Deadlock, "a resource-allocation graph gains its last edge"),
            V::right("cycle-only", "a cycle that is no deadlock"),
            V::wrong("detect", Deadlock, "graph reduction names the deadlocked threads"),
            V::right("abort-all", "recover by aborting all who are deadlocked"),
            V::right("abort-one", "recover by aborting the cheapest, one at a time"),
            V::right("preempt", "recover by rolling the cheapest back"),
            V::right("lock-order", "a warning from a run that did not hang"),
        ]},
        Lesson { name: "banker", summary: "avoiding deadlock", variants: &[
            V::right("example", "threads ask the kernel, and an unsafe request waits"),
            V::right("single", "claim edges, for one instance of each resource"),
            V::right("table", "works a state from standard input, step by step"),
        ]},
        Lesson { name: "cost", summary: "what synchronization costs", variants: &[
            V::right("calls", "function call, system call, free lock, context switch"),
            V::right("contention", "atomic, spinlock, mutex and semaphore under load"),
        ]},
    ]},
];
