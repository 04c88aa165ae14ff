"""Hides from gdb's user how the kernel makes a program follow a schedule.

Each access to shared memory faults, and is then made again with the CPU's trap flag set. So a
breakpoint there would be reached twice, and a step over a `call` would end in the kernel.
"""

import gdb

TRAP_FLAG = 0x100


class IsRetry(gdb.Function):
    """1 if the kernel is making the program try this instruction again, else 0."""

    def invoke(self):
        return int(int(gdb.newest_frame().read_register("eflags")) & TRAP_FLAG != 0)


def skip_retries(point):
    if point.visible and point.location:
        given = f" && ({point.condition})" if point.condition else ""
        point.condition = "$is_retry() == 0" + given


def hush(is_on):
    gdb.execute(f"set suppress-cli-notifications {'on' if is_on else 'off'}")


def is_at_start_of_line():
    instruction = gdb.newest_frame().pc()
    return gdb.find_pc_line(instruction).pc == instruction


def was_just_called():
    answer = gdb.execute("info symbol $pc", to_string=True)
    return " + " not in answer


def complete(command):
    """Goes on with a `next` or a `step` that has ended in the trap that follows a retry."""
    while gdb.selected_inferior().pid and gdb.newest_frame().name() == "trap_stubs":
        gdb.execute("finish", to_string=True)
        has_source = gdb.newest_frame().find_sal().symtab is not None
        if was_just_called() and not (command == "step" and has_source):
            gdb.execute("finish", to_string=True)
            if is_at_start_of_line():
                break
        gdb.execute(command)
    hush(False)
    gdb.execute("frame")


def begin():
    IsRetry("is_retry")
    gdb.events.breakpoint_created.connect(skip_retries)
    # A step that is interrupted never gets to `complete`.
    gdb.events.before_prompt.connect(lambda: hush(False))
    for command in ["next", "step"]:
        gdb.execute(f"define hook-{command}\npython replay.hush(True)\nend")
        gdb.execute(f"define hookpost-{command}\npython replay.complete('{command}')\nend")
