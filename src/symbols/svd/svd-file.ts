import { cached } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import { compareAddresses } from '../../support/ranges.ts';
import { readXmlFile } from '../../support/xml.ts';
import type { Device, Field, Group, Meaning, Part, Register } from './device.ts';
import { SvdNode } from './nodes.ts';

/** What a register takes from the groups around it, unless it says otherwise. */
interface Defaults {
  readonly bitSize: bigint;
  readonly access: string;
}

const REGISTER_BYTES = [1, 2, 4, 8];
const MAX_CLUSTER_DEPTH = 16;
const MAX_REGISTERS = 2 ** 20;
const ADDRESS_LIMIT = 2n ** 64n;
const ACCESS = /^(read-?only|write-?only|read-?write|write-?once|read-?write-?once|read|write)$/i;

function accessOf(node: SvdNode, outer: string): string {
  const access = node.text('access');
  if (access !== undefined && !ACCESS.test(access)) node.fail(`"${access}" is not a kind of access`);
  return access?.toLowerCase() ?? outer;
}

function defaultsIn(node: SvdNode, outer: Defaults): Defaults {
  return { bitSize: node.number('size') ?? outer.bitSize, access: accessOf(node, outer.access) };
}

function permissions(access: string): Pick<Register, 'isReadable' | 'isWritable'> {
  return { isReadable: access.includes('read'), isWritable: access.includes('write') };
}

/** The format has three ways to say it. The nearest that is used counts. */
function bitsOf(field: SvdNode): { offset: bigint; width: bigint } {
  for (const node of field.lineage()) {
    const range = node.own('bitRange');
    if (range) {
      const [, high, low] = /^\[ *(\d+) *: *(\d+) *\]$/.exec(range.text) ?? [];
      if (!high) node.fail(`<bitRange> holds "${range.text}", and not [HIGH:LOW]`, range);
      return { offset: BigInt(low), width: BigInt(high) - BigInt(low) + 1n };
    }
    if (node.own('bitOffset')) return { offset: field.number('bitOffset')!, width: field.number('bitWidth') ?? 1n };
    const low = node.own('lsb') && field.number('lsb');
    if (low !== undefined) return { offset: low, width: (field.number('msb') ?? field.lacks('msb')) - low + 1n };
  }
  return field.lacks('bitOffset');
}

