// A Rust future keeps only the variables that are read after an await. The others are on the stack of an earlier poll,
// or in a part of the future that has a new use, though rustc names their places for the whole of their scopes.
import { Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { declaredPosition } from '../../symbols/code/blocks.ts';
import type { Place } from '../../symbols/code/places.ts';
import { bare, type Member, type Type } from '../../symbols/types/types.ts';
import { activeMembers, memberValue } from '../members.ts';
import type { Value } from '../value.ts';

const ASYNC_BODY = /^\{async_(fn|block)#/;
/** The states before it are Unresumed, Returned and Panicked. */
const FIRST_SUSPENDED = 3;

export const lineOf = (entry: Entry | undefined): number | undefined => entry && declaredPosition(entry)?.line;

function awaitLinesIn(scope: Entry): number[] {
  return scope
    .children()
    .flatMap((child) =>
      child.tag === Tag.LexicalBlock ? awaitLinesIn(child) : child.name === '__awaitee' ? (lineOf(child) ?? []) : [],
    );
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

/** The states of a future, each a member that has its await's line, from which a variable does not reach a place. */
export function statesThatLose(variable: Entry, { block, position }: Place, pin: Type): Member[] {
  const pointer = fieldsOf(pin).map(({ type }) => bare(type))[0];
  const future = pointer?.kind === 'pointer' ? bare(pointer.target) : undefined;
  if (future?.kind !== 'record' || variable.parent?.tag !== Tag.LexicalBlock || !position) return [];
  const isNamesake = ({ name }: { name?: string }): boolean => name === variable.name;
  // Every state has the function's arguments, which the body has copied to variables of the same names.
  const isArgument = block!.frame.entry
    .children()
    .some((each) => isNamesake(each) && lineOf(each) === lineOf(variable));
  const states = future.variantPart?.variants.flatMap(({ members }) => members) ?? [];
  const argumentCount = states.length > 0 ? fieldsOf(states[0].type).filter(isNamesake).length : 0;
  // On a line up to the await, a loop may have declared the variable anew.
  const lines = awaitLinesIn(variable.parent).filter((line) => isArgument || line < position.line);
  return states
    .slice(FIRST_SUSPENDED)
    .filter(
      ({ entry, type }) => lines.includes(lineOf(entry)!) && fieldsOf(type).filter(isNamesake).length === argumentCount,
    );
}

/** A future's state changes only as a poll ends, so during one it says where that began. */
export function stateOf(pin: Value): Member | undefined {
  return activeMembers(memberValue(pin, activeMembers(pin)[0]).dereference()).at(-1);
}
