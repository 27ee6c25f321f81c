// The commands of the first release. Scripts shorten their names, and define commands whose names were free then.
// So a later command never takes a short form from one of these, and gives way to a user's command of its name.

const EVENTS = 'catch exec fork panic signal throw';
const SETTINGS = `args auto-load backtrace breakpoint call-timeout confirm context-lines cwd debug-file-directory
  disassembler-options disassembly-flavor environment follow-children height just-my-code pagination print remote
  remotetimeout scheduler-locking substitute-path sysroot unwinder verbose width`;

/** By the command that they stand under. `show` has the settings of `set`. */
const NAMES: Readonly<Record<string, string | undefined>> = {
  '': `advance attach awatch backtrace break call catch clear commands complete condition continue core-file define
    delete detach disable disassemble disconnect display document down dprintf echo enable file finish frame handle help
    if ignore info js jump kill list load loop_break loop_continue maintenance monitor next nexti output print printf
    ptype quit rbreak return run rwatch set show skip source start starti step stepi target tbreak tcatch thread
    undisplay unset until up watch whatis while x`,
  catch: EVENTS,
  tcatch: EVENTS,
  info: 'all-registers args breakpoints display frame line locals registers sharedlibrary signals skip stack symbol threads watchpoints',
  maintenance: 'print',
  'maintenance print': 'frame-id',
  set: `${SETTINGS} variable`,
  'set backtrace': 'past-main',
  'set breakpoint': 'pending',
  'set print': 'demangle elements object pretty',
  'set remote': 'exec-file',
  skip: 'delete file function',
  target: 'extended-remote remote',
  thread: 'apply',
  unset: 'environment',
};

export function isFromFirstRelease(parent: readonly string[], name: string): boolean {
  return NAMES[parent.join(' ').replace(/^show\b/, 'set')]?.split(/\s+/).includes(name) ?? false;
}
