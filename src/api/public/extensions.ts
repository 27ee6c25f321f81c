// Turns a script's printers and unwinders into the engine's. One that throws loses only its own answer.
import { readWord, registerNamed } from '../../arch/architecture.ts';
import { fields, indexed, type Printer, type View } from '../../display/printers/view.ts';
import { cached } from '../../support/cache.ts';
import { Interrupted, LodeError } from '../../support/errors.ts';
import { checkInterrupt, runScriptCode } from '../../support/interruption/interruption.ts';
import { Unfinished } from '../../support/interruption/long-work.ts';
import { demangle } from '../../symbols/names/demangle.ts';
import type { Type } from '../../symbols/types/types.ts';
import type { MachineFrame } from '../../unwind/machine-frame.ts';
import { LOST, type Unwinder, type Unwound } from '../../unwind/unwinder.ts';
import type { Debugger } from '../debugger.ts';
import { momentOf } from './frames.ts';
import type * as Public from './types.ts';
import { PublicValue } from './values.ts';

export function describeThrown(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function guarded<T>(dbg: Debugger, what: string, action: () => T): T | undefined {
  try {
    return runScriptCode(action);
  } catch (error) {
    if (error instanceof Unfinished) throw error;
    const outcome = error instanceof Interrupted ? 'was interrupted.' : `failed: ${describeThrown(error)}`;
    dbg.diagnostics.warn(`a script's ${what} ${outcome}`);
    return undefined;
  }
}

function isCalled(type: Type, wanted: string | RegExp): boolean {
  const name = 'name' in type ? type.name : undefined;
  if (name && (typeof wanted === 'string' ? name === wanted : name.search(wanted) >= 0)) return true;
  return (type.kind === 'alias' || type.kind === 'qualified') && isCalled(type.target, wanted);
}

function viewFrom(printed: Public.Printed | string): View {
  if (typeof printed === 'string') return { summary: printed };
  const values = Object.entries(printed.children ?? {}).map(
    ([name, value]) => [name, PublicValue.unwrap(value)] as const,
  );
  const contents = Array.isArray(printed.children)
    ? indexed(values.length, (index) => values[index][1])
    : printed.children && fields(Object.fromEntries(values));
  return { summary: printed.summary === undefined ? undefined : String(printed.summary), contents };
}

export function scriptPrinter(
  dbg: Debugger,
  typeName: string | RegExp,
  print: Parameters<Public.Debugger['addPrinter']>[1],
): Printer {
  // A printer that prints its own value gets the plain one.
  const active = new Set<string>();
  return (value) => {
    const key = `${value.address}`;
    if (!isCalled(value.type, typeName) || active.has(key)) return undefined;
    active.add(key);
    const view = guarded(dbg, `printer for ${typeName}`, () => {
      const printed = print(
        new PublicValue(
          value,
          momentOf(dbg, () => dbg.scope()),
        ),
      );
      return printed === undefined ? undefined : viewFrom(printed);
    });
    active.delete(key);
    checkInterrupt();
    return view;
  };
}

const levels = new WeakMap<MachineFrame, number>();

/** Frames are unwound from the innermost out, so the callee's level is already known. */
function levelOf(frame: MachineFrame): number {
  return cached(
    levels,
    frame,
    ({ module, address, callee }) =>
      (callee ? levelOf(callee) + 1 : 0) +
      (module?.codeAt(address)?.blockExecuting(module.linkAddress(address))?.inlineDepth ?? 0),
  );
}

function unwoundFrom({ arch }: MachineFrame, { id, registers }: Public.UnwindResult): Unwound {
  const values = new Map(
    Object.entries(registers).map(([name, value]) => [registerNamed(arch, name)?.number, BigInt(value)]),
  );
  if (values.has(undefined) || !values.has(arch.pc) || !values.has(arch.sp))
    throw new LodeError(`its registers must be ${arch.name}'s, and include pc and sp`);
  const home: Unwound['home'] = (register) =>
    values.has(register) ? { kind: 'computed', value: values.get(register)! } : LOST;
  return { cfa: BigInt(id.stack), code: id.code, returnAddress: home(arch.pc), isSignalFrame: false, home };
}

export function scriptUnwinder(
  dbg: Debugger,
  name: string,
  unwind: Parameters<Public.Debugger['addUnwinder']>[1],
): Unwinder {
  return {
    name,
    unwind(frame) {
      const { arch, pc, module, address, thread } = frame;
      const symbol = module?.symbolAt(address);
      const pending: Public.PendingFrame = {
        pc,
        level: levelOf(frame),
        name: symbol && demangle(symbol.name),
        register(wanted) {
          const info = registerNamed(arch, wanted);
          if (!info) throw new LodeError(`there is no register named ${wanted}`);
          return frame.register(info.number);
        },
        readWord: (at) => readWord(arch, thread.memory, at),
      };
      const unwound = guarded(dbg, `unwinder "${name}"`, () => {
        const result = unwind(pending);
        return result && unwoundFrom(frame, result);
      });
      // The next unwinder's answer would be kept in this one's place.
      if (!unwound) checkInterrupt();
      return unwound;
    },
  };
}
