"""One-line summaries of the kernel's primitives. `print -raw-values -- X` shows the fields."""

import gdb

from rust import inner, locked, number, text, variant, vector
from scheduler import Table


def queue(wait_queue, has_owner=False):
    table = Table()
    found = table.queues[number(wait_queue["id"])]
    parts = [str(found)]
    if has_owner:
        parts.append(f"held by {table.owner(found)}" if table.owner(found) else "free")
    waiters = ", ".join(map(str, table.waiters(found)))
    return ", ".join(parts + [f"waiting: {waiters}" if waiters else "nobody waiting"])


def turnstile(value):
    return queue(value["queue"], has_owner=True)


def monitor(value):
    queues = [value["urgent"], *vector(value["conditions"])]
    parts = [f"{variant(value['rule'])[0]} {turnstile(value['door'])}", *map(queue, queues)]
    return "; ".join(parts)


def channel(value):
    state = locked(value["state"])
    closed = ", closed" if state["closed"] else ""
    filled = f"{number(state['messages']['len'])} of {number(value['capacity'])} filled{closed}"
    return f"{filled}; {queue(value['senders'])}; {queue(value['receivers'])}"


def barrier(value):
    arrived = number(locked(value["state"])["arrived"])
    return f"{queue(value['waiters'])}; {arrived} of {number(value['parties'])} have arrived"


def semaphore(value):
    return f"{queue(value['waiters'])}; permits: {number(locked(value['permits']))}"


def spinlock(value):
    state = "held" if number(value["word"]) else "free"
    return f"spinlock of rank {variant(value['rank'])[0]}, {state}: {locked(value)}"


SUMMARIES = {
    "abi::records::Name": lambda value: f'"{text(value)}"',
    "kernel::arch::spinlock::SpinLock": spinlock,
    "kernel::sched::queue::WaitQueue": queue,
    "kernel::sync::barrier::Barrier": barrier,
    "kernel::sync::channel::Channel": channel,
    "kernel::sync::condvar::Condvar": lambda value: queue(value["waiters"]),
    "kernel::sync::monitor::Monitor": monitor,
    "kernel::sync::mutex::Mutex": lambda value: turnstile(value["turnstile"]),
    "kernel::sync::rwlock::RwLock": lambda value: turnstile(value["turnstile"]),
    "kernel::sync::semaphore::Semaphore": semaphore,
    "kernel::sync::turnstile::Turnstile": turnstile,
    "core::sync::atomic::Atomic": lambda value: str(inner(value)),
}


class Summary:
    def __init__(self, line):
        self.line = line

    def to_string(self):
        return self.line


def summarise(value):
    summary = SUMMARIES.get((value.type.strip_typedefs().tag or "").partition("<")[0])
    try:
        return Summary(summary(value)) if summary else None
    except (gdb.error, KeyError, ValueError):
        return None  # It has not been initialised yet, so its fields are all there is to show.


gdb.pretty_printers.append(summarise)
