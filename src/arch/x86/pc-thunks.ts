/**
 * 32-bit code learns its own address by calling `mov (%esp), REGISTER; ret`, which changes no other register and so
 * counts as no call. Gives that register's DWARF number, if this is such a function's code.
 */
export function pcThunkRegister(code: Buffer): number | undefined {
  const isThunk = code.length >= 4 && (code.readUInt32BE() & 0xffc7ffff) >>> 0 === 0x8b0424c3;
  return isThunk ? (code[1] >> 3) & 7 : undefined;
}
