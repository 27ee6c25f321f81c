# Answers the requests of drivers.js inside gdb.
import json
import os

import gdb

# The system libraries' debug info only costs time.
for setting in ["debug-file-directory /nonexistent", "debuginfod enabled off", "confirm off", "startup-with-shell off",
                "breakpoint pending off", "auto-load off", "print frame-arguments none", "print finish off"]:
    gdb.execute("set " + setting)
gdb.execute("file " + os.environ["TRUTH_PROGRAM"])
breakpoints = {}
hits = []
gdb.events.stop.connect(lambda event: hits.extend(each.number for each in getattr(event, "breakpoints", [])))


def add(location):
    try:
        breakpoint = gdb.Breakpoint(location)
    except (gdb.error, RuntimeError):
        return {"addresses": []}
    breakpoints[breakpoint.number] = breakpoint
    return {"id": breakpoint.number, "addresses": [each.address for each in breakpoint.locations]}


def remove(number):
    breakpoints.pop(number).delete()


def enable(numbers, is_enabled):
    for number in numbers:
        breakpoints[number].enabled = is_enabled


def go(command):
    hits.clear()
    try:
        gdb.execute(command, to_string=True)
        frame = gdb.newest_frame()
    except gdb.error:
        return None
    place, depth, outer = frame.find_sal(), 0, frame
    while outer:
        depth, outer = depth + 1, outer.older()
    return {"hits": hits, "file": place.symtab.filename if place.symtab else "", "line": place.line,
            "name": frame.name() or "", "depth": depth, "pc": frame.pc()}


def value(name, frame):
    try:
        return str(int(frame.read_var(name)))
    except (gdb.error, ValueError):
        return None


def values(names):
    return {name: value(name, gdb.newest_frame()) for name in names}


def outer_values(names):
    """From the innermost frame that has each name, since the address may be the first of an inlined call."""
    found = {}
    for name in names:
        frame = gdb.newest_frame()
        while frame and frame.type() == gdb.INLINE_FRAME and not has_name(frame, name):
            frame = frame.older()
        found[name] = value(name, frame)
    return found


def has_name(frame, name):
    try:
        return frame.read_var(name) is not None
    except (gdb.error, ValueError):
        return False


os.set_inheritable(3, False)
for line in os.fdopen(3):
    request, *operands = json.loads(line)
    os.write(3, (json.dumps(globals()[request](*operands)) + "\n").encode())
