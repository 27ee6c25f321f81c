import {
  type Architecture,
  FIRST_DESCRIBED_REGISTER,
  type RegisterInfo,
  registerNamed,
} from '../../../arch/architecture.ts';
import { LodeError } from '../../../support/errors.ts';
import { type Description, layOut, type StubRegister } from './description.ts';

/** One of Lode's registers, as a part of one of the stub's. */
export interface RegisterSource {
  readonly register: StubRegister;
  readonly offset: number;
  readonly info: RegisterInfo;
}

export interface RegisterMap {
  /** The CPU, with every register that the stub describes. */
  readonly arch: Architecture;
  readonly sources: ReadonlyMap<number, RegisterSource>;
  readonly all: readonly StubRegister[];
  readonly isDefault: boolean;
}

const FLOAT_TYPE = /^(ieee_single|ieee_double|i387_ext)$/;

/** Where the stub has the registers that Lode knows the CPU to have. */
function knownSources(all: readonly StubRegister[], arch: Architecture, stubName: string): RegisterSource[] {
  const byName = new Map(all.map((register) => [register.name.toLowerCase(), register]));
  return arch.registers.flatMap((info) => {
    const names = [[info.name, 0] as const, ...(arch.remote.otherNames(info.name) ?? [])];
    const [name, offset = 0] = names.find(([candidate]) => byName.has(candidate)) ?? [];
    const register = name === undefined ? undefined : byName.get(name);
    if ((info.number === arch.pc || info.number === arch.sp) && register?.size !== info.size) {
      const problem = register
        ? `its ${info.name} has ${register.size * 8} bits, not ${info.size * 8}`
        : `it has no register ${info.name}`;
      throw new LodeError(`${stubName}'s registers are not those of ${arch.name}: ${problem}.`);
    }
    if (!register) return [];
    // A CPU may have single precision only.
    const size = info.group === 'float' && register.size === 4 ? 4 : info.size;
    const fields = offset === 0 && register.size <= size ? (register.fields ?? info.fields) : undefined;
    return { register, offset, info: { ...info, size, fields } };
  });
}

function describe({ name, size, group, type = '', fields }: StubRegister, index: number): RegisterInfo {
  const holds = FLOAT_TYPE.test(type) ? 'float' : type.endsWith('_ptr') ? 'address' : 'bits';
  return {
    name: name.toLowerCase(),
    number: FIRST_DESCRIBED_REGISTER + index,
    size,
    group: group?.toLowerCase() || (holds === 'float' ? 'float' : size > 8 ? 'vector' : 'system'),
    holds,
    fields,
  };
}

export function mapRegisters(description: Description, arch: Architecture, stubName: string): RegisterMap {
  const isDefault = description.registers.length === 0;
  const all = isDefault
    ? layOut(arch.remote.defaultLayout.map(([name, size], number) => ({ name, size, number })))
    : description.registers;
  const known = knownSources(all, arch, stubName);
  const whole = new Map(
    known.filter(({ register, info }) => register.size <= info.size).map(({ register, info }) => [register, info]),
  );
  const names = new Set(['']);
  const isNew = ({ name }: StubRegister): boolean =>
    !registerNamed(arch, name.toLowerCase()) && names.size < names.add(name.toLowerCase()).size;
  const further = (isDefault ? [] : all)
    .filter((register) => register.size > 0 && !whole.has(register) && isNew(register))
    .map((register, index): RegisterSource => ({ register, offset: 0, info: describe(register, index) }));
  const sources = new Map([...known, ...further].map((source) => [source.info.number, source]));

  for (const { register, info } of further) whole.set(register, info);
  const stubsSpellings = [...whole].flatMap(([{ name }, info]) => (name === info.name ? [] : { ...info, name }));
  const described = (info: RegisterInfo): RegisterInfo => {
    const source = sources.get(info.number)?.info;
    const isWhole = arch.registers.some(({ number, size }) => number === info.number && size === info.size);
    return source && isWhole ? { ...source, name: info.name } : info;
  };
  return {
    arch: {
      ...arch,
      registers: [...arch.registers.map(described), ...further.map(({ info }) => info)],
      aliases: [...(arch.aliases ?? []).map(described), ...stubsSpellings],
    },
    sources,
    all,
    isDefault,
  };
}
