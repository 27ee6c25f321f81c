import type { DebugProtocol } from '@vscode/debugprotocol';
import { attempt, escapeControls, hex, LodeError, MemoryError } from '../src/api/front-end.ts';
import type { AdapterContext, Handlers } from './context.ts';

const MAX_INSTRUCTIONS = 10_000;

export function parseReference(reference: string, offset = 0): bigint {
  if (!/^(0x[\da-f]+|\d+)$/i.test(reference)) throw new LodeError(`"${reference}" is not an address.`);
  return BigInt.asUintN(64, BigInt(reference) + BigInt(offset));
}

/** The requests for raw memory and instructions. */
export function machineHandlers({ dbg, positions }: AdapterContext): Handlers {
  return {
    readMemory({
      memoryReference,
      offset,
      count,
    }: DebugProtocol.ReadMemoryArguments): DebugProtocol.ReadMemoryResponse['body'] {
      const address = parseReference(memoryReference, offset);
      const readablePart = (error: LodeError): Buffer => {
        if (!(error instanceof MemoryError)) throw error;
        return error.address > address ? dbg.readMemory(address, Number(error.address - address)) : Buffer.alloc(0);
      };
      const bytes = attempt(() => dbg.readMemory(address, count), readablePart);
      return { address: hex(address), data: bytes.toString('base64'), unreadableBytes: count - bytes.length };
    },

    writeMemory({
      memoryReference,
      offset,
      data,
    }: DebugProtocol.WriteMemoryArguments): DebugProtocol.WriteMemoryResponse['body'] {
      const [address, bytes] = [parseReference(memoryReference, offset), Buffer.from(data, 'base64')];
      // Reading first makes a write that would run off the end fail whole.
      dbg.readMemory(address, bytes.length);
      dbg.scope().program.writeMemory(address, bytes);
      return { bytesWritten: bytes.length };
    },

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
