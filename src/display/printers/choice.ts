import { cached } from '../../support/cache.ts';
import { attempt, MemoryError } from '../../support/errors.ts';
import { splitName } from '../../symbols/names/qualified-names.ts';
import type { RecordType } from '../../symbols/types/types.ts';
import type { Value } from '../../values/value.ts';
import { counted, type CppPrinters, pairView } from './cpp-views.ts';
import { field } from './layout.ts';
import { LIBCXX } from './libcxx.ts';
import { LIBSTDCXX } from './libstdcxx.ts';
import { lastComponent, rustRecordView } from './rust-language.ts';
import { RUST_LIBRARY } from './rust-library.ts';
import { InvalidContainer, type Printer, UnknownLayout, type View } from './view.ts';

function adaptor(value: Value, name: string): View | undefined {
  const contents = viewOf(field(value, 'c'))?.contents;
  return contents?.kind === 'elements' ? counted(name, contents) : undefined;
}

/** The standard itself names these types' members. */
const STANDARD: CppPrinters = { pair: pairView, stack: adaptor, queue: adaptor, priority_queue: adaptor };

const LIBRARY_SCOPE = /^(std(::(__cxx11|__detail|__\d|__ndk1))?|__gnu_cxx)$/;

function cppPrinters(type: RecordType): Printer[] {
  const { components } = splitName(type.name);
  const [scope, template] = [components.slice(0, -1).join('::'), lastComponent(type.name)];
  const table = [STANDARD, /::__(\d|ndk1)$/.test(scope) ? LIBCXX : LIBSTDCXX].find((each) =>
    Object.hasOwn(each, template),
  );
  return table && LIBRARY_SCOPE.test(scope) ? [(value) => table[template]!(value, `std::${template}`)] : [];
}

function rustPrinters({ name }: RecordType): Printer[] {
  const fromLibrary = RUST_LIBRARY[`${name.split('::')[0]} ${lastComponent(name)}`];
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
  const builtIn =
    type.kind === 'record' ? cached(printersByType, type, type.language === 'rust' ? rustPrinters : cppPrinters) : [];
  for (const printer of [...(given ? [given] : []), ...(value.program.printers ?? []), ...builtIn]) {
    const view = attempt(
      () => printer(value),
      (error) => {
        if (error instanceof UnknownLayout) return undefined;
        // If the object itself can be read, it is a pointer in it that leads nowhere.
        const isDangling = error instanceof MemoryError && attempt(() => value.bytes(1));
        throw isDangling ? new InvalidContainer(error.message) : error;
      },
    );
    if (view) return view;
  }
  return undefined;
}
