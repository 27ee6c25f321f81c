// Which registers a stub has, and where they are in its packets.
import type { Architecture, RegisterInfo } from '../../arch/architecture.ts';
import { architectureCalled } from '../../arch/known.ts';
import { LodeError } from '../../support/errors.ts';
import type { Stub } from './stub.ts';
import { type Element, numericAttribute, parseElements } from './xml.ts';

export interface StubRegister {
  readonly name: string;
  readonly number: number;
  readonly size: number;
  /** In the `g` packet. */
  readonly offset: number;
}

export interface Description {
  readonly architecture: string | undefined;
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
function layOut(registers: readonly (Omit<StubRegister, 'offset'> & { readonly offset?: number })[]): StubRegister[] {
  let next = 0;
  return registers
    .toSorted((a, b) => a.number - b.number)
    .map((register) => {
      const offset = register.offset ?? next;
      next = offset + register.size;
      return { ...register, offset };
    });
}

export function readDescription(stub: Stub): Description {
  const elements = readElements(stub, 'target.xml', new Set());
  let number = -1;
  const registers = elements
    .filter(({ tag }) => tag === 'reg')
    .map((element) => {
      const { name = '' } = element.attributes;
      const size = Number(numericAttribute(element, 'bitsize')) / 8;
      if (!Number.isInteger(size) || size > MAX_REGISTER_BYTES)
        throw new LodeError(`${stub.name}'s target description gives the register ${name} no usable size.`);
      number = Number(numericAttribute(element, 'regnum') ?? number + 1);
      const offset = numericAttribute(element, 'offset');
      return { name, number, size, offset: offset === undefined ? undefined : Number(offset) };
    });
  return { architecture: elements.find(({ tag }) => tag === 'architecture')?.text, registers: layOut(registers) };
}

/** The CPU to debug with: the program's, provided that the stub does not contradict it. */
export function chooseArchitecture(
  { architecture }: Description,
  stub: Stub,
  program: { name: string; arch: Architecture } | undefined,
): Architecture {
  const described = architecture === undefined ? undefined : architectureCalled(architecture);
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

/** One of Lode's registers, as a part of one of the stub's. */
export interface RegisterSource {
  readonly register: StubRegister;
  readonly offset: number;
  readonly info: RegisterInfo;
}

export interface RegisterMap {
  readonly sources: ReadonlyMap<number, RegisterSource>;
  readonly all: readonly StubRegister[];
  readonly isDefault: boolean;
}

export function mapRegisters(description: Description, arch: Architecture, stubName: string): RegisterMap {
  const isDefault = description.registers.length === 0;
  const all = isDefault
    ? layOut(arch.remote.defaultLayout.map(([name, size], number) => ({ name, size, number })))
    : description.registers;
  const byName = new Map(all.map((register) => [register.name.toLowerCase(), register]));
  const sources = new Map<number, RegisterSource>();
  for (const info of arch.registers) {
    const names = [[info.name, 0] as const, ...(arch.remote.otherNames(info.name) ?? [])];
    const [name, offset = 0] = names.find(([candidate]) => byName.has(candidate)) ?? [];
    const register = byName.get(name ?? '');
    if (register) sources.set(info.number, { register, offset, info });
    if ((info.number === arch.pc || info.number === arch.sp) && register?.size !== info.size) {
      const problem = register
        ? `its ${info.name} has ${register.size * 8} bits, not ${info.size * 8}`
        : `it has no register ${info.name}`;
      throw new LodeError(`${stubName}'s registers are not those of ${arch.name}: ${problem}.`);
    }
  }
  return { sources, all, isDefault };
}
