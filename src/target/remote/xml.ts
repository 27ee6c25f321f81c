import { type Element, parseXml } from '../../support/xml.ts';

/** Every element of a stub's document, in order and at any depth. */
export function parseElements(document: Buffer, what: string): Element[] {
  const flatten = (element: Element): Element[] => [element, ...element.children.flatMap(flatten)];
  return parseXml(document.toString(), `The stub's ${what}`).flatMap(flatten);
}

export function numericAttribute({ attributes }: Element, name: string): bigint | undefined {
  const text = attributes[name];
  return text !== undefined && /^(0x[\da-f]{1,16}|\d{1,20})$/i.test(text) ? BigInt(text) : undefined;
}
