// The Registers and Peripherals scopes.
import type { DebugProtocol } from '@vscode/debugprotocol';
import { escapeControls, hex, LodeError, type Scope, type Thread } from '../src/api/front-end.ts';
import { flagsNode, peripheralNodes, type RegisterNode, registersOf } from '../src/api/remote/register-trees.ts';
import type { AdapterContext } from './context.ts';
import type { Owner, VariableEntry } from './variables.ts';

/** A stub gives its own registers a packet each, so a larger group of them waits to be opened. */
const MAX_UNFOLDED = 32;

function reference({ stopState }: AdapterContext, owner: Owner, named: () => VariableEntry[]): number {
  return stopState.variables.add({ ...owner, indexedCount: 0, indexed: () => [], named });
}

function nodeEntry(node: RegisterNode, owner: Owner, context: AdapterContext, isAskedFor = false): VariableEntry {
  const { name, expression, description, bits, children } = node;
  const open = (list: () => RegisterNode[], isAsked?: boolean): number =>
    reference(context, owner, () => list().map((each) => nodeEntry(each, owner, context, isAsked)));
  const type = [bits && `[${bits}]`, node.address !== undefined && hex(node.address), description].filter(Boolean);
  const present = (): DebugProtocol.Variable => {
    const facts = { name: escapeControls(name), type: escapeControls(type.join(' ')), evaluateName: expression };
    // An editor gives a lazy variable a button, and then shows its one child in its place.
    if (node.readHasEffect && !isAskedFor)
      return {
        ...facts,
        value: '<not read: that changes it>',
        variablesReference: open(() => [node], true),
        presentationHint: { lazy: true },
      };
    return { ...facts, value: escapeControls(node.text()), variablesReference: children ? open(children) : 0 };
  };
  return {
    name,
    expression,
    present,
    get value() {
      return node.value();
    },
  };
}

function registerEntries(thread: Thread, scope: Scope, context: AdapterContext): VariableEntry[] {
  const owner = { thread, scope };
  const entriesIn = (isWanted: (group: string) => boolean): VariableEntry[] =>
    registersOf(thread, isWanted).map(({ name, fields }) =>
      fields?.length
        ? nodeEntry(flagsNode(scope, name), owner, context)
        : { name: `$${name}`, expression: `$${name}`, value: scope.register(name)! },
    );
  const described = thread.space.arch.registers.filter(({ holds }) => holds).map(({ group }) => group);
  const folded = [...new Set(described)].filter(
    (group) => group !== 'general' && described.filter((each) => each === group).length > MAX_UNFOLDED,
  );
  const folder = (group: string): VariableEntry => ({
    name: group,
    get value(): never {
      throw new LodeError('A group of registers has no value of its own.');
    },
    present: () => ({
      name: escapeControls(group),
      value: '',
      variablesReference: reference(context, owner, () => entriesIn((each) => each === group)),
      presentationHint: { kind: 'virtual' },
    }),
  });
  return [...entriesIn((group) => !folded.includes(group)), ...folded.map(folder)];
}

/** Both are expensive, so an editor reads them only when they are opened. */
export function registerScopes(frameId: number, context: AdapterContext): DebugProtocol.Scope[] {
  const owner = context.stopState.frame(frameId);
  const scope = (): Scope => context.stopState.frame(frameId).scope;
  const offer = (
    name: string,
    presentationHint: string | undefined,
    list: () => VariableEntry[],
  ): DebugProtocol.Scope => ({
    name,
    presentationHint,
    expensive: true,
    variablesReference: reference(context, owner, list),
  });
  const peripherals = (): VariableEntry[] => peripheralNodes(scope()).map((node) => nodeEntry(node, owner, context));
  return [
    offer('Registers', 'registers', () => registerEntries(owner.thread, scope(), context)),
    ...(owner.thread.device ? [offer('Peripherals', undefined, peripherals)] : []),
  ];
}
