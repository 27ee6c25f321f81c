import { typeInfoName } from '../../control/breakpoints/thrown-type.ts';
import type { Thread } from '../../control/thread.ts';
import { formatValue } from '../../display/format.ts';
import { NameKind } from '../../dwarf/skim.ts';
import { SegmentType } from '../../elf/constants.ts';
import { attempt } from '../../support/errors.ts';
import { NamePattern } from '../../symbols/names/qualified-names.ts';
import { bare, type Member, type Type, VOID } from '../../symbols/types/types.ts';
import type { Frame } from '../../unwind/frame.ts';
import { builtinType, integerType, pointerTo } from '../../values/builtin-types.ts';
import { threadLocalAddress } from '../../values/variables/thread-local.ts';
import { Value } from '../../values/value.ts';
import type { Cause } from '../cause.ts';
import { inFrame, symbolOf } from '../own-code.ts';
import { addressOfSymbol, argumentOf, numberAt, textAt, wordAt } from '../reading.ts';
import { resultOfGetter } from '../tracing/simple-calls.ts';
import { findBase } from './type-info.ts';

interface Thrown {
  readonly object: bigint;
  readonly typeInfo: bigint;
  readonly typeName: string;
}

/** The first seven characters of `_Unwind_Exception`'s class. The eighth is 1 for one that `std::rethrow_exception` made. */
const [GNU_CLASS, LLVM_CLASS] = [0x474e5543432b2bn, 0x434c4e47432b2bn];
/**
 * By word size, in words from `_Unwind_Exception`, which ends the header (Itanium C++ ABI, "Exception Handling" §2.2.1).
 * `starts` are those of libstdc++'s and libc++abi's headers.
 */
const HEADERS = {
  4: { object: 8, type: -12, llvmPrimary: -1, starts: [-12] },
  8: { object: 4, type: -10, llvmPrimary: -11, starts: [-10, -12] },
};
const MAX_THREAD_LOCAL_WORDS = 8192;
/** `what` follows the two destructors. */
const WHAT_SLOT = 2;
/** Both libraries keep these classes' message in the word after the vtable pointer. */
const STORED_MESSAGE = /^_ZNKSt(13runtime|11logic)_error4whatEv$/;
const MAX_SHOWN_ELEMENTS = 100;

const THROWING =
  /^(__cxa_throw|__cxa_rethrow|_ZSt17rethrow_exception|__cxa_call_terminate|__gxx_personality|__clang_call_terminate)/;
const TERMINATE = /^_ZSt9terminatev|^_ZN10__cxxabiv111__terminate|^_ZSt11__terminate/;

function thrownAt(thread: Thread, object: bigint | undefined, typeInfo: bigint | undefined): Thrown | undefined {
  const typeName = typeInfoName(thread, typeInfo);
  return object && typeInfo && typeName ? { object, typeInfo, typeName } : undefined;
}

function fromUnwindHeader(thread: Thread, header: bigint | undefined): Thrown | undefined {
  const { wordSize } = thread.space.arch;
  const words = HEADERS[wordSize];
  const mark = header && numberAt(thread, header, 8);
  if (!header || !mark || (mark >> 8n !== GNU_CLASS && mark >> 8n !== LLVM_CLASS)) return undefined;
  const object =
    mark & 1n
      ? wordAt(thread, header, mark >> 8n === GNU_CLASS ? words.type : words.llvmPrimary)
      : header + BigInt(wordSize * words.object);
  return thrownAt(thread, object, wordAt(thread, object, words.type - words.object));
}

/** The runtime's list of caught exceptions begins in a thread-local variable that has no name once it is stripped. */
function beingHandled(thread: Thread): Thrown | undefined {
  const { wordSize } = thread.space.arch;
  const runtime = addressOfSymbol(thread.space, '__cxa_begin_catch');
  const module = runtime === undefined ? undefined : thread.space.moduleAt(runtime);
  const size = module?.binary.elf.segment(SegmentType.ThreadLocal)?.memorySize ?? 0n;
  const block = module && attempt(() => threadLocalAddress(thread, module, 0n));
  for (let index = 0; block && index < Math.min(Number(size) / wordSize, MAX_THREAD_LOCAL_WORDS); index++) {
    const start = wordAt(thread, block, index);
    for (const words of start ? HEADERS[wordSize].starts : []) {
      const thrown = fromUnwindHeader(thread, start! - BigInt(words * wordSize));
      if (thrown) return thrown;
    }
  }
  return undefined;
}

/** The exception that a thread is about to throw or catch, or is handling. */
function currentException(thread: Thread): Thrown | undefined {
  const entered = thread.space.label(thread.pc);
  if (entered === '__cxa_throw') return thrownAt(thread, argumentOf(thread, 0), argumentOf(thread, 1));
  return entered === '__cxa_begin_catch' ? fromUnwindHeader(thread, argumentOf(thread, 0)) : beingHandled(thread);
}

