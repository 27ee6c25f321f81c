// Turns a call in an expression into registers and stack bytes. Running it is the business of control/.
import { attempt, LodeError } from '../support/errors.ts';
import { alignDown } from '../support/ranges.ts';
import { plural } from '../support/text.ts';
import { typeName } from '../symbols/types/type-names.ts';
import { bare, sizeOf, type Type, VOID } from '../symbols/types/types.ts';
import { builtinType, integerType, pointerTo } from '../values/builtin-types.ts';
import type { MachineCall, ProgramState } from '../values/program-state.ts';
import { checkFollowsAbi, fillRegisters, readResult } from '../values/returned-value.ts';
import { shapeOf } from '../values/shapes.ts';
import { Value } from '../values/value.ts';
import type { Callable } from './callables.ts';
import { addressOf, convert, decay } from './conversions.ts';

/** The results that the calls of one expression have left on the stack, which its later calls must not overwrite. */
export interface Temporaries {
  lowest?: bigint;
}

const STACK_ALIGNMENT = 16n;
const NO_MATCH = Infinity;

/** 0 for an exact match, and more for each kind of conversion, in C++'s order of preference. */
function conversionCost(argument: Value, parameter: Type): number {
  const declared = bare(parameter);
  const isReference = declared.kind === 'pointer' && declared.symbol !== '*';
  const [to, from] = [isReference ? bare(declared.target) : declared, argument.bare];
  const plainName = (type: Type): string => typeName(bare(type));
  if (plainName(to) === plainName(from)) return 0;
  if (to.kind === 'pointer') {
    const target =
      from.kind === 'pointer'
        ? from.target
        : from.kind === 'array'
          ? from.element
          : from.kind === 'function'
            ? from
            : undefined;
    if (!target) return from.kind === 'integer' ? 4 : NO_MATCH;
    return plainName(target) === plainName(to.target) ? 0 : 3;
  }
  const isNumber = ({ kind }: Type): boolean => kind === 'integer' || kind === 'float' || kind === 'enum';
  if (isNumber(to) && isNumber(from))
    return (to.kind === 'float') === (from.kind === 'float') ? (/^(int|double)$/.test(plainName(to)) ? 1 : 2) : 3;
  if (to.kind === 'integer' && from.kind === 'pointer') return 4;
  return to.kind === 'record' && from.kind === 'record' && attempt(() => convert(argument, to)) ? 2 : NO_MATCH;
}

function explicitParameters({ type, self }: Callable): readonly Type[] {
  return type?.parameters.slice(self ? 1 : 0) ?? [];
}

export function chooseOverload(name: string, candidates: readonly Callable[], args: readonly Value[]): Callable {
  const costOf = (candidate: Callable): number => {
    const parameters = explicitParameters(candidate);
    const takesMore = !candidate.type || candidate.type.isVariadic;
    if (args.length < parameters.length || (args.length > parameters.length && !takesMore)) return NO_MATCH;
    return parameters.reduce(
      (sum, parameter, index) => sum + conversionCost(args[index], parameter),
      args.length > parameters.length ? 5 : 0,
    );
  };
  const signature = (candidate: Callable): string =>
    `${name}(${explicitParameters(candidate).map(typeName).join(', ')})`;
  const costs = candidates.map(costOf);
  const best = candidates.filter((_, index) => costs[index] === Math.min(...costs) && costs[index] !== NO_MATCH);
  const signatures = [...new Set((best.length > 0 ? best : candidates).map(signature))];
  if (best.length === 0)
    throw new LodeError(
      `${name} cannot take ${plural(args.length, 'argument')} of these types (${args.map(({ type }) => typeName(type)).join(', ')}); there is ${signatures.join(' and ')}.`,
    );
  if (signatures.length > 1)
    throw new LodeError(`The call is ambiguous: it could be ${signatures.join(' or ')}. Cast the arguments.`);
  // Of a method and its const twin, the program may have code for only one.
  return best.find((candidate) => attempt(() => candidate.address()) !== undefined) ?? best[0];
}

/** What C does to an argument that no parameter declares. */
function promoted(argument: Value): Type {
  const { bare: type, program } = argument;
  const { arch } = program.space;
  if (type.kind === 'array') return pointerTo(arch, type.element);
  if (type.kind === 'function') return pointerTo(arch, type);
  if (type.kind === 'float' && type.size < 8) return builtinType(arch, 'double')!;
  return (type.kind === 'integer' || type.kind === 'enum') && type.size < 4 ? integerType(arch, 'int') : argument.type;
}

