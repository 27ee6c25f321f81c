import type * as Xml from 'fast-xml-parser';
import { lazy } from '../../support/cache.ts';
import { LodeError } from '../../support/errors.ts';
import { builtFile, requireLater } from '../../support/installation.ts';

export interface Element {
  readonly tag: string;
  readonly attributes: Readonly<Record<string, string | undefined>>;
  readonly text: string;
  readonly children: readonly Element[];
}

type Node = Record<string, unknown>;

const parser = lazy(() => {
  const { XMLParser } = requireLater(builtFile('xml-parser.cjs')) as typeof Xml;
  return new XMLParser({ preserveOrder: true, ignoreAttributes: false, attributeNamePrefix: '', parseTagValue: false });
});

function toElements(nodes: readonly Node[]): Element[] {
  return nodes.flatMap((node) => {
    const tag = Object.keys(node).find((key) => key !== ':@') ?? '';
    const inner = node[tag];
    if (!Array.isArray(inner)) return [];
    const text = (inner as Node[]).map((child) => (typeof child['#text'] === 'string' ? child['#text'] : '')).join('');
    return {
      tag,
      text,
      attributes: (node[':@'] ?? {}) as Element['attributes'],
      children: toElements(inner as Node[]),
    };
  });
}

/** Every element of a stub's document, in order and at any depth. */
export function parseElements(document: Buffer, what: string): Element[] {
  const flatten = (element: Element): Element[] => [element, ...element.children.flatMap(flatten)];
  try {
    // A stub has no business defining entities.
    return toElements(parser().parse(document.toString().replace(/<!DOCTYPE[^>]*>/g, '')) as Node[]).flatMap(flatten);
  } catch (error) {
    throw new LodeError(
      `The stub's ${what} is not well-formed XML: ${error instanceof Error ? error.message : String(error)}`,
    );
  }
}

export function numericAttribute({ attributes }: Element, name: string): bigint | undefined {
  const text = attributes[name];
  return text !== undefined && /^(0x[\da-f]{1,16}|\d{1,20})$/i.test(text) ? BigInt(text) : undefined;
}
