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


def quietly(line):
    gdb.execute(line, to_string=True)


def path(name):
    return os.path.join(FOLDER, name)


class Panic(gdb.Breakpoint):
    def stop(self):
        print("The kernel is about to panic. `backtrace` shows why.")
        return True


class BadEnd(gdb.Breakpoint):
    """Stops a program that ends badly, while its threads and locks are still as it left them."""

    def stop(self):
        cause = BAD_ENDS.get(number(gdb.selected_frame().read_var("exit")["cause"]))
        if cause:
            print(f"The program {cause}. Try `backtrace`, `waits` or `thread-bt all`.")
        return cause is not None


def connect():
    # QEMU was started only just before gdb.
    deadline = time.monotonic() + 60
    while not os.path.exists(path("socket")) and time.monotonic() < deadline:
        time.sleep(0.02)
    quietly(f"with suppress-cli-notifications on -- target remote {path('socket')}")


def first_stop(facts):
    if not facts["has_program"]:
        return "kernel::kernel_main"
    program = gdb.lookup_objfile(os.path.realpath(path("program")))
    for name in facts["starts"]:
        symbol = program.lookup_global_symbol(name) or program.lookup_static_symbol(name)
        if symbol:
            return name
    return f"*{facts['entry']:#x}"


def main():
    with open(path("facts.json")) as file:
        facts = json.load(file)
    for line in SETTINGS:
        quietly(line)
    quietly(f'file "{path("kernel")}"')
    quietly(f'add-symbol-file "{path("program")}" -o {facts["offset"]:#x}')
    quietly(f'directory "{path("source")}"')
    connect()
    Panic("kernel::panic::panic", internal=True)
    BadEnd("kernel::process::Process::end", internal=True)
    # Without this the machine would run on for a moment after gdb has left.
    gdb.events.gdb_exiting.connect(lambda _: gdb.selected_inferior().pid and quietly("disconnect"))
    gdb.Breakpoint(first_stop(facts), gdb.BP_HARDWARE_BREAKPOINT, temporary=True)
    gdb.execute("continue")


main()
