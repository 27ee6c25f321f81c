// Reads a Natvis file into elements that know where they are.
import { LodeError } from '../../support/errors.ts';
import { readXmlFile, type Element as XmlElement } from '../../support/xml.ts';

export interface Element extends Pick<XmlElement, 'tag' | 'attributes' | 'text'> {
  readonly children: readonly Element[];
  readonly path: string;
  /** As in `types.natvis:12`. */
  where(): string;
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

const LAST_CODE_POINT = 0x10ffff;

/** The XML reader decodes only the entities that have names. */
function decodeNumbers(text: string): string {
  return text.replace(/&#(\d+|x[\da-f]+);/gi, (whole, code: string) =>
    Number(`0${code}`) <= LAST_CODE_POINT ? String.fromCodePoint(Number(`0${code}`)) : whole,
  );
}

const localName = ({ tag }: XmlElement): string => tag.replace(/.*:/, '');

/** The file's `AutoVisualizer`. `warn` is told of each kind of element that is left out. */
export function readDocument(path: string, warn: (message: string) => void): Element {
  const file = readXmlFile(path);
  if (localName(file.root) !== 'AutoVisualizer')
    throw new LodeError(`${path} is no Natvis file: its outermost element is not <AutoVisualizer>.`);
  const unknown = new Set<string>();

  function isAllowed(child: XmlElement, parent: string): boolean {
    const tag = localName(child);
    if (GRAMMAR[parent]?.includes(tag)) return true;
    if (!unknown.has(tag)) warn(`${file.locate(child)}: <${tag}> in <${parent}> is not supported, and is left out.`);
    unknown.add(tag);
    return false;
  }

  function convert(element: XmlElement): Element {
    const tag = localName(element);
    const attributes = Object.entries(element.attributes).map(
      ([name, value = '']) => [name, decodeNumbers(value)] as const,
    );
    return {
      tag,
      path,
      text: decodeNumbers(element.text),
      attributes: Object.fromEntries(attributes),
      children: element.children.filter((child) => isAllowed(child, tag)).map(convert),
      where: () => file.locate(element),
    };
  }
  return convert(file.root);
}

export function childrenTagged({ children }: Element, tag: string): Element[] {
  return children.filter((child) => child.tag === tag);
}

export function flag({ attributes }: Element, name: string, fallback = false): boolean {
  const text = attributes[name];
  return text === undefined ? fallback : /^\s*(true|1)\s*$/i.test(text);
}
