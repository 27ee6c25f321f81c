// A Rust future keeps only the variables that are read after an await. The others are on the stack of an earlier poll,
// or in a part of the future that has a new use, though rustc names their places for the whole of their scopes.
import { At, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { declaredPosition } from '../../symbols/code/blocks.ts';
import { type Place, sameLine } from '../../symbols/code/places.ts';
import { bare, type Member, type Type } from '../../symbols/types/types.ts';
import { activeMembers, memberValue } from '../members.ts';
import type { Value } from '../value.ts';

const ASYNC_BODY = /^\{async_(fn|block)#/;
/** The states before it are Unresumed, Returned and Panicked. */
const FIRST_SUSPENDED = 3;

const AWAITED = '__awaitee';

const lineOf = (entry: Entry): number => declaredPosition(entry)?.line ?? 0;

/** Each await has a variable for what it waits on. */
function awaitsIn(scope: Entry): Entry[] {
  return scope
    .children()
    .flatMap((child) => (child.tag === Tag.LexicalBlock ? awaitsIn(child) : child.name === AWAITED ? child : []));
}

function fieldsOf(type: Type): readonly Member[] {
  const actual = bare(type);
  return actual.kind === 'record' ? actual.members : [];
}

/** The `Pin<&mut …>` that an async function's body is polled with. */
export function futureParameter({ block }: Place): Entry | undefined {
  const body = block?.frame.entry;
  return body?.unit.language === 'rust' && ASYNC_BODY.test(body.name ?? '')
    ? body.children().find(({ tag }) => tag === Tag.FormalParameter)
    : undefined;
}

/** The awaits that a state may stand for. One from a macro has the macro's own line, so only its type tells. */
function awaitsOf({ entry, type }: Member, all: readonly Entry[]): Entry[] {
  const position = entry && declaredPosition(entry);
  const onLine = all.filter((each) => sameLine(declaredPosition(each), position));
  const awaited = fieldsOf(type)
    .find(({ name }) => name === AWAITED)
    ?.entry?.reference(At.Type);
  return onLine.length > 0 ? onLine : all.filter((each) => awaited && each.reference(At.Type) === awaited);
}

/** The states of a future from which a variable does not reach a place, each with the line of its await. */
export function statesThatLose(variable: Entry, { block, position }: Place, pin: Type): Map<Member, number> {
  const losing = new Map<Member, number>();
  const pointer = fieldsOf(pin)
    .map(({ type }) => bare(type))
    .at(0);
  const future = pointer?.kind === 'pointer' ? bare(pointer.target) : undefined;
  if (future?.kind !== 'record' || variable.parent?.tag !== Tag.LexicalBlock || !position) return losing;
  const body = block!.frame.entry;
  const states = future.variantPart?.variants.flatMap(({ members }) => members) ?? [];
  const namesakes = ({ type }: Member): number => fieldsOf(type).filter(({ name }) => name === variable.name).length;
  // Every state has the function's arguments, which the body has copied to variables of the same names.
  const isArgument = body.children().some((each) => each.name === variable.name && lineOf(each) === lineOf(variable));
  // On a line up to the await, a loop may have declared the variable anew.
  const passed = awaitsIn(variable.parent).filter((each) => isArgument || lineOf(each) < position.line);
  const all = passed.length > 0 ? awaitsIn(body) : [];
  for (const state of states.slice(FIRST_SUSPENDED)) {
    const awaits = awaitsOf(state, all);
    if (awaits.length > 0 && awaits.every((each) => passed.includes(each)) && namesakes(state) === namesakes(states[0]))
      losing.set(state, lineOf(awaits[0]));
  }
  return losing;
}

/** A future's state changes only as a poll ends, so during one it says where that began. */
export function stateOf(pin: Value): Member | undefined {
  return activeMembers(memberValue(pin, activeMembers(pin)[0]).dereference()).at(-1);
}
