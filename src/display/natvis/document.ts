// Reads a Natvis file into elements that know their lines.
import type * as Xml from 'fast-xml-parser';
import { lazy } from '../../support/cache.ts';
import { LodeError } from '../../support/errors.ts';
import { builtFile, requireLater } from '../../support/installation.ts';

export interface Element {
  readonly tag: string;
  readonly attributes: Readonly<Record<string, string | undefined>>;
  readonly text: string;
  readonly children: readonly Element[];
  readonly path: string;
  readonly line: number;
}

const CODE = ['Loop', 'If', 'Elseif', 'Else', 'Exec', 'Break', 'Item'];
const DISPLAY = ['DisplayString', 'StringView', 'Expand'];

/** What each element may hold. A `UIVisualizer` is a window of Visual Studio's, and changes no value. */
const GRAMMAR: Readonly<Record<string, readonly string[] | undefined>> = {
  AutoVisualizer: ['Type', 'Intrinsic', 'UIVisualizer'],
  Type: ['AlternativeType', 'Intrinsic', 'SmartPointer', 'UIVisualizer', ...DISPLAY],
  Synthetic: ['UIVisualizer', ...DISPLAY],
  Intrinsic: ['Parameter'],
  Expand: [
    'Item',
    'Synthetic',
    'ExpandedItem',
    'ArrayItems',
    'IndexListItems',
    'LinkedListItems',
    'TreeItems',
    'CustomListItems',
  ],
  ArrayItems: ['Direction', 'Rank', 'Size', 'LowerBound', 'ValuePointer'],
  IndexListItems: ['Size', 'ValueNode'],
  LinkedListItems: ['Size', 'HeadPointer', 'NextPointer', 'ValueNode'],
  TreeItems: ['Size', 'HeadPointer', 'LeftPointer', 'RightPointer', 'ValueNode'],
  // `Skip` only offers a quicker way to a later item.
  CustomListItems: ['Variable', 'Size', 'Skip', ...CODE],
  Loop: CODE,
  If: CODE,
  Elseif: CODE,
  Else: CODE,
};

const ENTITIES: Readonly<Record<string, string | undefined>> = { lt: '<', gt: '>', amp: '&', quot: '"', apos: "'" };
const LAST_CODE_POINT = 0x10ffff;
const MAX_NESTING = 64;

/** Only XML's own entities are known, so that a file cannot define ones that grow without end. */
function decodeEntities(text: string): string {
  return text.replace(/&(?:#(\d+|x[\da-f]+)|(\w+));/gi, (whole, code: string | undefined, name: string) => {
    if (code === undefined) return ENTITIES[name] ?? whole;
    return Number(`0${code}`) <= LAST_CODE_POINT ? String.fromCodePoint(Number(`0${code}`)) : whole;
  });
}

type Parsed = Record<string | symbol, unknown>;

const xml = lazy(() => requireLater(builtFile('xml-parser.cjs')) as typeof Xml);

function parse(text: string, path: string): Parsed[] {
  const { XMLParser, XMLValidator } = xml();
  const verdict = XMLValidator.validate(text);
  if (verdict !== true)
    throw new LodeError(`${path}:${verdict.err.line}: this is not well-formed XML: ${verdict.err.msg}`);
  const parser = new XMLParser({
    preserveOrder: true,
    ignoreAttributes: false,
    ignorePiTags: true,
    ignoreDeclaration: true,
    attributeNamePrefix: '',
    removeNSPrefix: true,
    parseTagValue: false,
    trimValues: false,
    processEntities: false,
    cdataPropName: '#cdata',
    captureMetaData: true,
  });
  try {
    return parser.parse(text) as Parsed[];
  } catch (error) {
    throw new LodeError(
      `${path}: this is not well-formed XML: ${error instanceof Error ? error.message : String(error)}`,
    );
  }
}

function textOf(node: Parsed): string {
  if (typeof node['#text'] === 'string') return decodeEntities(node['#text']);
  return ((node['#cdata'] ?? []) as Parsed[]).map((part) => part['#text']).join('');
}

/** The file's `AutoVisualizer`. `warn` is told of each kind of element that is left out. */
export function parseDocument(source: string, path: string, warn: (message: string) => void): Element {
  // Blank lines before the declaration are a common slip, and do no harm.
  const text = source.replace(/\r\n?/g, '\n').replace(/^(\s+)(<\?xml[^>]*>)/, '$2$1');
  const position = xml().XMLParser.getMetaDataSymbol() as symbol;
  const unknown = new Set<string>();
  let [line, counted] = [1, 0];

  function convert(nodes: readonly Parsed[], parent: string | undefined, depth: number): Element[] {
    return nodes.flatMap((node): Element[] => {
      const tag = Object.keys(node).find((key) => key !== ':@') ?? '#';
      if (tag.startsWith('#')) return [];
      for (const start = (node[position] as Xml.XMLMetaData | undefined)?.startIndex ?? 0; counted < start; counted++)
        if (text[counted] === '\n') line++;
      if (depth > MAX_NESTING) throw new LodeError(`${path}:${line}: elements may nest at most ${MAX_NESTING} deep.`);
      if (parent && !GRAMMAR[parent]?.includes(tag)) {
        if (!unknown.has(tag)) warn(`${path}:${line}: <${tag}> in <${parent}> is not supported, and is left out.`);
        unknown.add(tag);
        return [];
      }
      const inner = node[tag] as Parsed[];
      const attributes = Object.entries((node[':@'] ?? {}) as Record<string, string>);
      const element = { tag, path, line, text: inner.map(textOf).join('') };
      return [
        {
          ...element,
          attributes: Object.fromEntries(attributes.map(([name, value]) => [name, decodeEntities(value)])),
          children: convert(inner, tag, depth + 1),
        },
      ];
    });
  }

  const nodes = parse(text, path);
  if (!nodes.some((node) => 'AutoVisualizer' in node))
    throw new LodeError(`${path} is no Natvis file: its outermost element is not <AutoVisualizer>.`);
  return convert(nodes, undefined, 0).find(({ tag }) => tag === 'AutoVisualizer')!;
}

export function childrenTagged({ children }: Element, tag: string): Element[] {
  return children.filter((child) => child.tag === tag);
}

export function flag({ attributes }: Element, name: string, fallback = false): boolean {
  const text = attributes[name];
  return text === undefined ? fallback : /^\s*(true|1)\s*$/i.test(text);
}
