import type { Thread } from '../../control/thread.ts';
import { attempt } from '../../support/errors.ts';
import type { Frame } from '../../unwind/frame.ts';
import type { Cause } from '../cause.ts';
import { inFrame, innermostFrames, symbolOf } from '../own-code.ts';
import { addressOfSymbol, textAt, wordAt } from '../reading.ts';
import { calleeOf } from '../tracing/callees.ts';
import { Tracer } from '../tracing/origins.ts';
import { explainTermination } from './exceptions.ts';
import { explainAbortingPanic } from './panics.ts';
import { explainAbortingSanitizer } from './sanitizers.ts';

const ABORT = /^(__GI_)?abort(\.cold)?$/;
/** In a program that has the C library linked in, these are the functions that leave a message and abort. */
const LEAVES_MESSAGE = /assert_fail|assert_perror_fail|__libc_message|__libc_fatal|__malloc_assert/;
/** glibc's `struct abort_msg_s` is the size of its mapping, and then the text. */
const MESSAGE_OFFSET = 4n;
/** As in "prog: ledger.c:12: main: Assertion `n > 0' failed." */
const ASSERTION = /Assertion [`'](.*)' failed\.$/s;
const LIBSTDCXX_ASSERTION = /^_ZSt21__glibcxx_assert_fail/;
const CONDITION_ARGUMENT = 3;

/** The real frame that called the one at an index. */
function callerOf(frames: readonly Frame[], index: number): Frame | undefined {
  return frames.slice(index).find(({ machine, kind }) => machine !== frames[index].machine && kind !== 'tail-call');
}

function lastMessage(thread: Thread): string | undefined {
  const record = wordAt(thread, addressOfSymbol(thread.space, '__abort_msg'));
  return record ? textAt(thread, record + MESSAGE_OFFSET)?.trim() || undefined : undefined;
}

/** glibc keeps its last message. It is this abort's only if glibc itself called `abort`. */
function glibcMessage(thread: Thread, abort: Frame, caller: Frame): string | undefined {
  const isFromGlibc =
    abort.module?.role === 'program' ? LEAVES_MESSAGE.test(symbolOf(caller)) : caller.module === abort.module;
  return isFromGlibc ? lastMessage(thread) : undefined;
}

/** Some CPUs' C libraries have no unwind table for `abort`, so that its caller is not known. */
function withoutCaller(thread: Thread): Cause {
  const message = lastMessage(thread);
  return {
    kind: 'abort',
    text: `abort was called.${message ? ` The C library's last message is "${message}"` : ''}`,
    message,
  };
}

/** libstdc++ only prints its assertions, but the call that reports one has the text as a constant. */
function libraryAssertion(thread: Thread, frames: readonly Frame[]): string | undefined {
  const index = frames.findIndex((frame) => LIBSTDCXX_ASSERTION.test(symbolOf(frame)));
  const caller = index < 0 ? undefined : callerOf(frames, index);
  const tracer = caller && attempt(() => Tracer.at(thread, caller));
  const condition = attempt(() => tracer?.argument(CONDITION_ARGUMENT));
  // i386 adds the constant to a register that holds the address of the GOT.
  const isCertain = condition && [...condition.parts.keys()].every(({ known }) => known !== undefined);
  return isCertain ? textAt(thread, tracer!.valueOf(condition)) : undefined;
}

/** For SIGABRT. One that came from outside has no cause in the program. */
export function explainAbort(thread: Thread): Cause | undefined {
  const { library, own } = innermostFrames(thread);
  const frames = [...library, ...(own ? [own] : [])];
  const index = library.findIndex((frame) => ABORT.test(symbolOf(frame)));
  if (index < 0) return undefined;
  const caller = callerOf(frames, index);
  if (!caller) return withoutCaller(thread);
  const message = glibcMessage(thread, library[index], caller);
  const condition = (message && ASSERTION.exec(message)?.[1]) ?? libraryAssertion(thread, frames);
  if (condition) {
    const whose = message ? 'the' : "the C++ library's";
    return {
      kind: 'assertion',
      text: `${whose} assertion \`${condition}' failed${inFrame(own)}.`,
      message: message ?? condition,
      expression: condition,
    };
  }
  const call = own && attempt(() => Tracer.at(thread, own)?.now.step);
  const called = call && calleeOf(thread, call)?.name;
  const during = own && `${called ? `, in the call of ${called}` : ','}${inFrame(own)}`;
  if (message) return { kind: 'abort', text: `the C library aborted with "${message}"${during ?? ''}.`, message };
  const explained =
    explainAbortingSanitizer(thread, library) ??
    explainAbortingPanic(thread, library) ??
    explainTermination(thread, library, own);
  if (explained) return explained;
  if (caller === own) return { kind: 'abort', text: `abort was called${inFrame(own)}.` };
  return { kind: 'abort', text: `${caller.name ? `${caller.name} called abort` : 'abort was called'}${during ?? ''}.` };
}
