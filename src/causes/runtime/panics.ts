// Rust's standard library is built without variables in its debug info, and its types have no fixed layout. So the
// payload's type is told by its vtable's functions, and whatever is read must prove itself as a string or a location.
import { isUtf8 } from 'node:buffer';
import type { Thread } from '../../control/thread.ts';
import { attempt } from '../../support/errors.ts';
import type { Frame } from '../../unwind/frame.ts';
import type { Cause, CodePlace } from '../cause.ts';
import { innermostFrames, symbolOf } from '../own-code.ts';
import { argumentOf, frameWords, MAX_MESSAGE_BYTES, numberAt, wordAt } from '../reading.ts';
import { Tracer } from '../tracing/origins.ts';

/** A vtable's functions follow the destructor, the size and the alignment. */
const METHOD_SLOTS = [3, 4, 5, 6];
const MAX_FRAME_WORDS = 32;
const HOOK_CALLER = /panic_with_hook/;
const HOLDS_LOCATION = /^(core|std)::panicking::(panic_fmt|panic_nounwind_fmt|begin_panic)(::h[\da-f]{16}|(::)?<.*>)?$/;

const nameAt = ({ space }: Thread, address: bigint): string => space.label(address)?.replace(/\+\d+$/, '') ?? '';

function stringAt(thread: Thread, start: bigint | undefined, length: bigint | undefined): string | undefined {
  if (!start || length === undefined || length >= 2n ** 32n) return undefined;
  const isCut = length > MAX_MESSAGE_BYTES;
  const bytes = attempt(() => thread.memory.read(start, isCut ? MAX_MESSAGE_BYTES : Number(length)));
  if (bytes && isCut) return `${bytes.toString()}…`;
  return bytes && isUtf8(bytes) ? bytes.toString() : undefined;
}

/** A `String` is a capacity and a pointer, in either order, and then a length. */
function ownedString(thread: Thread, address: bigint): string | undefined {
  const [first, second, length] = [0, 1, 2].map((index) => wordAt(thread, address, index));
  const read = (start: bigint | undefined, capacity: bigint | undefined): string | undefined =>
    length && capacity && length <= capacity && capacity < 2n ** 31n ? stringAt(thread, start, length) : undefined;
  return read(second, first) ?? read(first, second);
}

function messageOf(thread: Thread, payload: bigint | undefined, vtable: bigint | undefined): string | undefined {
  if (!payload || !vtable) return undefined;
  const methods = METHOD_SLOTS.map((slot) => wordAt(thread, vtable, slot) ?? 0n);
  // The linker merges functions that are alike, but each type's `take_box` is its own.
  const address = methods.find((each) => nameAt(thread, each).includes('take_box')) ?? 0n;
  const module = thread.space.moduleAt(address);
  // Legacy symbols leave out a generic function's arguments, which the debug info has.
  const described = module?.codeAt(address)?.blockAt(module.linkAddress(address))?.function.entry.name;
  const names = `${nameAt(thread, address)} ${described}`;
  if (/StaticStrPayload|(Payload|take_box)<&str>/.test(names))
    return stringAt(thread, wordAt(thread, payload), wordAt(thread, payload, 1));
  if (/(Payload|take_box)<alloc::string::String>/.test(names)) return ownedString(thread, payload);
  if (!names.includes('FormatStringPayload')) return undefined;
  // The hook has had the arguments formatted into a string, which lies before or after the pointer to them.
  return ownedString(thread, payload) ?? ownedString(thread, payload + BigInt(thread.space.arch.wordSize));
}

/** `core::panic::Location` is a file name, a line and a column, among the program's constants. */
function locationAt(thread: Thread, address: bigint | undefined): (CodePlace & { column: number }) | undefined {
  if (!address || !thread.space.moduleAt(address)) return undefined;
  const file = stringAt(thread, wordAt(thread, address), wordAt(thread, address, 1))?.replace(/\0$/, '');
  const numbers = address + BigInt(2 * thread.space.arch.wordSize);
  const [line, column] = [numbers, numbers + 4n].map((at) => Number(numberAt(thread, at, 4) ?? 0n));
  return file?.endsWith('.rs') && line > 0 && column > 0 ? { function: null, file, line, column } : undefined;
}

/** The function that begins a panic keeps the location in its small frame. */
function locationOf(thread: Thread, library: readonly Frame[]): ReturnType<typeof locationAt> {
  const { machine } = library.find((frame) => HOLDS_LOCATION.test(nameAt(thread, frame.address))) ?? {};
  if (!machine) return undefined;
  // The caller's saved registers may hold other locations.
  const saved = [...machine.arch.preserved].map((register) => attempt(() => machine.homeForCaller(register)));
  const own = frameWords(thread, machine, MAX_FRAME_WORDS)
    .filter(([address]) => !saved.some((home) => home?.kind === 'saved' && home.address === address))
    .map(([, word]) => word);
  const found = [...new Set(own)].flatMap((word) => locationAt(thread, word) ?? []);
  return found.length === 1 ? found[0] : undefined;
}

/** The payload and its vtable, as the call that runs the panic hook was given them. */
function passedToHook(thread: Thread, library: readonly Frame[]): (bigint | undefined)[] {
  const hook = library.find((frame) => HOOK_CALLER.test(symbolOf(frame)));
  const caller = hook && library.slice(hook.level).find(({ machine }) => machine !== hook.machine);
  const tracer = caller && Tracer.at(thread, caller);
  return [0, 1].map((index) => {
    const argument = tracer?.argument(index);
    return argument?.parts.size === 0 ? tracer?.valueOf(argument) : undefined;
  });
}

function panicCause(thread: Thread, message: string | undefined): Cause {
  const { library, own } = innermostFrames(thread);
  const location = locationOf(thread, library);
  const position = own?.position;
  const where = location
    ? ` at ${location.file}:${location.line}:${location.column}`
    : position
      ? ` under ${position.file.name}:${position.line}`
      : '';
  const place = location && { function: null, file: location.file, line: location.line };
  return { kind: 'panic', text: `a panic${where}${message === undefined ? '.' : `: ${message}`}`, message, place };
}

function messageOnStack(thread: Thread, library: readonly Frame[]): string | undefined {
  const [payload, vtable] = attempt(() => passedToHook(thread, library)) ?? [];
  return messageOf(thread, payload, vtable);
}

/** For a thread at the first instruction of `rust_panic`. */
export function explainPanic(thread: Thread): Cause {
  const message = messageOf(thread, argumentOf(thread, 0), argumentOf(thread, 1));
  return panicCause(thread, message ?? messageOnStack(thread, innermostFrames(thread).library));
}

/** For a panic that may not unwind, and so aborts. */
export function explainAbortingPanic(thread: Thread, library: readonly Frame[]): Cause | undefined {
  return library.some((frame) => HOOK_CALLER.test(symbolOf(frame)))
    ? panicCause(thread, messageOnStack(thread, library))
    : undefined;
}
