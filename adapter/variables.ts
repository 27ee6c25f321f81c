import type { DebugProtocol } from '@vscode/debugprotocol';
import {
  attempt,
  type Child,
  escapeControls,
  expansionOf,
  formatValue,
  type NamedValue,
  type Scope,
  type Thread,
  typeName,
  type Value,
} from '../src/api/front-end.ts';
import type { Handles } from './stop-state.ts';

export interface VariableEntry {
  readonly name: string;
  readonly value: Value;
  /** An expression that gives this value, where there is one. */
  readonly expression?: string;
}

/** Something that the client can open. Its entries are made only when it does, and a page at a time. */
export interface VariableContainer {
  readonly thread: Thread | undefined;
  readonly scope: Scope;
  readonly indexedCount: number;
  entries(start: number, end: number): VariableEntry[];
}

/** A one-line preview; the rest is a click away. */
const PREVIEW = { maxElements: 100, maxDepth: 2 };
const SIMPLE_EXPRESSION = /^[\w$]+(?:(?:\.|->|::)\w+|\[\d+\])*$/;

export function scopeContainer(thread: Thread, scope: Scope, list: () => NamedValue[]): VariableContainer {
  const entries = (): VariableEntry[] => {
    const seen = new Map<string, number>();
    return list().map(({ name, value }) => {
      const hiddenBy = seen.get(name) ?? 0;
      seen.set(name, hiddenBy + 1);
      // Clients tell variables apart by name.
      return hiddenBy === 0
        ? { name, value, expression: name }
        : { name: `${name} (hidden${hiddenBy > 1 ? ` ${hiddenBy}` : ''})`, value };
    });
  };
  return { thread, scope, indexedCount: 0, entries: (start, end) => entries().slice(start, end) };
}

function childExpression(
  parent: string | undefined,
  { accessor, label }: Child,
  isDereferenced: boolean,
): string | undefined {
  if (parent === undefined || accessor === undefined) return undefined;
  const base = SIMPLE_EXPRESSION.test(parent) ? parent : `(${parent})`;
  if (!isDereferenced) return base + accessor;
  if (label === '*') return `*${base}`;
  return accessor.startsWith('.') ? `${base}->${accessor.slice(1)}` : `(*${base})${accessor}`;
}

function valueContainer(
  { value, expression }: VariableEntry,
  owner: Pick<VariableContainer, 'thread' | 'scope'>,
): VariableContainer | undefined {
  const expansion = expansionOf(value);
  if (!expansion) return undefined;
  const { contents, isDereferenced } = expansion;
  if (contents.kind === 'fields' ? contents.fields.length === 0 : contents.count === 0) return undefined;
  const entryFor = (child: Child, index: number): VariableEntry => ({
    name: child.label || `<anonymous ${index + 1}>`,
    value: child.value,
    expression: childExpression(expression, child, isDereferenced),
  });
  return {
    thread: owner.thread,
    scope: owner.scope,
    indexedCount: contents.kind === 'elements' ? contents.count : 0,
    entries: (start, end) =>
      contents.kind === 'fields'
        ? contents.fields.map(entryFor).slice(start, end)
        : contents.slice(start, end).map(entryFor),
  };
}

/** The fields that a variable and the result of an evaluation have in common. */
export function presentVariable(
  entry: VariableEntry,
  owner: Pick<VariableContainer, 'thread' | 'scope'>,
  handles: Handles<VariableContainer>,
  format: DebugProtocol.ValueFormat | undefined,
): DebugProtocol.Variable {
  const container = valueContainer(entry, owner);
  return {
    name: escapeControls(entry.name),
    value: escapeControls(formatValue(entry.value, { ...PREVIEW, letter: format?.hex ? 'x' : undefined })),
    type: attempt(() => escapeControls(typeName(entry.value.type))),
    evaluateName: entry.expression,
    variablesReference: container ? handles.add(container) : 0,
    indexedVariables: container?.indexedCount || undefined,
  };
}
