# Answers the requests of drivers.js inside lldb.
import json
import os

import lldb

debugger = lldb.debugger
debugger.SetAsync(False)
# The system libraries' debug info only costs time.
debugger.HandleCommand("settings set symbols.enable-external-lookup false")
debugger.HandleCommand("settings set target.preload-symbols false")
target = debugger.CreateTarget(os.environ["TRUTH_PROGRAM"])


def add(location):
    file, line = location.split(":")
    breakpoint = target.BreakpointCreateByLocation(file, int(line))
    return {"id": breakpoint.GetID(), "addresses": [each.GetAddress().GetFileAddress() for each in breakpoint]}


def remove(number):
    target.BreakpointDelete(number)


def enable(numbers, is_enabled):
    for number in numbers:
        target.FindBreakpointByID(number).SetEnabled(is_enabled)


def go(command):
    process = target.GetProcess()
    thread = process.GetSelectedThread()
    if command == "run":
        process.Kill()
        info = target.GetLaunchInfo()
        for descriptor in range(3):
            info.AddSuppressFileAction(descriptor, descriptor == 0, descriptor != 0)
        process = target.Launch(info, lldb.SBError())
    else:
        {"continue": process.Continue, "next": thread.StepOver, "step": thread.StepInto, "finish": thread.StepOut}[command]()
    if process.GetState() != lldb.eStateStopped:
        return None
    thread = process.GetSelectedThread()
    frame = thread.GetFrameAtIndex(0)
    is_hit = thread.GetStopReason() == lldb.eStopReasonBreakpoint
    hits = [thread.GetStopReasonDataAtIndex(index) for index in range(0, thread.GetStopReasonDataCount() if is_hit else 0, 2)]
    place = frame.GetLineEntry()
    return {"hits": sorted(set(hits)), "file": place.GetFileSpec().GetFilename() or "", "line": place.GetLine(),
            "name": frame.GetFunctionName() or "", "depth": thread.GetNumFrames(), "pc": frame.GetPC()}


def value(name):
    variable = target.GetProcess().GetSelectedThread().GetFrameAtIndex(0).FindVariable(name)
    error = lldb.SBError()
    is_signed = variable.GetType().GetCanonicalType().GetTypeFlags() & lldb.eTypeIsSigned
    number = variable.GetValueAsSigned(error) if is_signed else variable.GetValueAsUnsigned(error)
    return str(number) if error.Success() and variable.GetValue() is not None else None


def values(names):
    return {name: value(name) for name in names}


os.set_inheritable(3, False)
for line in os.fdopen(3):
    request, *operands = json.loads(line)
    os.write(3, (json.dumps(globals()[request](*operands)) + "\n").encode())
target.GetProcess().Kill()
