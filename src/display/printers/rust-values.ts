// The Rust library's types that hold one value or say one thing, as `{:?}` prints them.
import { At } from '../../dwarf/constants.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { bare, type RecordType, type Type } from '../../symbols/types/types.ts';
import { activeMembers, memberValue } from '../../values/members.ts';
import { Value } from '../../values/value.ts';
import { withView } from './choice.ts';
import { constant, field, known, numberIn, optionalField, pointedType, templateType, unwrap } from './layout.ts';
import { isFatPointer } from './rust-language.ts';
import { errorName } from './runtime-types.ts';
import { check, textAt } from './storage-kinds.ts';
import { fields, type Printer, type View } from './view.ts';

function struct(summary: string, named: Readonly<Record<string, Value>>): View {
  return { summary, contents: fields(named), notation: 'struct' };
}

/** What a `Some` holds. */
export function payload(option: Value): Value | undefined {
  return optionalField(memberValue(option, known(activeMembers(option).at(-1))), '__0');
}

const boolean = (like: Value, holds: boolean): Value => constant(like, 'bool', BigInt(holds));

function atomic(value: Value): View {
  const inner = unwrap(value);
  const name = typeName(value.bare);
  // Newer releases have one generic type, which stores an unsigned number of the right size.
  if (/::Atomic</.test(name)) return { target: inner.part(templateType(value)) };
  return { target: name.endsWith('Bool') ? inner.part(boolean(value, true).type) : inner };
}

function mutex(value: Value): View {
  const flag = (name: string): Value => boolean(value, numberIn(value, name) !== 0n);
  return struct('Mutex', { data: field(value, 'data.value'), locked: flag('inner'), poisoned: flag('poison') });
}

/** The low bits of the state count the readers, and are all set for a writer. */
const WRITE_LOCKED = (1n << 30n) - 1n;

function rwLock(value: Value): View {
  const state = numberIn(value, 'inner.state') & WRITE_LOCKED;
  return struct('RwLock', {
    data: field(value, 'data.value'),
    readers: constant(value, 'u32', state === WRITE_LOCKED ? 0n : state),
    writer: boolean(value, state === WRITE_LOCKED),
    poisoned: boolean(value, numberIn(value, 'poison') !== 0n),
  });
}

function cellView(name: string, held: Value | undefined): View {
  return held ? { summary: name, contents: fields({ 0: held }), notation: 'tuple' } : { summary: `${name}(<uninit>)` };
}

/** From this release on, a `Once` that has run is 0 and a new one is 3. Before, it was the other way round. */
const ZERO_IS_COMPLETE_SINCE = 90;

function onceLock(value: Value): View {
  const producer = (value.bare as RecordType).entry?.unit.root.string(At.Producer) ?? '';
  const release = Number(known(/rustc version 1\.(\d+)/.exec(producer)?.[1]));
  const state = numberIn(value, 'once.inner.state_and_queued');
  check(state < 8n, `its state of ${state} is not credible`);
  const isComplete = state === (release >= ZERO_IS_COMPLETE_SINCE ? 0n : 3n);
  return cellView('OnceLock', isComplete ? field(value, 'value').part(templateType(value)) : undefined);
}

const NANOSECONDS = 1_000_000_000n;
const UNITS = [
  ['s', NANOSECONDS],
  ['ms', 1_000_000n],
  ['\u00b5s', 1000n],
] as const;

function duration(value: Value): View {
  const nanos = numberIn(value, 'nanos');
  check(nanos < NANOSECONDS, 'its nanoseconds make more than a second');
  const total = numberIn(value, 'secs') * NANOSECONDS + nanos;
  const [unit, size] = UNITS.find(([, each]) => total >= each) ?? ['ns', 1n];
  const decimals = String(size + (total % size))
    .slice(1)
    .replace(/0+$/, '');
  return { summary: `${total / size}${decimals && `.${decimals}`}${unit}` };
}

function cString(value: Value): View {
  const [start, length] = [numberIn(value, 'inner.data_ptr'), numberIn(value, 'inner.length')];
  return { text: textAt(value, constant(value, 'u8', 0n).type, start, length - 1n) };
}

