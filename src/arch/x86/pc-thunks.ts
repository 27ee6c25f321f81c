import type { Architecture } from '../architecture.ts';

const THUNK_BYTES = 4;

/** 32-bit code learns its own address by calling `mov (%esp), REGISTER; ret`. Registers are encoded by their DWARF numbers. */
export const pcThunkRegister: NonNullable<Architecture['ownAddressRegister']> = ({ flow, target }, read) => {
  const code = flow === 'call' && target !== undefined ? read(target, THUNK_BYTES) : undefined;
  const isThunk = code?.length === THUNK_BYTES && (code.readUInt32BE() & 0xffc7ffff) >>> 0 === 0x8b0424c3;
  return isThunk ? (code[1] >> 3) & 7 : undefined;
};
