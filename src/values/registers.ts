import { type Architecture, type RegisterInfo, registerNamed } from '../arch/architecture.ts';
import { LodeError } from '../support/errors.ts';
import { type Type, VOID } from '../symbols/types/types.ts';
import { ownFrame } from '../unwind/frame-host.ts';
import type { Frame } from '../unwind/frame.ts';
import type { MachineFrame } from '../unwind/machine-frame.ts';
import { bitFieldsOf, bitFieldValue, requireNamed, unsignedType, withBitFields } from './bit-fields.ts';
import { builtinType, integerType, pointerTo } from './builtin-types.ts';
import { deviceMember, deviceValue, peripheralsOf } from './devices.ts';
import { pieceStorage } from './pieces.ts';
import type { ProgramState } from './program-state.ts';
import { OptimizedOutError } from './storage.ts';
import { Value } from './value.ts';

/** The type of a function that has no debug info. */
export const CODE: Type = { kind: 'function', result: VOID, parameters: [], isVariadic: false };

const LANES = { float: 'float', double: 'double', int8: 'i8', int16: 'i16', int32: 'i32', int64: 'i64' };

const UNSIGNED_SIZES = [1, 2, 4, 8];

function plainType(arch: Architecture, { number, size, group, holds }: RegisterInfo): Type {
  if (number === arch.pc) return pointerTo(arch, CODE);
  if ((number === arch.sp || number === arch.fp || holds === 'address') && size === arch.wordSize)
    return pointerTo(arch, VOID);
  if ((holds ?? group) === 'float' && [4, 8, 10].includes(size))
    return size === 10
      ? { kind: 'float', name: 'long double', size, format: 'x87' }
      : builtinType(arch, size === 4 ? 'float' : 'double')!;
  if (holds && UNSIGNED_SIZES.includes(size)) return unsignedType(size);
  if (holds && size % 8 !== 0) return { kind: 'array', element: unsignedType(1), count: size };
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

export function registerType(arch: Architecture, info: RegisterInfo): Type {
  const type = plainType(arch, info);
  return type.kind === 'integer' && info.fields ? withBitFields(type, info.fields) : type;
}

/** Whether a register belongs to the machine, and so is the same in every frame. */
function isMachineState({ group, holds }: RegisterInfo): boolean {
  return holds ? group !== 'float' && group !== 'vector' : group === 'system';
}

function innermost(frame: MachineFrame): MachineFrame {
  while (frame.callee) frame = frame.callee;
  return frame;
}

function peripheralValue(program: ProgramState, name: string): Value | undefined {
  const { device } = program;
  // In another case, the name is a convenience variable's.
  const located = device && peripheralsOf(program, device).find(({ path }) => path === name);
  return located && deviceValue(located);
}

/** A named part of a register or a peripheral; `undefined` for any other value. */
export function registerMember(value: Value, name: string): Value | undefined {
  const fields = bitFieldsOf(value);
  return (
    deviceMember(value, name) ??
    (fields.length > 0 ? bitFieldValue(value, requireNamed(fields, name, 'that register')) : undefined)
  );
}

/** A register as a frame sees it, or else a peripheral; `undefined` where there is none of that name. */
export function registerValue(program: ProgramState, frame: Frame | undefined, name: string): Value | undefined {
  const { arch } = program.space;
  const info = registerNamed(arch, name);
  if (!info) return peripheralValue(program, name);
  if (!frame) throw new LodeError('No registers.');
  const type = registerType(arch, info);
  if (info.number === arch.pc && frame.activation.tailCall) return Value.ofInteger(program, type, frame.pc);
  const storage = pieceStorage(
    [{ location: { kind: 'register', register: info.number }, bitSize: info.size * 8, bitOffset: 0 }],
    () => info.size,
    {
      program,
      frame: () => (isMachineState(info) ? innermost(frame.machine) : ownFrame(frame.activation)),
      readVariable: () => {
        throw new LodeError('A register is no implicit pointer.');
      },
      missing: (reason) => new OptimizedOutError(() => reason),
    },
  );
  return new Value(program, type, storage);
}
