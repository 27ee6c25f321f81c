// A sanitizer has just written its report, and still has it in memory: that is where the facts are read from.
import { stripVTControlCharacters } from 'node:util';
import { sanitizerHookAt } from '../../control/breakpoints/sanitizer-hooks.ts';
import type { Thread } from '../../control/thread.ts';
import { attempt } from '../../support/errors.ts';
import { hex, plural } from '../../support/text.ts';
import { functionNameAt } from '../../symbols/code/code-locations.ts';
import { callerPlace, instructionPlace, type Place } from '../../symbols/code/places.ts';
import type { Frame } from '../../unwind/frame.ts';
import type { Cause, CodePlace } from '../cause.ts';
import { describePlace, inFrame, ownFrameOf, symbolOf } from '../own-code.ts';
import { addressOfSymbol, argumentOf, frameWords, textAt, wordAt } from '../reading.ts';

const REPORT_BUFFER = '_ZN6__asanL20error_message_bufferE';
/** Since LLVM 17 the buffer is a vector that lives here. Before, it was a pointer to the text. */
const REPORT_VECTOR = '_ZN6__asanL32error_message_buffer_placeholderE';
const UNDEFINED_BEHAVIOUR_REPORT = '_ZL10CurrentUBR';
/** In words: `UndefinedBehaviorReport` is the kind, a reference to the location, and a vector with the message. */
const UNDEFINED_BEHAVIOUR_MESSAGE = 2;
const MAX_REPORT_BYTES = 2 ** 16;
const MAX_FRAME_WORDS = 1024;
const MAX_SHOWN_FRAMES = 8;

/** The kind ends where the place begins: a path with a line, or a module in parentheses. */
const SUMMARY = /SUMMARY: (\w+): (.*?)(?: \(\S*\+0x[\da-f]+\).*| \S+:\d+.*| \S*\/\S+ in .*| in .*)?$/m;
const ACCESS = /^(READ|WRITE) of size (\d+) at (0x[\da-f]+)/m;
const LOCATED = /^0x[\da-f]+ is located (.*?)(?: \[0x.*| defined in .*| \(0x.*)?$/m;
const STACK_VARIABLE = /'([^'\n]+)'.* <== Memory access at offset \d+ (.*) this variable/;

function reportBuffer(thread: Thread): bigint | undefined {
  return wordAt(thread, addressOfSymbol(thread.space, REPORT_VECTOR) ?? addressOfSymbol(thread.space, REPORT_BUFFER));
}

/** Without its colours. */
function reportAt(thread: Thread, buffer: bigint | undefined): string {
  const text = stripVTControlCharacters(textAt(thread, buffer, MAX_REPORT_BYTES) ?? '');
  // What follows the summary may be left from a longer report before this one.
  return text.slice(Math.max(text.search(/^=+\d+=+ERROR/m), 0)).replace(/^(SUMMARY.*)[^]*/m, '$1');
}

function placesAt({ space }: Thread, address: bigint): CodePlace[] {
  const module = space.moduleAt(address);
  const code = module?.codeAt(address);
  const places: (Place | undefined)[] = [module && code && instructionPlace(code, module.linkAddress(address))];
  for (let place = places[0]; (place = place && callerPlace(place));) places.push(place);
  return places.map((place) => ({
    function: functionNameAt({ module, address, place })?.replace(/^_+interceptor_|\.part\.\d+$/g, '') ?? hex(address),
    file: place?.position?.file.path ?? null,
    line: place?.position?.line || null,
  }));
}

