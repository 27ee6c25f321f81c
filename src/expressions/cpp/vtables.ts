// An object's vtables (Itanium C++ ABI §2.5).
import { readWord } from '../../arch/architecture.ts';
import { LodeError } from '../../support/errors.ts';
import { demangle } from '../../symbols/names/demangle.ts';
import { NamePattern } from '../../symbols/names/qualified-names.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import type { RecordType } from '../../symbols/types/types.ts';
import { mostDerived } from '../../values/dynamic-type.ts';
import { vtableSlot } from '../../values/member-pointers.ts';
import type { Value } from '../../values/value.ts';
import { asClass, follow, functionsOf, isVirtual, subobjectsOf } from './lookup/classes.ts';

export interface Vtable {
  readonly className: string;
  readonly address: bigint;
  /** The subobject that points to it. */
  readonly object: bigint;
  readonly methods: readonly bigint[];
}

function isDynamic(type: RecordType): boolean {
  return subobjectsOf(type).some(
    ({ type: part, path }) => path.some(isVirtual) || part.members.some(({ name }) => name.startsWith('_vptr')),
  );
}

/** The object that a polymorphic one is a part of. Throws where that cannot be known. */
export function wholeObject(object: Value): Value {
  const type = asClass(object.type);
  if (!type || !isDynamic(type)) throw new LodeError(`\`${typeName(object.type)}' has no virtual functions.`);
  const whole = mostDerived(object);
  if (whole !== object) return whole;
  const { space, memory } = object.program;
  const vtable = readWord(space.arch, memory, object.requireAddress());
  const owner = /^vtable for (.*)/.exec(demangle(space.moduleAt(vtable)?.symbolAt(vtable - 1n)?.name ?? ''))?.[1];
  if (owner && new NamePattern(type.name).matches(owner)) return object;
  throw new LodeError(
    owner
      ? `The object is a ${owner}, which no debug info describes.`
      : 'The object has no valid vtable: it is not constructed, or is damaged.',
  );
}

export function vtablesOf(object: Value): Vtable[] {
  const whole = wholeObject(object);
  const { space, memory } = object.program;
  const word = BigInt(space.arch.wordSize);
  const tables = new Map<bigint, Vtable>();
  for (const { type, path } of subobjectsOf(whole.bare as RecordType).filter((each) => isDynamic(each.type))) {
    const at = follow(whole, path).requireAddress();
    // A class shares its table with its first base.
    if (tables.has(at)) continue;
    const address = readWord(space.arch, memory, at);
    const symbol = space.moduleAt(address)?.symbolAt(address - 1n);
    const end = symbol ? symbol.address + BigInt(symbol.size) : address;
    // The debug info gives no slot for some destructors, so the table goes on as long as it holds code.
    const declared = functionsOf(type, () => true).reduce(
      (most, entry) => Math.max(most, Number(vtableSlot(entry) ?? -1n) + 1),
      0,
    );
    const methods: bigint[] = [];
    for (let slot = address; slot < end; slot += word) {
      const method = readWord(space.arch, memory, slot);
      const module = space.moduleAt(method);
      if (methods.length >= declared && !module?.binary.isCode(module.linkAddress(method))) break;
      methods.push(method);
    }
    tables.set(at, { className: type.name, address, object: at, methods });
  }
  return [...tables.values()].filter(({ methods }) => methods.length > 0);
}