/** The low two bits of an `io::Error` say which of these it is. The first two are pointers, and the others have 32 bits on top. */
const ERROR_FORMS = ['SimpleMessage', 'Custom', 'Os', 'Simple'];

function ioError(value: Value): View {
  // On 32 bits it is a plain enum, which shows well as it is.
  const packed = field(value, 'repr.__0');
  const forms = bare(templateType(field(value, 'repr.__1')));
  const heldBy = (name: string): Type => {
    const members = forms.kind === 'record' ? forms.variantPart?.variants.flatMap((variant) => variant.members) : [];
    return field(value.part(known(members?.find((member) => member.name === name)).type), '__0').type;
  };
  const bits = unwrap(packed).bits();
  const form = ERROR_FORMS[Number(bits & 3n)];
  if (form === 'Simple') return cellView('Kind', Value.ofInteger(value.program, heldBy(form), bits >> 32n));
  if (form === 'Os') {
    const code = constant(value, 'i32', bits >> 32n);
    const name = errorName(value, Number(code.integer()));
    return struct('Os', { code, ...(name && { name: withView(code, { summary: name, hidesRaw: true }) }) });
  }
  const held = Value.at(value.program, pointedType(heldBy(form)), bits & ~3n);
  const kind = field(held, 'kind');
  return form === 'Custom'
    ? struct('Custom', { kind, error: field(held, 'error') })
    : struct('Error', { kind, message: field(held, 'message') });
}

/** What a `NonNull` or a reference leads to. An unsized target stays behind its fat pointer. */
function behind(wrapper: Value): Value {
  const pointer = unwrap(wrapper, (each) => each.bare.kind === 'pointer' || isFatPointer(each));
  return isFatPointer(pointer) ? pointer : pointer.dereference();
}

const lockGuard: Printer = (guard) => ({ target: field(behind(field(guard, 'lock')), 'data.value') });
const pointerGuard: Printer = (guard) => ({ target: behind(field(guard, 'value', 'data')) });

function range(dots: string): Printer {
  return (value) => {
    const [start, end] = ['start', 'end'].map((name) => optionalField(value, name));
    const bounds = { ...(start && { start }), ...(end && { end }) };
    const rest = optionalField(value, 'exhausted')?.bits() ? [' (exhausted)'] : [];
    const phrase = [...(start ? [{ value: start }] : []), dots, ...(end ? [{ value: end }] : []), ...rest];
    return { phrase, contents: fields(bounds), isSummaryWhole: true, notation: 'struct' };
  };
}

const ATOMICS = ['', 'Bool', 'Ptr', ...['8', '16', '32', '64', 'size'].flatMap((size) => [`I${size}`, `U${size}`])];

/** By the type's crate and its own name. */
export const RUST_VALUES: Readonly<Record<string, Printer | undefined>> = {
  ...Object.fromEntries(ATOMICS.map((name) => [`core Atomic${name}`, atomic])),
  ...Object.fromEntries(['', 'From', 'To', 'Full'].map((kind) => [`core Range${kind}`, range('..')])),
  'core RangeInclusive': range('..='),
  'core RangeToInclusive': range('..='),
  'core Cell': (value) => struct('Cell', { value: field(value, 'value.value') }),
  'core RefCell': (value) =>
    struct('RefCell', { value: field(value, 'value.value'), borrows: unwrap(field(value, 'borrow')) }),
  'core OnceCell': (value) => cellView('OnceCell', payload(field(value, 'inner.value'))),
  'core NonZero': (value) => ({ target: unwrap(value) }),
  'core Duration': duration,
  'alloc CString': cString,
  'alloc StringError': (value) => ({ target: field(value, '__0') }),
  'core Ref': pointerGuard,
  'core RefMut': pointerGuard,
  'std RwLockReadGuard': pointerGuard,
  'std RwLockWriteGuard': lockGuard,
  'std MutexGuard': lockGuard,
  'std Mutex': mutex,
  'std RwLock': rwLock,
  'std OnceLock': onceLock,
  'std Error': ioError,
};
