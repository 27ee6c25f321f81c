import { type Architecture, type RegisterInfo, registerNamed } from '../arch/architecture.ts';
import { LodeError } from '../support/errors.ts';
import { type Type, VOID } from '../symbols/types/types.ts';
import { ownFrame } from '../unwind/frame-host.ts';
import type { Frame } from '../unwind/frame.ts';
import { builtinType, integerType, pointerTo } from './builtin-types.ts';
import { pieceStorage } from './pieces.ts';
import type { ProgramState } from './program-state.ts';
import { OptimizedOutError } from './storage.ts';
import { Value } from './value.ts';

/** The type of a function that has no debug info. */
export const CODE: Type = { kind: 'function', result: VOID, parameters: [], isVariadic: false };

const LANES = { float: 'float', double: 'double', int8: 'i8', int16: 'i16', int32: 'i32', int64: 'i64' };

function registerType(arch: Architecture, { number, size, group }: RegisterInfo): Type {
  if (number === arch.pc) return pointerTo(arch, CODE);
  if ((number === arch.sp || number === arch.fp) && size === arch.wordSize) return pointerTo(arch, VOID);
  if (group === 'float')
    return size === 10
      ? { kind: 'float', name: 'long double', size, format: 'x87' }
      : builtinType(arch, size === 4 ? 'float' : 'double')!;
  if (size <= 8)
    return integerType(
      arch,
      size === 8 ? (arch.wordSize === 8 ? 'long' : 'long long') : size === 4 ? 'int' : size === 2 ? 'short' : 'i8',
    );
  const members = Object.entries(LANES).map(([suffix, lane]) => {
    const element = integerType(arch, lane);
    const count = size / element.size;
    return {
      name: `v${count}_${suffix}`,
      type: { kind: 'array', element, count } as const,
      role: 'field' as const,
      bitOffset: 0,
    };
  });
  return { kind: 'record', keyword: 'union', language: 'c', name: `vec${size * 8}`, size, members };
}

/** A register as a frame sees it; `undefined` where the CPU has none of that name. */
export function registerValue(program: ProgramState, frame: Frame | undefined, name: string): Value | undefined {
  const { arch } = program.space;
  const info = registerNamed(arch, name);
  if (!info) return undefined;
  if (!frame) throw new LodeError('No registers.');
  const type = registerType(arch, info);
  if (info.number === arch.pc && frame.activation.tailCall) return Value.ofInteger(program, type, frame.pc);
  const storage = pieceStorage(
    [{ location: { kind: 'register', register: info.number }, bitSize: info.size * 8, bitOffset: 0 }],
    () => info.size,
    {
      program,
      frame: () => ownFrame(frame.activation),
      readVariable: () => {
        throw new LodeError('A register is no implicit pointer.');
      },
      missing: (reason) => new OptimizedOutError(() => reason),
    },
  );
  return new Value(program, type, storage);
}
