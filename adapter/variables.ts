import type { DebugProtocol } from '@vscode/debugprotocol';
import {
  attempt,
  type Elements,
  escapeControls,
  expansionOf,
  formatValue,
  hex,
  type NamedValue,
  type Scope,
  type Shown,
  summarise,
  type Thread,
  typeName,
  type Value,
  withPrinter,
  type ValueChild,
} from '../src/api/front-end.ts';
import type { AdapterContext } from './context.ts';

export interface VariableEntry extends Shown {
  readonly name: string;
  /** An expression that gives this value, where there is one. */
  readonly expression?: string;
  /** For what is not shown as its value is, such as a device's register. */
  readonly present?: () => DebugProtocol.Variable;
}

export interface Owner {
  readonly thread: Thread | undefined;
  readonly scope: Scope;
}

/** Something that the client can open. Its entries are made only when it does, and a page at a time. */
export interface VariableContainer extends Owner {
  readonly indexedCount: number;
  indexed(start: number, end: number): VariableEntry[];
  named(): VariableEntry[];
}

/** The name of the last entry of a list that is not complete. */
export const MORE = '[more]';
const SIMPLE_EXPRESSION = /^[\w$]+(?:(?:\.|->|::)\w+|\[[^[\]]+\])*$/;
const SIMPLE_KEY = /^(-?\d+|"[^"\\]*")$/;
/** How many of a map's entries are searched for one that the client names by its key. */
const MAX_SEARCHED = 10_000;
/** How many elements a copied value has. */
const MAX_COPIED = 10_000;

export function scopeContainer(thread: Thread, scope: Scope, list: () => NamedValue[]): VariableContainer {
  const named = (): VariableEntry[] => {
    const seen = new Map<string, number>();
    return list().map(({ name, value }) => {
      const hiddenBy = seen.get(name) ?? 0;
      seen.set(name, hiddenBy + 1);
      // Clients tell variables apart by name.
      return hiddenBy === 0
        ? { name, value, expression: name.startsWith('(') ? undefined : name }
        : { name: `${name} (hidden${hiddenBy > 1 ? ` ${hiddenBy}` : ''})`, value };
    });
  };
  return { thread, scope, indexedCount: 0, indexed: () => [], named };
}

export function findEntry(container: VariableContainer, name: string): VariableEntry | undefined {
  const isIt = (entry: VariableEntry): boolean => escapeControls(entry.name) === name;
  const index = Math.min(Number(/^\[(\d+)\]$/.exec(name)?.[1] ?? 0), container.indexedCount);
  return (
    container.named().find(isIt) ??
    container.indexed(index, index + 1).find(isIt) ??
    container.indexed(0, MAX_SEARCHED).find(isIt)
  );
}

function childExpression(
  parent: string | undefined,
  accessor: string | undefined,
  label: string,
  isDereferenced: boolean,
): string | undefined {
  if (parent === undefined || accessor === undefined) return undefined;
  const base = SIMPLE_EXPRESSION.test(parent) ? parent : `(${parent})`;
  if (!isDereferenced) return base + accessor;
  if (label === '*') return `*${base}`;
  return accessor.startsWith('.') ? `${base}->${accessor.slice(1)}` : `(*${base})${accessor}`;
}

/** Stands for the end of a list that was not counted to its end. */
function uncounted(list: Value, { count, rest }: Elements): VariableEntry {
  const summary = rest ? 'the next elements' : `Lode counts no further than ${count} elements`;
  return { name: MORE, value: withPrinter(list, () => ({ summary, contents: rest?.(), hidesRaw: true })) };
}

function valueContainer(
  { value, expression, isRaw, letter }: VariableEntry,
  { thread, scope }: Owner,
): VariableContainer | undefined {
  const expansion = expansionOf(value, isRaw);
  if (!expansion) return undefined;
  const { contents, extras = [], isDereferenced, raw } = expansion;
  const [fields, indexedCount] = contents.kind === 'fields' ? [contents.fields, 0] : [extras, contents.count];
  const more = contents.kind === 'elements' && contents.hasMore ? [uncounted(value, contents)] : [];
  if (fields.length + indexedCount === 0 && !raw) return undefined;
  const entryFor = (child: ValueChild, index: number): VariableEntry => {
    const key = child.key && summarise({ value: child.key }, { isNested: true });
    const name = key ? `[${key}]` : child.label || `<anonymous ${index + 1}>`;
    return {
      name,
      value: child.value,
      letter: child.letter ?? letter,
      isRaw: child.isRaw,
      expression: childExpression(
        expression,
        key && SIMPLE_KEY.test(key) ? name : child.accessor,
        child.label,
        isDereferenced,
      ),
    };
  };
  return {
    thread,
    scope,
    indexedCount,
    indexed: (start, end) =>
      contents.kind === 'elements' && start < indexedCount ? contents.slice(start, end).map(entryFor) : [],
    named: () => [
      ...fields.map(entryFor),
      ...more,
      ...(raw ? [{ name: raw.label, value: raw.value, expression, isRaw: true, letter }] : []),
    ],
  };
}

/** The fields that a variable and the result of an evaluation have in common. */
export function presentVariable(
  entry: VariableEntry,
  owner: Owner,
  context: AdapterContext,
  format: DebugProtocol.ValueFormat | undefined,
  isWhole = false,
): DebugProtocol.Variable {
  if (entry.present) return entry.present();
  const { value, isRaw } = entry;
  const letter = entry.letter ?? ((format?.hex ?? context.showsHex) ? 'x' : undefined);
  const container = valueContainer(entry, owner);
  const address = value.bare.kind === 'pointer' ? attempt(() => value.bits()) : value.address;
  return {
    name: escapeControls(entry.name),
    value: escapeControls(
      isWhole ? formatValue(value, { maxElements: MAX_COPIED, isRaw, letter }) : summarise({ value, isRaw, letter }),
    ),
    type: attempt(() => escapeControls(typeName(value.type))),
    evaluateName: entry.expression,
    variablesReference: container ? context.stopState.variables.add(container) : 0,
    indexedVariables: container?.indexedCount || undefined,
    namedVariables: container?.indexedCount ? container.named().length : undefined,
    memoryReference: address ? hex(address) : undefined,
    presentationHint: isRaw ? { kind: 'virtual' } : undefined,
  };
}
