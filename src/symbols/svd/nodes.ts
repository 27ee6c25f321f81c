import { lazy } from '../../support/cache.ts';
import { LodeError } from '../../support/errors.ts';
import type { Element, XmlFile } from '../../support/xml.ts';

/** These only wrap a list. */
const WRAPPERS = ['peripherals', 'registers', 'fields'];
const NAMED_TAGS = ['peripheral', 'cluster', 'register', 'field', 'enumeratedValues'];
const NUMBER = /^\+?(?:0x([\da-f]+)|(?:#|0b)([01]+)|(\d+))([kmgt]?)$/i;
const MAX_DERIVATIONS = 64;
const MAX_COPIES = 2 ** 16;

export interface Copy {
  readonly name: string;
  readonly description: string;
  /** From the first copy, in bytes; or for a field, in bits. */
  readonly distance: bigint;
}

/** An element of an SVD file, with what it takes from the one that it is `derivedFrom`. */
export class SvdNode {
  constructor(
    private readonly file: XmlFile,
    readonly element: Element,
    private readonly parent?: SvdNode,
  ) {}

  get where(): string {
    return this.file.locate(this.element);
  }

  fail(problem: string, element = this.element): never {
    throw new LodeError(`${this.file.locate(element)}: ${problem}.`);
  }

  own(tag: string): Element | undefined {
    return this.element.children.find((child) => child.tag === tag && child.text !== '');
  }

  /** The named things directly in it. */
  readonly members = lazy((): readonly SvdNode[] =>
    this.element.children
      .flatMap((child) => (WRAPPERS.includes(child.tag) ? child.children : child))
      .filter(({ tag }) => NAMED_TAGS.includes(tag))
      .map((child) => new SvdNode(this.file, child, this)),
  );

  /** Those with this tag and name, at any depth. */
  *search(tag: string, name: string): Generator<SvdNode> {
    for (const member of this.members()) {
      if (member.element.tag === tag && member.own('name')?.text === name) yield member;
      yield* member.search(tag, name);
    }
  }

  follow([first, ...rest]: readonly string[], isWanted: (node: SvdNode) => boolean): SvdNode | undefined {
    for (const member of this.members().filter((each) => each.own('name')?.text === first)) {
      const found = rest.length > 0 ? member.follow(rest, isWanted) : member;
      if (found && isWanted(found)) return found;
    }
    return undefined;
  }

  /** A name is looked for in the nearest scope first. Makers also name a list of values without its path. */
  private base(): SvdNode | undefined {
    const { tag, attributes } = this.element;
    const path = attributes.derivedFrom?.trim().split('.');
    if (!path?.[0]) return undefined;
    const isWanted = (node: SvdNode): boolean => node !== this && node.element.tag === tag;
    for (let scope = this.parent; scope; scope = scope.parent) {
      const found = scope.follow(path, isWanted);
      if (found) return found;
      if (tag === 'enumeratedValues' && path.length === 1)
        for (const list of scope.search(tag, path[0])) if (list !== this) return list;
    }
    return this.fail(`this ${tag} is derived from ${path.join('.')}, which the file does not have`);
  }

  /** Itself, its base, and so on. */
  readonly lineage = lazy((): readonly SvdNode[] => {
    const nodes: SvdNode[] = [this];
    for (let base = this.base(); base; base = base.base())
      if (nodes.push(base) > MAX_DERIVATIONS) this.fail(`this ${this.element.tag} is derived from itself`);
    return nodes;
  });

  private find(tag: string): Element | undefined {
    for (const node of this.lineage()) {
      const found = node.own(tag);
      if (found) return found;
    }
    return undefined;
  }

  text(tag: string): string | undefined {
    return this.find(tag)?.text;
  }

  number(tag: string): bigint | undefined {
    const element = this.find(tag);
    if (!element) return undefined;
    const [whole, hexadecimal, binary, decimal, scale] = NUMBER.exec(element.text) ?? [];
    if (!whole) this.fail(`<${tag}> holds "${element.text}", which is not a number`, element);
    const value = BigInt(decimal ?? (binary ? `0b${binary}` : `0x${hexadecimal}`));
    return scale ? value << BigInt(10 * ('kmgt'.indexOf(scale.toLowerCase()) + 1)) : value;
  }

  lacks(tag: string): never {
    return this.fail(`the ${this.element.tag} ${this.own('name')?.text ?? 'here'} has no <${tag}>`);
  }

  /** Its own members, and those of its bases that it has none in place of. */
  allMembers(): SvdNode[] {
    const members: SvdNode[] = [];
    for (const node of this.lineage()) {
      const replaced = new Set(members.map((member) => member.own('name')?.text));
      members.push(...node.members().filter((member) => !replaced.has(member.own('name')?.text)));
    }
    return members;
  }

  /** A list such as `A,B,C`, or a range such as `3-6` or `A-D`. */
  private indexes(count: number): string[] {
    const element = this.find('dimIndex');
    const [, first = '', last = ''] =
      /^(\d+|[A-Za-z]) *- *(\d+|[A-Za-z])$/.exec(element?.text ?? `0-${count - 1}`) ?? [];
    const isLetter = /\D/.test(first);
    const [from, to] = [first, last].map((end) => (isLetter ? end.charCodeAt(0) : Number(end)));
    const listed = first ? undefined : element?.text.split(',').map((index) => index.trim());
    if ((listed?.length ?? to - from + 1) < count) this.fail(`<dimIndex> names fewer than ${count} copies`, element);
    return Array.from(
      { length: count },
      (_, index) => listed?.[index] ?? (isLetter ? String.fromCharCode(from + index) : String(from + index)),
    );
  }

  /** One, unless `%s` in its name makes it an array. `CH[%s]` gives `CH0`, `CH1` and so on. */
  copies(): Copy[] {
    const name = this.own('name')?.text ?? this.lacks('name');
    const description = this.text('description')?.replace(/(\s|\\n)+/g, ' ') ?? '';
    const count = name.includes('%s') ? this.number('dim') : undefined;
    if (count === undefined) return [{ name, description, distance: 0n }];
    if (count > MAX_COPIES) this.fail(`${name} has ${count} copies, and Lode takes at most ${MAX_COPIES}`);
    const step = this.number('dimIncrement') ?? this.lacks('dimIncrement');
    return (count === 0n ? [] : this.indexes(Number(count))).map((index, position) => ({
      name: name.replace(/\[%s\]|%s/, () => index),
      description: description.replaceAll('%s', () => index),
      distance: BigInt(position) * step,
    }));
  }
}
