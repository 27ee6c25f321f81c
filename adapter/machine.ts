import type { DebugProtocol } from '@vscode/debugprotocol';
import { escapeControls, hex, LodeError } from '../src/api/front-end.ts';
import type { AdapterContext, Handlers } from './context.ts';

const MAX_INSTRUCTIONS = 10_000;

export function parseReference(reference: string, offset = 0): bigint {
  if (!/^(0x[\da-f]+|\d+)$/i.test(reference)) throw new LodeError(`"${reference}" is not an address.`);
  return BigInt.asUintN(64, BigInt(reference) + BigInt(offset));
}

/** The requests for instructions. */
export function machineHandlers({ dbg, positions }: AdapterContext): Handlers {
  return {
    async disassemble({
      memoryReference,
      offset,
      instructionOffset = 0,
      instructionCount,
    }: DebugProtocol.DisassembleArguments): Promise<DebugProtocol.DisassembleResponse['body']> {
      if (!(Math.abs(instructionOffset) + instructionCount <= MAX_INSTRUCTIONS))
        throw new LodeError(`At most ${MAX_INSTRUCTIONS} instructions are given at once.`);
      const [disassembler, base] = [await dbg.disassembler(), parseReference(memoryReference, offset)];
      const around = [
        ...disassembler.backward(base, Math.max(-instructionOffset, 0)),
        ...disassembler.forward(base, Math.max(instructionOffset + instructionCount, 0)),
      ];
      const instructions = around
        .slice(Math.max(instructionOffset, 0))
        .slice(0, instructionCount)
        .map(({ address, bytes, text }): DebugProtocol.DisassembledInstruction => {
          const module = dbg.space.moduleAt(address);
          const row = module?.codeAt(address)?.lines.rowFor(module.linkAddress(address));
          const label = module?.symbolAt(address)?.address === address ? dbg.space.label(address) : undefined;
          return {
            address: hex(address, dbg.space.arch.wordSize * 2),
            instructionBytes: bytes.toString('hex').replace(/..(?!$)/g, '$& '),
            instruction: escapeControls(text),
            symbol: label && escapeControls(label),
            presentationHint: bytes.length === 0 ? 'invalid' : undefined,
            ...(row?.line
              ? {
                  location: positions.toClientSource(dbg.sources.paths.local(row.file, module)),
                  line: positions.toClientLine(row.line),
                }
              : {}),
          };
        });
      return { instructions };
    },
  };
}
