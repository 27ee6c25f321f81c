// Says where the debug info puts a variable, for `info address` and `info scope`.
import { type Architecture, registerInfo } from '../arch/architecture.ts';
import { At } from '../dwarf/constants.ts';
import type { Entry } from '../dwarf/entry.ts';
import { decodeOperations, Op } from '../dwarf/expressions/operations.ts';
import { readLocationList } from '../dwarf/location-lists.ts';
import type { Span } from '../support/cursor.ts';
import { hex } from '../support/text.ts';
import type { Module } from '../symbols/module.ts';
import { expressionText } from './parts/attribute-values.ts';

/** A thread-local variable's is an offset into its module's block. */
export function fixedPlaceOf(variable: Entry): { address: bigint; isThreadLocal: boolean } | undefined {
  const { unit } = variable;
  const expression = variable.block(At.Location);
  const [first, second, ...rest] = expression ? decodeOperations(expression, unit.header) : [];
  if (!first || rest.length > 0) return undefined;
  const base = first.op === Op.Addrx || first.op === Op.Constx ? unit.addressAt(first.index) : first.operand;
  if (second?.op === Op.FormTlsAddress) return { address: base, isThreadLocal: true };
  // Compilers merge small variables into one block, and count from its start.
  const isFixed = (first.op === Op.Addr || first.op === Op.Addrx) && (!second || second.op === Op.PlusUconst);
  return isFixed ? { address: base + (second?.operand ?? 0n), isThreadLocal: false } : undefined;
}

function describeExpression(expression: Span, { unit }: Entry, arch: Architecture): string {
  const [only, ...more] = decodeOperations(expression, unit.header);
  const register = (number: number): string => `$${registerInfo(arch, number)?.name ?? number}`;
  if (!only) return 'optimized out';
  if (more.length === 0 && only.op === Op.Regx) return `a variable in ${register(only.index)}`;
  if (more.length === 0 && only.op === Op.Fbreg) return `a variable at offset ${only.operand} from the frame base`;
  if (more.length === 0 && only.op === Op.Bregx)
    return `a variable at offset ${only.operand} from base reg ${register(only.index)}`;
  return `a variable with the DWARF expression ${expressionText(expression, unit.header)}`;
}

/** Goes on from `Symbol "name" is`. */
export function describePlace(variable: Entry, module: Module, arch: Architecture): string {
  const fixed = fixedPlaceOf(variable);
  if (fixed?.isThreadLocal)
    return `a thread-local variable at offset ${hex(fixed.address)} in the thread-local storage for \`${module.path}'`;
  if (fixed) return `static storage at address ${hex(module.relocate(fixed.address))}`;
  const list = readLocationList(variable, At.Location);
  if (!list) return variable.holderOf(At.ConstValue) ? 'constant' : 'optimized out';
  if (list.ranges.length === 0)
    return list.otherwise ? describeExpression(list.otherwise, variable, arch) : 'optimized out';
  const ranges = list.ranges.map(
    ({ start, end, expression }) =>
      `  Range ${hex(module.relocate(start))}-${hex(module.relocate(end))}: ${describeExpression(expression, variable, arch)}\n`,
  );
  return `multi-location:\n${ranges.join('')}`;
}
