// Object attributes: what a file needs of its CPU. docs/formats.md describes both versions.
import { Cursor, type Region } from '../support/cursor.ts';
import { Machine, SectionType } from './constants.ts';
import type { ElfFile } from './elf-file.ts';

export interface ObjectAttribute {
  readonly tag: number;
  readonly number?: number;
  readonly text?: string;
}

export interface AttributeSubsection {
  readonly version: 1 | 2;
  readonly name: string;
  readonly offset: number;
  /** Version 2 only. */
  readonly traits?: { readonly isRequired: boolean; readonly values: 'number' | 'string'; readonly isPublic: boolean };
  readonly attributes: readonly ObjectAttribute[];
}

const FORMAT_MARK = 0x41;
const WHOLE_FILE = 1;
const [ARM_RAW_NAME, ARM_NAME, COMPATIBILITY] = [4, 5, 32];

/** From 32 on, and for RISC-V throughout, odd tags have strings and even ones numbers. */
function readVersion1Attribute(cursor: Cursor, vendor: string): ObjectAttribute {
  const tag = cursor.uleb();
  if (tag === COMPATIBILITY && vendor !== 'riscv') return { tag, number: cursor.uleb(), text: cursor.string() };
  const isText = vendor === 'aeabi' && tag < COMPATIBILITY ? tag === ARM_RAW_NAME || tag === ARM_NAME : tag % 2 === 1;
  return isText ? { tag, text: cursor.string() } : { tag, number: cursor.uleb() };
}

function readVersion1(body: Cursor, vendor: string): ObjectAttribute[] {
  const attributes: ObjectAttribute[] = [];
  // Only a vendor's own tools know how its private tags are encoded.
  while (!body.atEnd && ['aeabi', 'riscv', 'gnu'].includes(vendor)) {
    const start = body.offset;
    const scope = body.uleb();
    const length = body.u32();
    const group = Cursor.over(body.span(length - (body.offset - start)));
    while (scope === WHOLE_FILE && !group.atEnd) attributes.push(readVersion1Attribute(group, vendor));
  }
  return attributes;
}

function readVersion2(body: Cursor, name: string): Pick<AttributeSubsection, 'traits' | 'attributes'> {
  const [optional, type] = [body.u8(), body.u8()];
  if (optional > 1 || type > 1) throw body.error(`the attribute subsection ${name} is of an unknown kind`);
  const attributes: ObjectAttribute[] = [];
  while (!body.atEnd)
    attributes.push(type === 1 ? { tag: body.uleb(), text: body.string() } : { tag: body.uleb(), number: body.uleb() });
  return {
    attributes,
    traits: {
      isRequired: optional === 0,
      values: type === 1 ? 'string' : 'number',
      isPublic: /^(aeabi|gnu)_/.test(name) && !/^gnu[_-]testing/.test(name),
    },
  };
}

function readSubsections(region: Region, version: 1 | 2): AttributeSubsection[] {
  const cursor = new Cursor(region);
  if (cursor.u8() !== FORMAT_MARK) throw cursor.error('unknown format of object attributes', 0);
  const subsections: AttributeSubsection[] = [];
  while (!cursor.atEnd) {
    const { offset } = cursor;
    const body = Cursor.over(cursor.span(cursor.u32() - 4));
    const name = body.string();
    subsections.push({
      version,
      name,
      offset,
      ...(version === 1 ? { attributes: readVersion1(body, name) } : readVersion2(body, name)),
    });
  }
  return subsections;
}

export function readAttributes(elf: ElfFile): AttributeSubsection[] {
  const { machine } = elf.header;
  const hasOwn = [Machine.Arm, Machine.Aarch64, Machine.RiscV].includes(machine);
  const sections = elf
    .sections()
    .filter(
      ({ type, size }) =>
        size > 0 && (type === SectionType.GnuAttributes || (hasOwn && type === SectionType.ProcessorAttributes)),
    );
  return sections.flatMap((section) =>
    readSubsections(
      elf.read(section),
      machine === Machine.Aarch64 && section.type === SectionType.ProcessorAttributes ? 2 : 1,
    ),
  );
}

const [ARM_PROFILE, MICROCONTROLLER] = [7, 'M'.charCodeAt(0)];

/** A Cortex-M has no instructions but Thumb. */
export function isThumbOnly(elf: ElfFile): boolean {
  return readAttributes(elf).some(
    ({ name, attributes }) =>
      name === 'aeabi' && attributes.some(({ tag, number }) => tag === ARM_PROFILE && number === MICROCONTROLLER),
  );
}
