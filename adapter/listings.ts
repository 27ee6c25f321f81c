import type { DebugProtocol } from '@vscode/debugprotocol';
import type { Debugger } from '../src/api/debugger.ts';
import { escapeControls, type Frame, hex, LodeError } from '../src/api/front-end.ts';

interface Listing {
  readonly name: string;
  readonly addresses: readonly bigint[];
  readonly text: string;
}

const MAX_INSTRUCTIONS = 2000;
const WITHOUT_SYMBOL = 64;

/** Disassembly that stands in for the source of code that has no file. */
export class Listings {
  private readonly listings: Listing[] = [];

  constructor(private readonly dbg: Debugger) {}

  async place({ pc, module, position }: Frame): Promise<{ source: DebugProtocol.Source; line: number }> {
    let index = this.listings.findIndex(({ addresses }) => addresses.includes(pc));
    if (index < 0) {
      const disassembler = await this.dbg.disassembler();
      const symbol = module?.symbolAt(pc);
      const end = symbol && symbol.address + BigInt(symbol.size);
      const whole =
        symbol && end && symbol.size < MAX_INSTRUCTIONS
          ? disassembler.forward(symbol.address, symbol.size).filter(({ address }) => address < end)
          : [];
      const instructions = whole.some(({ address }) => address === pc)
        ? whole
        : disassembler.forward(pc, WITHOUT_SYMBOL);
      const why = position ? `${position.file.path} is not on this machine` : 'This code has no debug info';
      const text = [`; ${why}.`, ...instructions.map(({ address, text: each }) => `${hex(address)}  ${each}`)]
        .map((line) => escapeControls(line).replaceAll('\n', ' '))
        .join('\n');
      const name = escapeControls(
        `${(this.dbg.space.label(instructions[0].address) ?? hex(pc)).replaceAll('/', '_')}.s`,
      );
      index = this.listings.push({ name, text, addresses: instructions.map(({ address }) => address) }) - 1;
    }
    const { name, addresses } = this.listings[index];
    return { source: { name, sourceReference: index + 1, origin: 'disassembly' }, line: addresses.indexOf(pc) + 2 };
  }

  text(reference: number): string {
    const listing = this.listings[reference - 1] as Listing | undefined;
    if (!listing) throw new LodeError(`There is no source number ${reference}.`);
    return listing.text;
  }
}