function machineCall(
  name: string,
  address: bigint,
  args: readonly Value[],
  parameters: readonly Type[],
  resultType: Type,
  temporaries: Temporaries,
): MachineCall {
  let resultAddress: bigint | undefined;
  const prepare: MachineCall['prepare'] = (thread, top) => {
    const { arch } = thread.space;
    let sp = temporaries.lowest !== undefined && temporaries.lowest < top ? temporaries.lowest : top;
    const reserve = (size: number): bigint => (sp = alignDown(sp - BigInt(size), STACK_ALIGNMENT));
    const inMemory = (value: Value): Value => {
      if (value.address !== undefined) return value;
      thread.writeMemory(reserve(sizeOf(value.type)), value.bytes());
      return Value.at(thread, value.type, sp);
    };
    const pass = (argument: Value, index: number): Value => {
      const type = parameters.at(index) ?? promoted(argument);
      const declared = bare(type);
      if (declared.kind === 'pointer' && declared.symbol !== '*') {
        const isSameObject = argument.bare.kind === 'record' || conversionCost(argument, type) === 0;
        return addressOf(
          inMemory(isSameObject && argument.bare.kind !== 'record' ? argument : convert(argument, declared.target)),
        );
      }
      if (shapeOf(type).isNonTrivial)
        throw new LodeError(`Cannot pass a \`${typeName(type)}' by value: only the program's own code can copy it.`);
      return convert(argument.bare.kind === 'array' ? decay(inMemory(argument)) : argument, type);
    };

    const isInMemory = bare(resultType).kind !== 'void' && arch.calls.result(shapeOf(resultType)).kind === 'memory';
    if (isInMemory) temporaries.lowest = resultAddress = reserve(sizeOf(resultType));
    const values = [...(isInMemory ? [Value.ofInteger(thread, pointerTo(arch, VOID), sp)] : []), ...args.map(pass)];
    const { places, stackSize, presets } = arch.calls.layOutCall!(values.map(({ type }) => shapeOf(type)));
    reserve(stackSize);
    const registers = places.flatMap((place, index) => {
      if (place.kind === 'registers') return fillRegisters(thread, values[index], place.parts);
      thread.writeMemory(sp + BigInt(place.offset), values[index].bytes());
      return [];
    });
    const word = (number: bigint): Buffer => Value.ofInteger(thread, pointerTo(arch, VOID), number).bytes();
    return {
      sp,
      registers: [
        ...registers,
        ...[...presets].map(([register, number]): [number, Buffer] => [register, word(number)]),
      ],
    };
  };
  const result: MachineCall['result'] = (thread) => {
    if (bare(resultType).kind === 'void') return Value.ofBytes(thread, VOID, Buffer.alloc(1));
    return resultAddress === undefined
      ? readResult(thread, resultType)
      : Value.at(thread, resultType, resultAddress).snapshot();
  };
  return { name, address, prepare, result };
}

export function resultTypeOf(name: string, { type }: Callable, castTo: Type | undefined): Type {
  const result = type?.result ?? castTo;
  if (!result)
    throw new LodeError(
      `${name} has no debug info, so its result type is unknown. Cast the call, as in (int)${name}(…).`,
    );
  return result;
}

export function callFunction(
  program: ProgramState,
  name: string,
  callable: Callable,
  args: readonly Value[],
  resultType: Type,
  temporaries: Temporaries,
): Value {
  const { space } = program;
  if (!program.call) throw new LodeError(`Cannot call ${name}: there is no running program to do it in.`);
  if (!space.arch.calls.layOutCall) throw new LodeError(`Cannot call ${name}: Lode calls functions on x86-64 only.`);
  const { entry, type, self, isResolver } = callable;
  let address = callable.address();
  if (isResolver)
    address = program.call(machineCall(name, address, [], [], pointerTo(space.arch, VOID), temporaries)).bits();
  const module = space.moduleAt(address);
  const parameters = type?.parameters ?? [];
  if (entry && module)
    attempt(
      () => checkFollowsAbi(entry, module, address, [resultType, ...parameters]),
      ({ message }) => {
        throw new LodeError(`Cannot call ${name}: ${message}.`);
      },
    );
  // A method of a temporary needs an address for it, which passing by reference gives.
  const receiver =
    self && parameters[0] && bare(parameters[0]).kind === 'pointer'
      ? [{ ...pointerTo(space.arch, self.type), symbol: '&' as const }]
      : [];
  const all = [...(self ? [self] : []), ...args];
  return program.call(
    machineCall(name, address, all, [...receiver, ...parameters.slice(receiver.length)], resultType, temporaries),
  );
}

/** A call of a runtime function that takes addresses and returns nothing of use. */
export function runtimeCall(thread: ProgramState, name: string, address: bigint, args: readonly bigint[]): MachineCall {
  const values = args.map((each) => Value.ofInteger(thread, pointerTo(thread.space.arch, VOID), each));
  return machineCall(name, address, values, [], VOID, {});
}
