import type { DebugProtocol } from '@vscode/debugprotocol';
import {
  attempt,
  escapeControls,
  expansionOf,
  formatValue,
  hex,
  type NamedValue,
  type Scope,
  type Thread,
  typeName,
  type Value,
  type ValueChild,
} from '../src/api/front-end.ts';
import type { AdapterContext } from './context.ts';

export interface VariableEntry {
  readonly name: string;
  readonly value: Value;
  /** An expression that gives this value, where there is one. */
  readonly expression?: string;
  readonly isRaw?: boolean;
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

/** A one-line preview; the rest is a click away. */
const PREVIEW = { maxElements: 100, maxDepth: 2 };
const SIMPLE_EXPRESSION = /^[\w$]+(?:(?:\.|->|::)\w+|\[[^[\]]+\])*$/;
const SIMPLE_KEY = /^(-?\d+|"[^"\\]*")$/;
/** How many of a map's entries are searched for one that the client names by its key. */
const MAX_SEARCHED = 10_000;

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

function valueContainer(
  { value, expression, isRaw }: VariableEntry,
  { thread, scope }: Owner,
): VariableContainer | undefined {
  const expansion = expansionOf(value, isRaw);
  if (!expansion) return undefined;
  const { contents, isDereferenced, raw } = expansion;
  const [fields, indexedCount] = contents.kind === 'fields' ? [contents.fields, 0] : [[], contents.count];
  if (fields.length + indexedCount === 0 && !raw) return undefined;
  const entryFor = (child: ValueChild, index: number): VariableEntry => {
    const key = child.key && formatValue(child.key, PREVIEW);
    const name = key ? `[${key}]` : child.label || `<anonymous ${index + 1}>`;
    return {
      name,
      value: child.value,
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
      ...(raw ? [{ name: raw.label, value: raw.value, expression, isRaw: true }] : []),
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
  const { value, isRaw } = entry;
  const container = valueContainer(entry, owner);
  const address = value.bare.kind === 'pointer' ? attempt(() => value.bits()) : value.address;
  return {
    name: escapeControls(entry.name),
    value: escapeControls(
      formatValue(value, {
        ...(isWhole ? { maxElements: MAX_SEARCHED } : PREVIEW),
        isRaw,
        letter: (format?.hex ?? context.showsHex) ? 'x' : undefined,
      }),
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