/** In a binary value, `x` stands for either bit. */
function meaningsIn(list: SvdNode): Meaning[] {
  const entries = list
    .lineage()
    .flatMap(({ element }) => element.children.filter(({ tag }) => tag === 'enumeratedValue'));
  const meanings = entries.flatMap(({ children }) => {
    const [name, value = '', isDefault] = ['name', 'value', 'isDefault'].map(
      (wanted) => children.find(({ tag }) => tag === wanted)?.text,
    );
    const pattern = /^(?:#|0b)([01x]+)$/i.exec(value)?.[1].toLowerCase();
    if (!name) return [];
    if (pattern) {
      const either = BigInt(`0b${pattern.replaceAll('1', '0').replaceAll('x', '1')}`);
      return { name, bits: BigInt(`0b${pattern.replaceAll('x', '0')}`), mask: ~either };
    }
    if (/^(0x[\da-f]+|\d+)$/i.test(value)) return { name, bits: BigInt(value), mask: -1n };
    return isDefault === 'true' || isDefault === '1' ? { name, bits: 0n, mask: 0n } : [];
  });
  return meanings.toSorted((a, b) => Number(a.mask === 0n) - Number(b.mask === 0n));
}

class SvdReader {
  /** What was left out, and why. Makers' files have small faults, which must not cost the rest. */
  readonly omissions = new Map<SvdNode, string>();
  /** Peripherals that are derived from one share its registers. */
  private readonly known = new Map<SvdNode, Map<string, readonly Part[]>>();
  private readonly counts = new Map<readonly Part[], number>();

  private meanings(field: SvdNode): Meaning[] {
    const read = (list: SvdNode): Meaning[] => (list.text('usage') === 'write' ? [] : meaningsIn(list));
    const lists =
      field
        .lineage()
        .find((node) => node.members().length > 0)
        ?.members() ?? [];
    return lists.flatMap((list) =>
      attempt(
        () => read(list),
        () => (this.omissions.set(list, 'these values are derived from some that the file does not have'), []),
      ),
    );
  }

  private fields(node: SvdNode, register: SvdNode, { bitSize, access }: Defaults): Field[] {
    const { offset, width } = bitsOf(node);
    const effect = node.text('modifiedWriteValues') ?? register.text('modifiedWriteValues') ?? '';
    const shared = {
      ...permissions(accessOf(node, access)),
      width: Number(width),
      meanings: this.meanings(node),
      idleBit: effect.startsWith('oneTo') ? (0 as const) : effect.startsWith('zeroTo') ? (1 as const) : undefined,
    };
    return node.copies().flatMap(({ name, description, distance }) => {
      if (width > 0n && offset + distance + width <= bitSize)
        return { ...shared, name, description, offset: Number(offset + distance) };
      this.omissions.set(node, `the field ${name} does not lie within its register's ${bitSize} bits`);
      return [];
    });
  }

  private register(node: SvdNode, defaults: Defaults): Omit<Register, 'name' | 'description' | 'offset'> | undefined {
    const size = REGISTER_BYTES.find((bytes) => bytes * 8 >= defaults.bitSize);
    if (!size || defaults.bitSize === 0n) {
      this.omissions.set(node, `a register of ${defaults.bitSize} bits cannot be read in one access`);
      return undefined;
    }
    const fieldNodes = node.allMembers().filter(({ element }) => element.tag === 'field');
    const fields = fieldNodes
      .flatMap((field) => this.fields(field, node, { ...defaults, bitSize: BigInt(size * 8) }))
      .sort((a, b) => a.offset - b.offset);
    const { isReadable, isWritable } = permissions(defaults.access);
    // Its fields say more of a register than a default does.
    const byFields = fields.length > 0 && node.text('access') === undefined;
    return {
      kind: 'register',
      size,
      fields,
      isReadable: byFields ? fields.some((field) => field.isReadable) : isReadable,
      isWritable: byFields ? fields.some((field) => field.isWritable) : isWritable,
      readHasEffect: [node, ...fieldNodes].some((each) => each.text('readAction') !== undefined),
    };
  }

  private countOf(parts: readonly Part[]): number {
    return cached(this.counts, parts, () =>
      parts.reduce((sum, part) => sum + (part.kind === 'group' ? this.countOf(part.parts) : 1), 0),
    );
  }

  private group(node: SvdNode, defaults: Defaults, depth: number): Pick<Group, 'kind' | 'parts' | 'size'> {
    if (depth > MAX_CLUSTER_DEPTH) node.fail('this cluster contains itself');
    const parts = node
      .allMembers()
      .filter(({ element }) => element.tag === 'register' || element.tag === 'cluster')
      .flatMap((member) => this.parts(member, defaults, depth + 1))
      .sort((a, b) => compareAddresses(a.offset, b.offset));
    if (this.countOf(parts) > MAX_REGISTERS) node.fail(`this has more than ${MAX_REGISTERS} registers`);
    const size = parts.reduce((end, part) => Math.max(end, Number(part.offset) + part.size), 0);
    return { kind: 'group', parts, size };
  }

  /** A peripheral, cluster or register, or each of an array of them. */
  parts(node: SvdNode, outer: Defaults, depth = 0): readonly Part[] {
    const byDefaults = cached(this.known, node, () => new Map<string, readonly Part[]>());
    return cached(byDefaults, `${outer.bitSize} ${outer.access}`, () => {
      const { tag } = node.element;
      const placeTag = tag === 'peripheral' ? 'baseAddress' : 'addressOffset';
      const offset = node.number(placeTag) ?? node.lacks(placeTag);
      if (offset >= ADDRESS_LIMIT) node.fail(`<${placeTag}> has more than 64 bits`);
      const defaults = defaultsIn(node, outer);
      const shared = tag === 'register' ? this.register(node, defaults) : this.group(node, defaults, depth);
      if (!shared) return [];
      return node
        .copies()
        .map(({ name, description, distance }) => ({ ...shared, name, description, offset: offset + distance }));
    });
  }
}

export function readSvdFile(path: string, warn: (message: string) => void): Device {
  const file = readXmlFile(path);
  const root = new SvdNode(file, file.root);
  if (file.root.tag !== 'device') root.fail(`an SVD file holds a <device>, and this one a <${file.root.tag}>`);
  const reader = new SvdReader();
  const defaults = defaultsIn(root, { bitSize: 32n, access: 'read-write' });
  const peripherals = root
    .members()
    .filter(({ element }) => element.tag === 'peripheral')
    .flatMap((node) => reader.parts(node, defaults) as readonly Group[]);
  if (peripherals.length === 0) root.fail('this device has no peripherals');

  const { size } = reader.omissions;
  for (const [node, problem] of [...reader.omissions].slice(0, 1))
    warn(
      `${node.where}: ${problem}; that is left out${size > 1 ? `, and so are ${size - 1} more with such faults` : ''}.`,
    );
  return { name: root.text('name') ?? path, peripherals: peripherals.sort((a, b) => a.name.localeCompare(b.name)) };
}
