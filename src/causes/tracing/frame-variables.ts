import type { Thread } from '../../control/thread.ts';
import { At } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { decodeOperations, Op, type Operation } from '../../dwarf/expressions/operations.ts';
import { expressionAt, readLocationList } from '../../dwarf/location-lists.ts';
import { NameKind } from '../../dwarf/skim.ts';
import { lazy } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import { localsOf, unitVariables, visibleBlocks } from '../../symbols/code/locals.ts';
import { callerPlace, sameLine } from '../../symbols/code/places.ts';
import type { Module } from '../../symbols/module.ts';
import { demangle } from '../../symbols/names/demangle.ts';
import { NamePattern, qualifiedName } from '../../symbols/names/qualified-names.ts';
import { bare, sizeOf } from '../../symbols/types/types.ts';
import { Frame } from '../../unwind/frame.ts';
import type { Value } from '../../values/value.ts';
import { VariableReader } from '../../values/variables/variables.ts';
import type { Step } from './function-code.ts';
import { type Named, scalarsAt } from './paths.ts';

export interface Variable {
  readonly name: string;
  readonly entry: Entry;
  readonly value: Value;
  /** Absent for a global. */
  readonly frame?: Frame;
}

/** A variable, or a member of one, that was in a register. `value` is what it holds now, where that can be read. */
export interface Held extends Named {
  readonly level: number;
  readonly value: bigint | undefined;
}

export function asNamed({ name, value, frame }: Variable): Named {
  return { text: name, type: value.type, frame, root: value };
}

export function isAround({ address, type }: Value, inner: bigint): boolean {
  return address !== undefined && address <= inner && inner < address + BigInt(attempt(() => sizeOf(type)) ?? 0);
}

/** The variables that a frame's code can name, the innermost and latest first. */
export function visibleVariables(thread: Thread, frame: Frame): Variable[] {
  const reader = frame.module && new VariableReader(thread, frame.module, frame);
  const locals = visibleBlocks(frame.place?.block).flatMap((block) => localsOf(block).toReversed());
  return locals
    .filter(({ name }, index) => locals.findIndex((other) => other.name === name) === index)
    .flatMap(({ name, entry }) => (reader ? { name, entry, value: reader.read(entry), frame } : []));
}

function asGlobal(thread: Thread, module: Module, entry: Entry, frame: Frame | undefined): Variable {
  return { name: qualifiedName(entry), entry, value: new VariableReader(thread, module, frame).read(entry) };
}

/** The globals that the source file of a frame defines. */
export function fileVariables(thread: Thread, frame: Frame): Variable[] {
  const [{ module }, unit] = [frame, frame.place?.block?.entry.unit];
  return module && unit ? unitVariables(unit).map((entry) => asGlobal(thread, module, entry, frame)) : [];
}

/** The global variable that an address lies in. */
export function globalAround(thread: Thread, address: bigint): Variable | undefined {
  const module = thread.space.moduleAt(address);
  const symbol = module?.symbolAt(address);
  if (!module || module.isSystemLibrary || symbol?.kind !== 'object') return undefined;
  // A C compiler adds a number to the name of a function's static variable.
  const name = /(\w+)(\[abi:\w+\]|\.\d+|::h[\da-f]{16})*$/.exec(demangle(symbol.name))?.[1];
  const [found = []] = name ? thread.space.definitions(NameKind.Data, new NamePattern(name), [module]) : [];
  return found
    .map(({ entry }) => asGlobal(thread, module, entry, undefined))
    .find(({ value }) => isAround(value, address));
}

/** The byte offsets of the pieces of an object that are just the contents of a register. */
function piecesIn(register: number, operations: readonly Operation[]): number[] {
  const isRegister = ([first, second, ...rest]: readonly (Operation | undefined)[]): boolean =>
    first?.index === register &&
    rest.length === 0 &&
    (first.op === Op.Regx ? !second : first.op === Op.Bregx && first.operand === 0n && second?.op === Op.StackValue);
  const offsets: number[] = [];
  let [start, bits] = [0, 0];
  operations.forEach(({ op, index: bitSize }, end) => {
    if (op !== Op.BitPiece) return;
    if (isRegister(operations.slice(start, end)) && bits % 8 === 0) offsets.push(bits / 8);
    [start, bits] = [end + 1, bits + bitSize];
  });
  return start === 0 && isRegister(operations) ? [0] : offsets;
}

/** The variables of a real function at one place: those of the innermost inlined call, and then those of its callers. */
export class FrameVariables {
  constructor(
    private readonly thread: Thread,
    private readonly frame: Frame,
    private readonly isNamed: (frame: Frame) => boolean,
  ) {}

  private readonly locals = lazy((): Variable[] => {
    const { activation } = this.frame;
    const all: Variable[] = [];
    for (let { place, level } = this.frame; place; place = callerPlace(place), level++)
      all.push(...visibleVariables(this.thread, new Frame(level, activation, place)));
    return all.filter(({ frame }) => this.isNamed(frame!));
  });

  private readonly ofFile = lazy(() => fileVariables(this.thread, this.frame));

  localsAround(address: bigint): Variable[] {
    return this.locals().filter(({ value }) => isAround(value, address));
  }

  /** The variables that an address lies in. Several locals can share their memory. */
  around(address: bigint): Variable[] {
    const locals = this.localsAround(address);
    if (locals.length > 0) return locals;
    const global = this.ofFile().find(({ value }) => isAround(value, address)) ?? globalAround(this.thread, address);
    return global && !this.locals().some(({ name }) => name === global.name) ? [global] : [];
  }

  /** What was in a register at some instructions, and has not become something else by `now`. */
  inRegister(register: number, steps: readonly Step[], known: bigint | undefined, now: Step): Held[] {
    const { module } = this.frame;
    if (!module) return [];
    const lines = module.codeAt(now.address)?.lines;
    return this.locals().flatMap((variable): Held[] => {
      const { entry, value } = variable;
      const list = attempt(() => readLocationList(entry, At.Location));
      const expressionFor = ({ address }: Step): ReturnType<typeof expressionAt> =>
        list && expressionAt(list, module.linkAddress(address));
      const operationsAt = (step: Step): readonly Operation[] => {
        const expression = expressionFor(step);
        return (expression && attempt(() => decodeOperations(expression, entry.unit.header))) ?? [];
      };
      const step = steps.find((each) => piecesIn(register, operationsAt(each)).length > 0);
      if (!step) return [];
      const [offset] = piecesIn(register, operationsAt(step));
      const scalars = scalarsAt(asNamed(variable), offset);
      if (scalars.length !== 1) return [];
      const [scalar] = scalars;
      const present = attempt(() => value.part(scalar.type, offset * 8).integer());
      const bits = 8 * sizeOf(bare(scalar.type));
      const isUnchanged = (): boolean => {
        if (present !== undefined && known !== undefined) return BigInt.asUintN(bits, present ^ known) === 0n;
        const latest = operationsAt(now);
        // A parameter that is described by what was passed has never been assigned.
        if (step === now || (latest.length === 2 && latest[0].op === Op.EntryValue)) return true;
        // What is loaded through a pointer is compared with memory later, which shows whether the pointer has moved.
        if (present !== undefined && bare(scalar.type).kind === 'pointer') return true;
        const [then, here] = [step, now].map(({ address }) => lines?.rowFor(module.linkAddress(address)));
        return sameLine(then, here) && (present === undefined || (latest.length === 1 && latest[0].op === Op.Regx));
      };
      return isUnchanged() ? [{ ...scalar, level: variable.frame!.level, value: present }] : [];
    });
  }
}
