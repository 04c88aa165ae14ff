"""Makes backtraces readable. `backtrace -no-filters` shows them whole."""

import re

import gdb
from gdb.FrameDecorator import FrameDecorator

LIBRARY = ("core::", "alloc::")


class ShortName(FrameDecorator):
    """Leaves out type parameters, and the numbers that tell `impl` blocks apart."""

    def function(self):
        name = super().function()
        changes = isinstance(name, str)
        while changes:
            name, changes = re.subn(r"(?<=[\w}])<(->|[^<>])*>|::\{impl#\d+\}", "", name)
        return name


class Filter:
    name, priority, enabled = "proberen", 100, True

    def filter(self, frames):
        return (ShortName(frame) for frame in frames if is_worth_showing(frame.inferior_frame()))


def is_worth_showing(frame):
    return frame.level() == 0 or not (frame.name() or "").startswith(LIBRARY)


gdb.frame_filters[Filter.name] = Filter()