/** The stack under one of the report's headings, named by Lode from its addresses. */
function stackUnder(thread: Thread, report: string, heading: string): CodePlace[] | undefined {
  const lines = new RegExp(`^${heading} by thread .* here:\n((?: +#.*\n)+)`, 'm').exec(report)?.[1];
  if (!lines) return undefined;
  const addresses = [...lines.matchAll(/^ +#\d+ (0x[\da-f]+)/gm)].map(([, digits]) => BigInt(digits));
  const stack: CodePlace[] = [];
  for (let index = 0; index < addresses.length;) {
    const [address, places] = [addresses[index], placesAt(thread, addresses[index])];
    stack.push(...places);
    // With a symbolizer, the report repeats an address for each inlined call.
    for (const end = index + places.length; index < end && addresses[index] === address;) index++;
  }
  const main = stack.findLastIndex((place) => place.function === 'main');
  return main < 0 ? stack : stack.slice(0, main + 1);
}

function stackLines(title: string, stack: readonly CodePlace[] | undefined): string[] {
  if (!stack) return [];
  const more =
    stack.length > MAX_SHOWN_FRAMES ? [`  and ${plural(stack.length - MAX_SHOWN_FRAMES, 'more frame')}`] : [];
  return [title, ...stack.slice(0, MAX_SHOWN_FRAMES).map((place) => `  ${describePlace(place)}`), ...more];
}

function summarised(thread: Thread, summary: string, fullReport: () => string): Cause | undefined {
  const [, tool, type] = SUMMARY.exec(summary) ?? [];
  if (!tool) return undefined;
  const report = tool === 'AddressSanitizer' ? fullReport() : '';
  const [, direction, size, digits] = ACCESS.exec(report) ?? [];
  const access = direction ? (direction === 'READ' ? 'read' : 'write') : undefined;
  const address = access && hex(BigInt(digits));
  const [, variable, how] = STACK_VARIABLE.exec(report) ?? [];
  const located = variable
    ? `The access ${how} the local variable ${variable}.`
    : LOCATED.exec(report)?.[1].replace(/.*/, 'The address is $&.');
  const [freed, allocated] = ['freed', '(?:previously )?allocated'].map((heading) =>
    stackUnder(thread, report, heading),
  );
  const what = access ? `: ${access} of ${plural(Number(size), 'byte')} at ${address}` : '';
  const lines = [
    `${tool} found ${type}${inFrame(ownFrameOf(thread))}${what}.${located ? ` ${located}` : ''}`,
    ...stackLines('Freed by:', freed),
    ...stackLines('Allocated by:', allocated),
  ];
  return {
    kind: 'sanitizer',
    text: lines.join('\n'),
    type,
    access,
    size: access && Number(size),
    address,
    allocated,
    freed,
  };
}

function explainUndefinedBehaviour(thread: Thread): Cause {
  const report = wordAt(
    thread,
    addressOfSymbol(thread.space, UNDEFINED_BEHAVIOUR_REPORT) ?? addressOfSymbol(thread.space, 'CurrentUBR'),
  );
  const type = report ? textAt(thread, wordAt(thread, report)) : undefined;
  const message = report ? textAt(thread, wordAt(thread, report, UNDEFINED_BEHAVIOUR_MESSAGE)) : undefined;
  const text = `UndefinedBehaviorSanitizer found ${type ?? 'undefined behaviour'}${inFrame(ownFrameOf(thread))}${message ? `: ${message}` : ''}.`;
  return { kind: 'sanitizer', text, type, message };
}

/** For a thread at one of the hooks that a sanitizer calls for each report. */
export function explainSanitizerReport(thread: Thread): Cause | undefined {
  if (sanitizerHookAt(thread) === 'undefined behaviour') return explainUndefinedBehaviour(thread);
  return summarised(thread, textAt(thread, argumentOf(thread, 0)) ?? '', () => reportAt(thread, reportBuffer(thread)));
}

/** For the abort that `abort_on_error=1` ends a report with, which is how a report leaves a core. */
export function explainAbortingSanitizer(thread: Thread, library: readonly Frame[]): Cause | undefined {
  const { machine } = library.find((frame) => symbolOf(frame).includes('ScopedInErrorReportD')) ?? {};
  if (!machine) return undefined;
  // The buffer has been used again by now, but the function that ends a report has a copy.
  const inRegisters = [...machine.arch.preserved].map((register) => attempt(() => machine.register(register)));
  const words = [...inRegisters, ...frameWords(thread, machine, MAX_FRAME_WORDS).map(([, word]) => word)];
  const report = words.map((word) => reportAt(thread, word)).find((text) => /^=+\d+=+ERROR: [^]*^SUMMARY/m.test(text));
  return report === undefined ? undefined : summarised(thread, report, () => report);
}
