import type { AddressRange } from '../../../support/ranges.ts';
import type { Stub } from '../stub.ts';
import { numericAttribute, parseElements } from '../xml.ts';

export interface MemoryRegion extends AddressRange {
  readonly type: string;
  /** How much flash is erased at once. */
  readonly blockSize: bigint;
}

/** Empty where the stub has no map. */
export function readMemoryMap(stub: Stub): MemoryRegion[] {
  const document = stub.readObject('memory-map');
  return (document ? parseElements(document, 'memory map') : [])
    .filter(({ tag }) => tag === 'memory')
    .map((element) => {
      const start = numericAttribute(element, 'start') ?? 0n;
      const block = element.children.find(({ attributes }) => attributes.name === 'blocksize')?.text;
      const blockSize = numericAttribute({ ...element, attributes: { block } }, 'block') || 1n;
      return {
        start,
        end: start + (numericAttribute(element, 'length') ?? 0n),
        type: element.attributes.type ?? 'ram',
        blockSize,
      };
    });
}
