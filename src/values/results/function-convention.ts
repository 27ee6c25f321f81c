import type { CallingConvention, ParameterHome } from '../../arch/calling-convention.ts';
import { At, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { decodeOperations, Op } from '../../dwarf/expressions/operations.ts';
import { readLocationList } from '../../dwarf/location-lists.ts';
import { contains } from '../../support/ranges.ts';
import { bare, sizeOf, type Type } from '../../symbols/types/types.ts';
import type { ProgramState } from '../program-state.ts';
import { shapeOf } from '../shapes.ts';

function homeAt(parameter: Entry | undefined, address: bigint): ParameterHome {
  const list = parameter && readLocationList(parameter, At.Location);
  const range = list?.ranges.find((each) => each.start === address || contains(each, address));
  const expression = range?.expression ?? list?.otherwise;
  const operations = expression ? decodeOperations(expression, parameter!.unit.header) : [];
  const places = operations.filter(({ op }) => op !== Op.BitPiece);
  const isInRegisters =
    places.length > 0 && places.length * 2 >= operations.length && places.every(({ op }) => op === Op.Regx);
  return {
    registers: isInRegisters ? places.map(({ index }) => index) : undefined,
    isExact: range !== undefined,
    isKnown: expression !== undefined,
  };
}

/** The calling convention of the function that has code at an address. */
export function conventionAt({ space, memory }: ProgramState, address: bigint): CallingConvention {
  const { calls } = space.arch;
  if (!calls.forFunction) return calls;
  const module = space.moduleAt(address);
  const entry = module?.codeAt(address)?.blockAt(module.linkAddress(address))?.function.entry;
  const parametersOf = (func: Entry | undefined): Entry[] =>
    (func?.children() ?? []).flatMap((child) =>
      child.tag === Tag.FormalParameter ? child : child.tag === Tag.GnuFormalParameterPack ? child.children() : [],
    );
  const convention = calls.forFunction({
    address,
    memory,
    producer: entry?.unit.producer ?? '',
    // A copy of an inline function lists its parameters in any order, and not always all of them.
    parameters: () =>
      parametersOf(entry?.reference(At.AbstractOrigin) ?? entry)
        .filter((declared) => sizeOf(space.types.typeOf(declared)) > 0)
        .map((declared) => parametersOf(entry).find((each) => each.lineage().includes(declared)))
        .map((parameter) => homeAt(parameter, module!.linkAddress(address))),
    hasResultBuffer() {
      const type = entry && space.types.typeOf(entry);
      return type !== undefined && bare(type).kind !== 'void' && convention.result(shapeOf(type)).kind === 'memory';
    },
  });
  return convention;
}

/** Throws, with the reason, where the function's convention has no certain place for an argument or its result. */
export function checkCanPass(program: ProgramState, address: bigint, args: readonly Type[], result: Type): void {
  if (!program.space.arch.calls.forFunction) return;
  const calls = conventionAt(program, address);
  if (bare(result).kind !== 'void') calls.result(shapeOf(result));
  calls.layOutCall?.(args.map(shapeOf));
}
