"""Attaches gdb to the machine whose socket is in this folder, and runs it to the first stop."""

import json
import os
import sys
import time

import gdb

FOLDER = os.path.dirname(os.path.abspath(__file__))
sys.path.insert(0, FOLDER)
sys.dont_write_bytecode = True

import commands  # Importing these three registers what is in them.
import frames
import printers
import replay
from rust import number

SETTINGS = [
    "set confirm off",
    "set pagination off",
    "set auto-load python-scripts off",
    "set print symbol-loading off",
    "set print inferior-events off",
    # A program's code is not in memory until it is first run.
    "set trust-readonly-sections on",
    "skip -rfunction ^(core|alloc)::",
]
BAD_ENDS = {1: "has crashed", 2: "has aborted", 4: "is deadlocked", 5: "is out of memory"}
LIBRARY_FOLDERS = ["/library/", "/user/runtime/"]


def quietly(line):
    gdb.execute(line, to_string=True)


def path(name):
    return os.path.join(FOLDER, name)


class Announcement(gdb.Breakpoint):
    """Stops at `function` whenever `news` has something to say."""

    def __init__(self, function, news):
        super().__init__(function, internal=True)
        self.news, self.silent = news, True

    def stop(self):
        news = self.news()
        if news:
            print(news)
        return news is not None


def bad_end():
    """Its threads and locks are still as it left them."""
    cause = BAD_ENDS.get(number(gdb.selected_frame().read_var("exit")["cause"]))
    return cause and f"The program {cause}. Try `backtrace`, `waits` or `thread-bt all`."


def show_own_frame(stop):
    """After an announcement, goes up to the program's own code if that is on this stack."""
    if any(isinstance(point, Announcement) for point in getattr(stop, "breakpoints", [])):
        frame = gdb.newest_frame()
        while frame and not is_own(frame.find_sal().symtab):
            frame = frame.older()
        if frame:
            gdb.execute(f"frame level {frame.level()}")


def is_own(file):
    is_program = file and file.objfile == program()
    is_library = is_program and any(part in file.fullname() for part in LIBRARY_FOLDERS)
    return is_program and not is_library and os.path.exists(file.fullname())


def program():
    return gdb.lookup_objfile(os.path.realpath(path("program")))


def connect():
    # QEMU was started only just before gdb.
    deadline = time.monotonic() + 60
    while not os.path.exists(path("socket")) and time.monotonic() < deadline:
        time.sleep(0.02)
    quietly(f"with suppress-cli-notifications on -- target remote {path('socket')}")


def stop_at(place):
    # The program is not yet in memory, so no instruction there can be replaced by a trap.
    quietly(f"thbreak {place}")
    gdb.execute("continue")


def run_to_start(facts):
    if facts["start"] == "kernel":
        return stop_at("kernel::kernel_main")
    if facts["start"] == "lesson":
        # Each variant begins by saying what it tries.
        quietly("thbreak lessons::harness::output::tries")
        quietly("with suppress-cli-notifications on -- continue")
        if "tries" in (gdb.newest_frame().name() or ""):
            quietly("with suppress-cli-notifications on -- finish")
            gdb.execute("frame")
        return None
    for name in [f"{facts['start']}::main", "main"]:
        if program().lookup_global_symbol(name) or program().lookup_static_symbol(name):
            return stop_at(f"-qualified {name}")
    return stop_at(f"*{facts['entry']:#x}")


def main():
    with open(path("facts.json")) as file:
        facts = json.load(file)
    for line in SETTINGS:
        quietly(line)
    quietly(f'file "{path("kernel")}"')
    quietly(f'add-symbol-file "{path("program")}" -o {facts["offset"]:#x}')
    quietly(f'directory "{path("source")}"')
    connect()
    Announcement("kernel::process::Process::end", bad_end)
    Announcement("kernel::panic::panic", lambda: "The kernel panics. `backtrace` shows where.")
    Announcement("kernel::arch::power::off", lambda: "The program has ended. `quit` leaves gdb.")
    gdb.events.stop.connect(show_own_frame)
    # Without this the machine would run on for a moment after gdb has left.
    gdb.events.gdb_exiting.connect(lambda _: gdb.selected_inferior().pid and quietly("disconnect"))
    run_to_start(facts)
    if facts["is_replay"]:
        replay.begin()


main()
