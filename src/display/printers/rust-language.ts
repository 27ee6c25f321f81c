// What the language itself has: structs, tuples, enums, closures, futures, slices and trait objects.
import { basename } from 'node:path';
import { attempt } from '../../support/errors.ts';
import { alignUp } from '../../support/ranges.ts';
import { declaredPosition } from '../../symbols/code/blocks.ts';
import { splitName } from '../../symbols/names/qualified-names.ts';
import { bare, type RecordType, type Type } from '../../symbols/types/types.ts';
import { debuggedType, traitObjectType } from '../../values/dynamic-type.ts';
import { activeMembers, memberValue } from '../../values/members.ts';
import { alignmentOf } from '../../values/shapes.ts';
import { Value } from '../../values/value.ts';
import { constant, field, known, numberIn, optionalField, pointedType } from './layout.ts';
import { contiguous, textAt } from './storage-kinds.ts';
import type { Child, View } from './view.ts';

export function lastComponent(name: string): string {
  return splitName(name).components.at(-1)!.replace(/<.*/s, '');
}

function fieldsOf(value: Value): Child[] {
  return activeMembers(value).map((member) => {
    const label = member.name.replace(/^__(?=\d+$)/, '');
    return { label, value: memberValue(value, member), accessor: `.${label}` };
  });
}

function structView(summary: string, children: readonly Child[]): View {
  const isTuple = children.length > 0 && children.every(({ label }) => /^\d+$/.test(label));
  return { summary, contents: { kind: 'fields', fields: children }, notation: isTuple ? 'tuple' : 'struct' };
}

/** A variable that is captured by reference is shown as the source names it. */
function capture(child: Child): Child {
  if (!child.label.startsWith('_ref__')) return child;
  return { label: child.label.slice('_ref__'.length), value: attempt(() => child.value.dereference()) ?? child.value };
}

const FUTURE_STATES: Readonly<Record<string, string | undefined>> = {
  Unresumed: 'not started',
  Returned: 'finished',
  Panicked: 'panicked',
};

function enumView(value: Value, type: RecordType): View {
  const member = activeMembers(value).at(-1);
  if (!member) return { summary: lastComponent(type.name) };
  const variant = memberValue(value, member);
  const name = lastComponent(variant.bare.kind === 'record' ? variant.bare.name : member.name);
  if (!/^\{(async_\w+|coroutine)_env#/.test(lastComponent(type.name))) return structView(name, fieldsOf(variant));
  const position = member.entry && declaredPosition(member.entry);
  const state =
    FUTURE_STATES[name] ?? `awaiting${position ? ` at ${basename(position.file.name)}:${position.line}` : ''}`;
  const saved = name === 'Returned' || name === 'Panicked' ? [] : fieldsOf(variant).map(capture);
  // A parameter is listed once as it was passed and once as the local that it moved into.
  const locals = saved.filter(
    ({ label }, index) => !/^\d/.test(label) && saved.findIndex((other) => other.label === label) === index,
  );
  return structView(`async ${splitName(type.name).components.at(-2)} (${state})`, locals);
}

const UNSIZED_TEXT =
  /(^&(mut )?|^\*(const|mut) |Box<|Inner<)(str|std::path::Path|std::ffi::os_str::OsStr|core::ffi::c_str::CStr)(,|>|$)/;

export function isFatPointer(value: Value): boolean {
  const names = value.bare.kind === 'record' ? value.bare.members.map(({ name }) => name).join() : '';
  return names === 'data_ptr,length' || names === 'pointer,vtable';
}

/** What a fat pointer leads to. With `member`, that is the last field of what it points to, as in an `Rc<str>`. */
export function unsizedView(pointer: Value, member?: string): View {
  const { program } = pointer;
  const head = field(pointer, 'data_ptr', 'pointer');
  const tail = member ? field(head.dereference(), member) : head.dereference();
  const vtable = optionalField(pointer, 'vtable');
  if (vtable) {
    const concrete = known(
      traitObjectType(program.space, vtable.bits()) ?? attempt(() => debuggedType(program, vtable.bits())),
    );
    return { target: Value.at(program, concrete, alignUp(tail.requireAddress(), BigInt(alignmentOf(concrete)))) };
  }
  const [name, length] = [(pointer.bare as RecordType).name, numberIn(pointer, 'length')];
  // A C string's length counts the zero that ends it.
  const characters = name.includes('::CStr') ? length - 1n : length;
  if (UNSIZED_TEXT.test(name))
    return { text: textAt(pointer, constant(pointer, 'u8', 0n).type, tail.requireAddress(), characters) };
  // A struct that merely ends in a slice has one length, and is no array.
  const element: Type = known(
    /(^&(mut )?|^\*(const|mut) |Box<|Inner<)\[/.test(name) ? (member ? tail.type : pointedType(head.type)) : undefined,
  );
  return { contents: contiguous(pointer, element, tail.requireAddress(), length), notation: 'list' };
}

export function rustRecordView(value: Value): View | undefined {
  const type = bare(value.type) as RecordType;
  if (type.keyword === 'union') return undefined;
  if (type.variantPart) return enumView(value, type);
  if (isFatPointer(value)) return unsizedView(value);
  const name = type.name.startsWith('(') ? '' : lastComponent(type.name);
  return name.startsWith('{closure_env#')
    ? structView('closure', fieldsOf(value).map(capture))
    : structView(name, fieldsOf(value));
}
