"""Makes backtraces readable. `backtrace -no-filters` shows them whole."""

import re

import gdb
from gdb.FrameDecorator import FrameDecorator

LIBRARY = ("core::", "alloc::")
# The other CPUs start below this, in code that is long gone.
START_UP_CODE_END = 1 << 20


class ShortName(FrameDecorator):
    """Leaves out type parameters, and the numbers that tell `impl` blocks apart."""

    def function(self):
        name = self.inferior_frame().name()
        if name is None:
            return "(a program whose symbols are not loaded)"
        name, changes = name.replace(" -> ", " "), True
        while changes:
            name, changes = re.subn(r"(?<=[\w}])<[^<>]*>|::\{impl#\d+\}|::h[0-9a-f]{16}$", "", name)
        return name


class Filter:
    name, priority, enabled = "proberen", 100, True

    def filter(self, frames):
        return (ShortName(frame) for frame in frames if is_worth_showing(frame.inferior_frame()))


def is_worth_showing(frame):
    is_noise = frame.pc() < START_UP_CODE_END or (frame.name() or "").startswith(LIBRARY)
    return frame.level() == 0 or not is_noise


gdb.frame_filters[Filter.name] = Filter()
