import type { CodeMode, Decoder } from '../../arch/architecture.ts';
import type { AddressSpace } from '../address-space.ts';

/** Outside every module, code is taken to be like the program's first. */
export function codeModeAt(space: AddressSpace, address: bigint): CodeMode {
  const module = space.moduleAt(address);
  const { program } = space;
  if (module) return module.binary.codeModeAt(module.linkAddress(address));
  return program?.binary.codeModeAt(space.arch.codeAddress(program.binary.elf.header.entry)) ?? 'plain';
}

/** The decoder for the function at an address. Data among the code, such as a literal pool, leads nowhere. */
export function instructionsAt(space: AddressSpace, address: bigint): Decoder {
  const decoder = space.arch.decoder(codeModeAt(space, address));
  return {
    maxLength: decoder.maxLength,
    decode: (code, start) =>
      decoder
        .decode(code, start)
        .map((each) =>
          codeModeAt(space, each.address) === 'data' ? { ...each, flow: 'return', target: undefined } : each,
        ),
  };
}
