"""Reading Rust's own types out of gdb values."""

import gdb


def fields(value):
    return [field for field in value.type.strip_typedefs().fields() if not field.artificial]


def inner(value):
    """What a newtype, a cell or an atomic holds, through any number of layers."""
    while value.type.strip_typedefs().code == gdb.TYPE_CODE_STRUCT:
        value = value[next(field for field in fields(value) if field.type.sizeof)]
    return value


def number(value):
    return int(inner(value))


def variant(value):
    """The name of an enum's variant, and its first field if it has one."""
    if value.type.strip_typedefs().code == gdb.TYPE_CODE_ENUM:
        return str(value).rsplit("::", 1)[-1], None
    (active,) = fields(value)
    payload = value[active]
    return active.name, next((payload[field] for field in fields(payload)), None)


def option(value):
    """The value in a `Some`, or else None."""
    return variant(value)[1]


def optional_number(value):
    value = option(value)
    return None if value is None else number(value)


def vector(value):
    start = inner(value["buf"]["inner"]["ptr"]).cast(value.type.template_argument(0).pointer())
    return [start[index] for index in range(number(value["len"]))]


def array(value):
    first, last = value.type.strip_typedefs().range()
    return [value[index] for index in range(first, last + 1)]


def shared(value):
    """What an `Arc` points at."""
    return inner(value["ptr"]).dereference()["data"]


def locked(value):
    """What one of the kernel's spinlocks protects."""
    return value["data"]["value"]


def text(name):
    """An `abi::records::Name`."""
    raw = bytes(int(byte) for byte in array(name["bytes"]))
    return raw.rstrip(b"\0").decode(errors="replace")