/** What `what()` would return, and where the object keeps that pointer if it is one of the standard's. */
function whatOf(thread: Thread, { typeInfo, object }: Thrown): { text?: string; storedAt?: bigint } {
  const base = findBase(thread, typeInfo, object, 'St9exception');
  const what = wordAt(thread, wordAt(thread, base), WHAT_SLOT);
  if (base === undefined || !what) return {};
  const isStored = STORED_MESSAGE.test(symbolOf({ module: thread.space.moduleAt(what), address: what }));
  if (!isStored)
    return {
      text: textAt(
        thread,
        attempt(() => resultOfGetter(thread, what, base)),
      ),
    };
  return { text: textAt(thread, wordAt(thread, base, 1)), storedAt: base + BigInt(thread.space.arch.wordSize) };
}

function describedType(thread: Thread, name: string): Type | undefined {
  const { space } = thread;
  const pointed = /^(.*?)( const)?\*$/.exec(name);
  if (pointed) return pointerTo(space.arch, describedType(thread, pointed[1]) ?? VOID);
  const builtIn = builtinType(space.arch, name);
  if (builtIn) return builtIn;
  const modules = space.modules.filter(({ isSystemLibrary }) => !isSystemLibrary);
  for (const found of space.definitions(NameKind.Type, new NamePattern(`::${name}`), modules)) {
    const type = found
      .map(({ entry }) => space.types.read(entry))
      .find((each) => (bare(each) as { size?: number }).size);
    if (type) return type;
  }
  return undefined;
}

/** Programs seldom describe the standard library's exceptions, so one of those is shown by its message. */
function standInType(thread: Thread, thrown: Thrown): Type {
  const { arch } = thread.space;
  const { storedAt } = whatOf(thread, thrown);
  const offset = storedAt === undefined ? 0 : Number(storedAt - thrown.object);
  const message: Member = {
    name: 'message',
    role: 'field',
    bitOffset: 8 * offset,
    type: pointerTo(arch, integerType(arch, 'char')),
  };
  const members = storedAt === undefined ? [] : [message];
  return {
    kind: 'record',
    keyword: 'class',
    language: 'c++',
    name: thrown.typeName,
    size: offset + arch.wordSize,
    members,
  };
}

/** `$_exception`. */
export function exceptionObject(thread: Thread): Value | undefined {
  const thrown = currentException(thread);
  return (
    thrown && Value.at(thread, describedType(thread, thrown.typeName) ?? standInType(thread, thrown), thrown.object)
  );
}

function exceptionCause(thread: Thread, thrown: Thrown, opening: string): Cause {
  const message = whatOf(thread, thrown).text;
  const type = message === undefined ? attempt(() => describedType(thread, thrown.typeName)) : undefined;
  const contents = type && formatValue(Value.at(thread, type, thrown.object), { maxElements: MAX_SHOWN_ELEMENTS });
  const detail = message === undefined ? (contents ? `: ${contents}` : '.') : `: "${message}"`;
  return {
    kind: 'exception',
    text: `${opening} of type ${thrown.typeName}${detail}`,
    type: thrown.typeName,
    message,
  };
}

/** For a stop at `catch throw` or `catch catch`. */
export function explainException(thread: Thread, event: 'throw' | 'catch'): Cause | undefined {
  const thrown = currentException(thread);
  return thrown && exceptionCause(thread, thrown, `an exception is ${event === 'throw' ? 'thrown' : 'caught'},`);
}

/** Where the target does not give the thread pointer: the function that throws keeps the header in a register. */
function heldByThrower(thread: Thread, { machine }: Frame): Thrown | undefined {
  const found = [...machine.arch.preserved].flatMap(
    (register) =>
      fromUnwindHeader(
        thread,
        attempt(() => machine.register(register)),
      ) ?? [],
  );
  return new Set(found.map(({ object }) => object)).size === 1 ? found[0] : undefined;
}

/** For an abort by way of `std::terminate`. */
export function explainTermination(
  thread: Thread,
  library: readonly Frame[],
  own: Frame | undefined,
): Cause | undefined {
  const has = (pattern: RegExp): Frame | undefined => library.find((frame) => pattern.test(symbolOf(frame)));
  if (has(/^__cxa_pure_virtual$/)) return { kind: 'abort', text: `a pure virtual function was called${inFrame(own)}.` };
  const thrower = has(THROWING);
  if (!thrower && !has(TERMINATE)) return undefined;
  const thrown = beingHandled(thread) ?? (thrower && heldByThrower(thread, thrower));
  if (thrown && thrower) return exceptionCause(thread, thrown, `uncaught exception${inFrame(own)}${own ? ',' : ''}`);
  if (thrown)
    return exceptionCause(thread, thrown, `std::terminate was called${inFrame(own)} while handling an exception`);
  const isForThread = library.some((frame) => /^std::(__\w+::)?thread::(~thread|operator=)/.test(frame.name ?? ''));
  const why = isForThread ? ': a std::thread was destroyed or replaced before it was joined' : '';
  return { kind: 'abort', text: `std::terminate was called${inFrame(own)}${why}.` };
}
