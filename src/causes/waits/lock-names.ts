// Finds an expression for the lock at an address: a global's name, or a way to it from the waiting thread's variables.
import type { Thread } from '../../control/thread.ts';
import { viewOf } from '../../display/printers/choice.ts';
import { attempt } from '../../support/errors.ts';
import { bare, type RecordType } from '../../symbols/types/types.ts';
import { activeMembers, memberValue } from '../../values/members.ts';
import type { Value } from '../../values/value.ts';
import { innermostFrames, isOwnCode } from '../own-code.ts';
import {
  asNamed,
  fileVariables,
  globalAround,
  isAround,
  type Variable,
  visibleVariables,
} from '../tracing/frame-variables.ts';
import { byteSize, expressionOf, type Named, pointeeOf, subscripted, withMember } from '../tracing/paths.ts';

interface Found extends Named {
  readonly value: Value;
}

export interface LockName {
  readonly text: string;
  /** Whether it means the same in every thread. */
  readonly isGlobal: boolean;
}

/** Types whose members mean nothing to the user. */
const LIBRARY_TYPE = /^(std|core|alloc|boost|absl|__gnu_cxx)::|^_*(pthread_\w+|sem_t|mtx_t|cnd_t)$/;
/** A guard leads to the lock too, but is not its name. */
const GUARD = /Guard<|^std::(__\w+::)?(lock_guard|unique_lock|scoped_lock|shared_lock)</;
const SHARED_OWNER = /^alloc::(sync::Arc|rc::Rc)</;
const MAX_OBJECTS = 2000;
const MAX_FRAMES = 8;
const MAX_FOLLOWED_ELEMENTS = 16;
const MAX_NESTING = 32;

const found = (variable: Variable): Found => ({ ...asNamed(variable), value: variable.value });
const recordName = ({ value }: Found): string => (value.bare as Partial<RecordType>).name ?? '';

function isLibraryObject({ type }: Found): boolean {
  for (; type.kind === 'alias' || type.kind === 'qualified'; type = type.target)
    if (
      type.kind === 'alias' &&
      LIBRARY_TYPE.test(type.name) &&
      bare(type).kind === 'record' &&
      !type.name.includes('::')
    )
      return true;
  return type.kind === 'record' && LIBRARY_TYPE.test(type.name);
}

function element(sequence: Found, index: number, value: Value): Found {
  return {
    ...sequence,
    text: subscripted(expressionOf(sequence), String(index)),
    isPointee: false,
    type: value.type,
    value,
  };
}

/** The element that an address lies in, and the first few. */
function elementsOf(object: Found, address: bigint): Found[] {
  const { value } = object;
  const contents = value.bare.kind === 'array' ? undefined : viewOf(value)?.contents;
  const count =
    value.bare.kind === 'array' ? Number(value.bare.count ?? 0) : contents?.kind === 'elements' ? contents.count : 0;
  const at = (index: number): Value =>
    contents?.kind === 'elements' ? contents.slice(index, index + 1)[0].value : value.element(index);
  if (
    !(count > 0) ||
    (contents?.kind === 'elements' && contents.slice(0, 1)[0].key) ||
    !['record', 'array', 'pointer'].includes(at(0).bare.kind)
  )
    return [];
  const wanted = Number((address - (at(0).address ?? 0n)) / BigInt(byteSize(at(0).type) || 1));
  const indexes = [wanted, ...Array.from({ length: MAX_FOLLOWED_ELEMENTS }, (_, index) => index)];
  return [...new Set(indexes)]
    .filter((index) => index >= 0 && index < count)
    .map((index) => element(object, index, at(index)));
}

/** What an object holds or points to, as the source would reach it. */
function partsOf(object: Found, address: bigint): Found[] {
  const { value } = object;
  if (value.bare.kind === 'pointer') {
    const [pointee, first] = [pointeeOf(object)!, value.dereference()];
    const size = BigInt(byteSize(first.type));
    return size === 0n || !first.address ? [] : [{ ...pointee, value: first }];
  }
  if (value.bare.kind === 'array') return elementsOf(object, address);
  if (!isLibraryObject(object))
    return activeMembers(value)
      .filter(({ role }) => role !== 'static')
      .map((member) => ({
        ...withMember(object, member.role === 'base' ? '' : member.name, member.type),
        value: memberValue(value, member),
      }));
  const target = GUARD.test(recordName(object)) ? undefined : viewOf(value)?.target;
  if (!target) return elementsOf(object, address);
  // Rust looks through its smart pointers by itself.
  return [
    {
      ...object,
      text: expressionOf(object),
      isPointee: !SHARED_OWNER.test(recordName(object)),
      type: target.type,
      value: target,
    },
  ];
}

/** The smallest part of an object around an address that the user would know by name. */
function innermost(object: Found, address: bigint): string {
  for (let depth = 0; depth < MAX_NESTING; depth++) {
    const parts = object.value.bare.kind === 'pointer' ? [] : (attempt(() => partsOf(object, address)) ?? []);
    const inner = parts.filter(({ value }) => isAround(value, address));
    if (inner.length !== 1) break;
    [object] = inner;
  }
  return expressionOf(object);
}

/** Breadth first, so that the shortest expression wins. */
function search(roots: readonly Variable[], address: bigint): string | undefined {
  const queue = roots.map(found);
  const seen = new Set<string>();
  for (let index = 0; index < Math.min(queue.length, MAX_OBJECTS); index++) {
    const object = queue[index];
    if (isAround(object.value, address)) return innermost(object, address);
    const key = `${object.value.address ?? index} ${object.value.bare.kind} ${recordName(object)}`;
    if (seen.has(key)) continue;
    seen.add(key);
    const parts = attempt(() => partsOf(object, address)) ?? [];
    queue.push(
      ...parts.filter(
        ({ value }) => ['record', 'array', 'pointer'].includes(value.bare.kind) || isAround(value, address),
      ),
    );
  }
  return undefined;
}

export function lockName(thread: Thread, address: bigint): LockName | undefined {
  const global = globalAround(thread, address);
  if (global) return { text: innermost(found(global), address), isGlobal: true };
  const symbol = thread.space.moduleAt(address)?.symbolAt(address);
  if (symbol?.kind === 'object') return { text: thread.space.label(address)!, isGlobal: true };
  const { own } = innermostFrames(thread);
  const frames = own ? thread.stack.slice(own.level, own.level + MAX_FRAMES).filter(isOwnCode) : [];
  for (const frame of frames) {
    // Parameters first: they are declared before any local that was made from them.
    const text = search(visibleVariables(thread, frame).toReversed(), address);
    if (text) return { text: frame === own ? text : `${text} of ${frame.name}`, isGlobal: false };
  }
  const text = own && search(fileVariables(thread, own), address);
  return text ? { text, isGlobal: true } : undefined;
}
