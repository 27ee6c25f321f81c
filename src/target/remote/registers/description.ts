// Which registers a stub has, and where they are in its packets.
import type { Architecture, BitField } from '../../../arch/architecture.ts';
import { architectureCalled } from '../../../arch/known.ts';
import { LodeError } from '../../../support/errors.ts';
import type { Stub } from '../stub.ts';
import type { Element } from '../../../support/xml.ts';
import { numericAttribute, parseElements } from '../xml.ts';

export interface StubRegister {
  readonly name: string;
  readonly number: number;
  readonly size: number;
  /** In the `g` packet. */
  readonly offset: number;
  readonly group?: string;
  readonly type?: string;
  readonly fields?: readonly BitField[];
}

export interface Description {
  readonly architecture: string | undefined;
  readonly features: readonly string[];
  readonly registers: readonly StubRegister[];
}

const MAX_DOCUMENTS = 64;
const MAX_REGISTER_BYTES = 2 ** 16;

function readElements(stub: Stub, name: string, seen: Set<string>): Element[] {
  const document = seen.has(name) || seen.size === MAX_DOCUMENTS ? undefined : stub.readObject('features', name);
  if (!document && seen.size > 0)
    throw new LodeError(`${stub.name}'s target description includes ${name}, which cannot be read.`);
  seen.add(name);
  return (document ? parseElements(document, 'target description') : []).flatMap((element) =>
    element.tag === 'xi:include' ? readElements(stub, element.attributes.href ?? '', seen) : element,
  );
}

/** Registers lie in the `g` packet in the order of their numbers, unless the stub says where. */
export function layOut(
  registers: readonly (Omit<StubRegister, 'offset'> & { readonly offset?: number })[],
): StubRegister[] {
  let next = 0;
  return registers
    .toSorted((a, b) => a.number - b.number)
    .map((register) => {
      const offset = register.offset ?? next;
      next = offset + register.size;
      return { ...register, offset };
    });
}

/** The named bits of a `<flags>` or a `<struct>`. */
function bitFields({ children }: Element): BitField[] {
  return children.flatMap((field) => {
    const { name } = field.attributes;
    const start = numericAttribute(field, 'start');
    const end = numericAttribute(field, 'end') ?? start;
    if (!name || start === undefined || end === undefined || end < start) return [];
    return { name, offset: Number(start), width: Number(end - start) + 1 };
  });
}

export function readDescription(stub: Stub): Description {
  const elements = readElements(stub, 'target.xml', new Set());
  const types = new Map(
    elements.filter(({ tag }) => tag === 'flags' || tag === 'struct').map((type) => [type.attributes.id, type]),
  );
  let number = -1;
  const registers = elements
    .filter(({ tag }) => tag === 'reg')
    .map((element) => {
      const { name = '', group, type } = element.attributes;
      // Packets hold whole bytes, even for a register of one bit.
      const size = Math.ceil(Number(numericAttribute(element, 'bitsize')) / 8);
      if (!Number.isInteger(size) || size > MAX_REGISTER_BYTES)
        throw new LodeError(`${stub.name}'s target description gives the register ${name} no usable size.`);
      number = Number(numericAttribute(element, 'regnum') ?? number + 1);
      const offset = numericAttribute(element, 'offset');
      const flags = type === undefined ? undefined : types.get(type);
      const fields = flags && bitFields(flags).filter((field) => field.offset + field.width <= size * 8);
      return { name, number, size, group, type, fields, offset: offset === undefined ? undefined : Number(offset) };
    });
  return {
    architecture: elements.find(({ tag }) => tag === 'architecture')?.text,
    features: elements.filter(({ tag }) => tag === 'feature').map(({ attributes }) => attributes.name ?? ''),
    registers: layOut(registers),
  };
}

/** The CPU to debug with: the program's, provided that the stub does not contradict it. */
export function chooseArchitecture(
  { architecture }: Description,
  stub: Stub,
  program: { name: string; arch: Architecture } | undefined,
): Architecture {
  const described = architecture === undefined ? undefined : architectureCalled(architecture);
  // A bare `riscv` says nothing of the word size, which the registers then show.
  if (program && architecture !== undefined && described?.machine !== program.arch.machine)
    throw new LodeError(
      `${program.name} is built for ${program.arch.name}, but ${stub.name} says that its CPU is ${architecture}.`,
    );
  const arch = program?.arch ?? described;
  if (arch) return arch;
  throw new LodeError(
    architecture
      ? `${stub.name}'s CPU is ${architecture}, which Lode cannot debug.`
      : `${stub.name} does not say which CPU it has. Name the program first, with \`file PROGRAM\`.`,
  );
}
