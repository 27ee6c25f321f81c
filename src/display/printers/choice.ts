// Picks the printer for a value by its type's name: the user's first, then those for C++'s libraries in cpp/ and for
// Rust's. A printer knows its type by the fields that it has, and leaves a layout that it does not know to the plain
// fields.
import { cached } from '../../support/cache.ts';
import { attempt, MemoryError } from '../../support/errors.ts';
import { splitName } from '../../symbols/names/qualified-names.ts';
import type { RecordType } from '../../symbols/types/types.ts';
import type { Value } from '../../values/value.ts';
import { CHRONO } from './cpp/chrono.ts';
import { ERASED } from './cpp/erased.ts';
import { LIBCXX } from './cpp/libcxx.ts';
import { LIBSTDCXX } from './cpp/libstdcxx.ts';
import { FILESYSTEM, STANDARD } from './cpp/standard.ts';
import { STREAMS } from './cpp/streams.ts';
import { THREADS } from './cpp/threads.ts';
import type { CppPrinters } from './cpp/views.ts';
import { lastComponent, rustRecordView } from './rust-language.ts';
import { RUST_LIBRARY } from './rust-library.ts';
import { RUST_VALUES } from './rust-values.ts';
import { InvalidContainer, type Printer, UnknownLayout, type View } from './view.ts';

/** With _GLIBCXX_DEBUG, a container of `__debug` derives from the usual one, which is in `__cxx1998`. */
const INLINE_NAMESPACE = /::(__cxx11|__cxx1998|__debug|__detail|__fs|_V2|__\d|__ndk1)\b/g;

function tablesFor(scope: string): readonly CppPrinters[] {
  const plain = scope.replace(INLINE_NAMESPACE, '');
  if (plain === 'std::chrono') return [CHRONO];
  if (plain === 'std::filesystem') return [FILESYSTEM];
  if (!['std', '__gnu_cxx', '__gnu_debug'].includes(plain)) return [];
  return [STANDARD, ERASED, STREAMS, THREADS, /::__(\d|ndk1)$/.test(scope) ? LIBCXX : LIBSTDCXX];
}

function cppPrinters(type: RecordType): Printer[] {
  const [scope, template] = [splitName(type.name).components.slice(0, -1).join('::'), lastComponent(type.name)];
  const printer = tablesFor(scope).find((table) => Object.hasOwn(table, template))?.[template];
  return printer ? [(value) => printer(value, `std::${template}`)] : [];
}

function rustPrinters({ name }: RecordType): Printer[] {
  const key = `${name.split('::')[0]} ${lastComponent(name)}`;
  const fromLibrary = RUST_LIBRARY[key] ?? RUST_VALUES[key];
  return [...(fromLibrary ? [fromLibrary] : []), rustRecordView];
}

const printersByType = new WeakMap<RecordType, readonly Printer[]>();

const givenPrinters = new WeakMap<Value, Printer>();

/** The same value, with a printer that comes before those of its type. */
export function withPrinter(value: Value, printer: Printer): Value {
  const copy = value.part(value.type, 0, value.bitSize);
  givenPrinters.set(copy, printer);
  return copy;
}

export function withView(value: Value, view: View): Value {
  return withPrinter(value, () => view);
}

/** How a value is best shown; `undefined` for one that its plain fields show well. Throws for a container that is invalid. */
export function viewOf(value: Value): View | undefined {
  const given = givenPrinters.get(value);
  const type = value.bare;
  return (
    (given && tryPrinter(given, value)) ??
    firstView(value.program.printers ?? [], value) ??
    (type.kind === 'record'
      ? firstView(cached(printersByType, type, type.language === 'rust' ? rustPrinters : cppPrinters), value)
      : undefined)
  );
}

function firstView(printers: readonly Printer[], value: Value): View | undefined {
  for (const printer of printers) {
    const view = tryPrinter(printer, value);
    if (view) return view;
  }
  return undefined;
}

function tryPrinter(printer: Printer, value: Value): View | undefined {
  try {
    return printer(value);
  } catch (error) {
    if (error instanceof UnknownLayout) return undefined;
    // If the object itself can be read, it is a pointer in it that leads nowhere.
    throw error instanceof MemoryError && isReadable(value) ? new InvalidContainer(error.message) : error;
  }
}

function isReadable(value: Value): boolean {
  return attempt(() => value.bytes(1)) !== undefined;
}
