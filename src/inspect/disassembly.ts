import { type Architecture, type Instruction, readInstruction } from '../arch/architecture.ts';
import { decodeUnsigned } from '../support/cursor.ts';
import { attempt, LodeError } from '../support/errors.ts';
import type { Memory } from '../support/memory.ts';
import { hex } from '../support/text.ts';
import type { AddressSpace } from '../symbols/address-space.ts';
import { codeModeAt } from '../symbols/code/instructions.ts';

export interface Disassembled {
  readonly address: bigint;
  readonly bytes: Buffer;
  readonly text: string;
}

/** Reads a comma-separated list. Each name must be one of the CPU's, whole. */
export function parseDisassemblerOptions(text: string, { name, disassembly }: Architecture): string[] {
  const options = text
    .replace(/\s/g, '')
    .split(',')
    .filter((option) => option !== '');
  const unknown = options.find((option) => !Object.hasOwn(disassembly.options, option));
  if (unknown === undefined) return options;
  const valid = Object.keys(disassembly.options);
  throw new LodeError(
    `"${unknown}" is not a disassembler option for ${name}, which has ${valid.length > 0 ? valid.join(', ') : 'none'}.`,
  );
}

const DATA_DIRECTIVES: Readonly<Record<number, string>> = { 1: '.byte', 2: '.short', 4: '.word' };
/** How far before an address to start, where no symbol says where an instruction begins. */
const MAX_RUN_UP_BYTES = 65_536n;

type Writer = (bytes: Buffer, instruction: Instruction) => string;

export class Disassembler {
  private constructor(
    private readonly space: AddressSpace,
    private readonly memory: Memory,
    private readonly options: readonly string[],
    private readonly writers: { readonly plain: Writer; readonly thumb: Writer },
  ) {}

  static async open(space: AddressSpace, memory: Memory, options: readonly string[]): Promise<Disassembler> {
    const { disassembly } = space.arch;
    return new Disassembler(space, memory, options, {
      plain: await disassembly.writer(options, 'plain'),
      thumb: await disassembly.writer(options, 'thumb'),
    });
  }

  /** Throws where there is no memory. */
  at(address: bigint): Disassembled {
    const { space, memory } = this;
    const { arch } = space;
    const found = codeModeAt(space, address);
    const mode = found === 'data' ? found : (arch.disassembly.modeFor?.(this.options) ?? found);
    const decoder = arch.decoder(mode);
    const code = mode === 'data' ? undefined : readInstruction(memory, address, decoder);
    const instruction = code && decoder.decode(code, address).at(0);
    if (!code || !instruction || mode === 'data') return this.dataAt(address);
    const bytes = code.subarray(0, instruction.length);
    const target = instruction.target ?? instruction.memoryOperand;
    const label = target === undefined ? undefined : attempt(() => space.label(target));
    const remark = instruction.target === undefined && target !== undefined ? `        # ${hex(target)}` : '';
    return { address, bytes, text: this.writers[mode](bytes, instruction) + remark + (label ? ` <${label}>` : '') };
  }

  private dataAt(address: bigint): Disassembled {
    const size =
      [4, 2].find(
        (each) => address % BigInt(each) === 0n && codeModeAt(this.space, address + BigInt(each - 1)) === 'data',
      ) ?? 1;
    const bytes = this.memory.read(address, size);
    return {
      address,
      bytes,
      text: `${DATA_DIRECTIVES[size].padEnd(6)} ${hex(decodeUnsigned(bytes, this.space.arch.littleEndian), size * 2)}`,
    };
  }

  /** Memory that cannot be read is passed a byte at a time, as an instruction with no bytes. */
  private atOrGap(address: bigint): Disassembled {
    return attempt(() => this.at(address)) ?? { address, bytes: Buffer.alloc(0), text: '??' };
  }

  forward(start: bigint, count: number): Disassembled[] {
    const found: Disassembled[] = [];
    for (let address = start; found.length < count; address += BigInt(found[found.length - 1].bytes.length || 1))
      found.push(this.atOrGap(BigInt.asUintN(64, address)));
    return found;
  }

  /** Instructions have no marked start, so these are read onwards from the start of each function before `end`. */
  backward(end: bigint, count: number): Disassembled[] {
    let found: Disassembled[] = [];
    for (let limit = end; found.length < count; limit = found[0].address) {
      const last = BigInt.asUintN(64, limit - 1n);
      const symbol = this.space.moduleAt(last)?.symbolAt(last)?.address;
      const isAnchored = symbol !== undefined && last - symbol < MAX_RUN_UP_BYTES;
      const run: Disassembled[] = [];
      for (
        let address = isAnchored ? symbol : last;
        address <= last;
        address += BigInt(run[run.length - 1].bytes.length || 1)
      ) {
        const each = isAnchored ? this.atOrGap(address) : undefined;
        // What would overlap the next instruction is padding, or was read out of step.
        run.push(
          each && address + BigInt(each.bytes.length) <= last + 1n
            ? each
            : { address, bytes: Buffer.alloc(0), text: '??' },
        );
      }
      found = [...run, ...found];
    }
    return found.slice(found.length - count);
  }
}
