// The CPU's registers and a device's peripherals, as trees for a front end to show. Nothing is read before it is shown.
import type { RegisterInfo } from '../../arch/architecture.ts';
import type { Thread } from '../../control/thread.ts';
import type { Scope } from '../../expressions/scope.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { hex } from '../../support/text.ts';
import { type Field, meaningOf, type Register } from '../../symbols/svd/device.ts';
import { bitFieldsOf, bitFieldValue, describeBits } from '../../values/bit-fields.ts';
import {
  deviceValue,
  fieldValue,
  type Located,
  locatePart,
  peripheralsOf,
  readHasEffect,
} from '../../values/devices.ts';
import type { Value } from '../../values/value.ts';

export interface RegisterNode {
  readonly name: string;
  readonly expression: string;
  readonly description: string;
  readonly address?: bigint;
  /** Which bits of its register a field is, as in `7:4`. */
  readonly bits?: string;
  readonly value: () => Value;
  /** Set where showing it changes the device, so that it waits for the user to ask. */
  readonly readHasEffect?: boolean;
  /** Reads it, unless it is only a group of others. */
  text(): string;
  readonly children?: () => RegisterNode[];
}

/** The registers that the target gives, of the groups that are wanted. */
export function registersOf(thread: Thread, isWanted: (group: string) => boolean): RegisterInfo[] {
  return thread.space.arch.registers.filter(
    ({ group, number }) => isWanted(group) && thread.readRegister(number) !== undefined,
  );
}

function readText(value: Value, describe: (bits: bigint) => string): string {
  return attempt(
    () => describe(value.bits()),
    ({ message }) => `<${message.replace(/^\$\S+ is /, '')}>`,
  );
}

const bitRange = ({ offset, width }: Pick<Field, 'offset' | 'width'>): string =>
  width === 1 ? String(offset) : `${offset + width - 1}:${offset}`;

const fieldText = (bits: bigint): string => (bits > 9n ? hex(bits) : String(bits));

/** For a register of the CPU's that has named bits. */
export function flagsNode(scope: Scope, name: string): RegisterNode {
  const value = scope.register(name)!;
  const fields = bitFieldsOf(value);
  return {
    name: `$${name}`,
    expression: `$${name}`,
    description: '',
    value: () => value,
    text: () => readText(value, (bits) => `${hex(bits)} ${describeBits(bits, fields)}`),
    children: () =>
      fields.map((field) => ({
        name: field.name,
        expression: `$${name}.${field.name}`,
        description: '',
        bits: bitRange(field),
        value: () => bitFieldValue(value, field),
        text: () => readText(bitFieldValue(value, field), fieldText),
      })),
  };
}

function fieldNode(register: Located<Register>, whole: Value, field: Field): RegisterNode {
  const value = fieldValue(register, whole, field);
  return {
    name: field.name,
    expression: `$${register.path}.${field.name}`,
    description: field.description,
    bits: bitRange(field),
    value: () => value,
    text: () =>
      readText(value, (bits) => {
        const meaning = meaningOf(field, bits);
        return meaning ? `${fieldText(bits)} (${meaning})` : fieldText(bits);
      }),
  };
}

function deviceNode(located: Located): RegisterNode {
  const { part, path, address } = located;
  const facts = { name: part.name, expression: `$${path}`, description: part.description, address };
  if (part.kind === 'group')
    return {
      ...facts,
      value: () => deviceValue(located),
      text: () => `@ ${hex(address)}`,
      children: () => part.parts.map((each) => deviceNode(locatePart(located, each))),
    };
  const value = deviceValue(located);
  const fields = (): RegisterNode[] => part.fields.map((field) => fieldNode({ ...located, part }, value, field));
  return {
    ...facts,
    value: () => value,
    readHasEffect: part.isReadable && readHasEffect(located),
    text: () => readText(value, (bits) => `0x${bits.toString(16).padStart(part.size * 2, '0')}`),
    children: part.fields.length > 0 ? fields : undefined,
  };
}

export function peripheralNodes({ program }: Scope, device = program.device): RegisterNode[] {
  if (!device) throw new LodeError('No peripherals are known. Name an SVD file with `svd FILE`.');
  return peripheralsOf(program, device).map(deviceNode);
}
