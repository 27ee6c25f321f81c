import type * as Xml from 'fast-xml-parser';
import { lazy } from './cache.ts';
import { LodeError } from './errors.ts';
import { readTextFile } from './files.ts';
import { builtFile, requireLater } from './installation.ts';

export interface Element {
  readonly tag: string;
  readonly attributes: Readonly<Record<string, string | undefined>>;
  readonly text: string;
  readonly children: readonly Element[];
  /** Where its tag begins in the document. */
  readonly start: number;
}

type Node = Record<string | symbol, unknown>;

const NO_ATTRIBUTES = {};

const library = lazy(() => requireLater(builtFile('xml-parser.cjs')) as typeof Xml);
const parser = lazy(
  () =>
    new (library().XMLParser)({
      preserveOrder: true,
      ignoreAttributes: false,
      attributeNamePrefix: '',
      parseTagValue: false,
      captureMetaData: true,
    }),
);

function toElements(nodes: readonly Node[], metadata: symbol): Element[] {
  const elements: Element[] = [];
  for (const node of nodes) {
    const tag = Object.keys(node).find((key) => key !== ':@') ?? '';
    if (!Array.isArray(node[tag]) || tag.startsWith('?')) continue;
    const inner = node[tag] as Node[];
    elements.push({
      tag,
      text: inner.map((child) => (typeof child['#text'] === 'string' ? child['#text'] : '')).join(''),
      attributes: (node[':@'] ?? NO_ATTRIBUTES) as Element['attributes'],
      children: toElements(inner, metadata),
      start: (node[metadata] as { startIndex?: number } | undefined)?.startIndex ?? 0,
    });
  }
  return elements;
}

/** The outermost elements. It forgives much; `what` names the document in the error for what it does not. */
export function parseXml(text: string, what: string): Element[] {
  // Nothing that Lode reads has any business defining entities.
  const plain = text.replace(/<!DOCTYPE[^>]*>/g, (declaration) => ' '.repeat(declaration.length));
  try {
    return toElements(parser().parse(plain) as Node[], library().XMLParser.getMetaDataSymbol() as unknown as symbol);
  } catch (error) {
    throw new LodeError(`${what} is not well-formed XML: ${error instanceof Error ? error.message : String(error)}`);
  }
}

export interface XmlFile {
  readonly root: Element;
  /** As in `chip.svd:12`. */
  locate(element: Element): string;
}

/** A user's file, which must be well-formed. */
export function readXmlFile(path: string): XmlFile {
  const text = readTextFile(path).replace(/\r\n?/g, '\n');
  const lineAt = (offset: number): number => text.slice(0, offset).split('\n').length;
  // Blank lines before the declaration are forbidden, and harmless.
  const first = Math.max(text.search(/\S/), 0);
  const verdict = library().XMLValidator.validate(text.slice(first));
  if (verdict !== true) {
    const { line, msg } = verdict.err;
    const isCut = /^(Invalid '\[|Unclosed tag)/.test(msg);
    const problem = isCut ? 'it ends before its elements are closed' : msg.replace(/\.$/, '');
    const where = isCut ? lineAt(text.trimEnd().length) : lineAt(first) + line - 1;
    throw new LodeError(`${path}:${where}: this is not well-formed XML: ${problem}.`);
  }
  const [root] = parseXml(text, path);
  if (!root) throw new LodeError(`${path}:1: there is no XML element in it.`);
  return { root, locate: ({ start }) => `${path}:${lineAt(start)}` };
}
