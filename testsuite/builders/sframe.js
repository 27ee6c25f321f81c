import { writeFileSync } from 'node:fs';
import { callFrameRowAt } from '../../src/dwarf/call-frames/rules.ts';
import { CallFrameTable } from '../../src/dwarf/call-frames/table.ts';
import { decodeOperations } from '../../src/dwarf/expressions/operations.ts';
import { ElfFile } from '../../src/elf/elf-file.ts';
import { concat, encoder } from './bytes.js';

/**
 * One table of version 2 or 3. A function is `{ start, size, rows, info, isFlexible, repeatSize }`, with its start counted
 * from the table's; a row is `{ start, words, fromSp, isSigned }`.
 */
export function buildSFrame({
  functions,
  version = 3,
  abi = 3,
  littleEndian = true,
  fixedReturnOffset = abi === 3 ? -8 : 0,
}) {
  const { u8, u16, u32, u64 } = encoder(littleEndian);
  const [FOUR_BYTE_STARTS, FOUR_BYTE_WORDS] = [2, 2 << 5];
  const [heads, bodies] = [[], []];
  for (const { start, size, rows, info = 0, isFlexible = false, repeatSize = 0 } of functions) {
    const [offset, flags] = [u32(concat(bodies).length), u8(info | FOUR_BYTE_STARTS)];
    if (version === 3) {
      heads.push([u64(start), u32(size), offset]);
      bodies.push([u16(rows.length), flags, u8(Number(isFlexible)), u8(repeatSize)]);
    } else heads.push([u32(start), u32(size), offset, u32(rows.length), flags, u8(repeatSize), u16(0)]);
    for (const { start, words, fromSp = true, isSigned = false } of rows)
      bodies.push([
        u32(start),
        u8(Number(fromSp) | (words.length << 1) | FOUR_BYTE_WORDS | (isSigned ? 0x80 : 0)),
        words.map(u32),
      ]);
  }
  const counts = [
    functions.length,
    functions.flatMap(({ rows }) => rows).length,
    concat(bodies).length,
    0,
    concat(heads).length,
  ];
  return concat(
    u16(0xdee2),
    u8(version),
    u8(1),
    u8(abi),
    u8(0),
    u8(fixedReturnOffset),
    u8(0),
    counts.map(u32),
    heads,
    bodies,
  );
}

const [RBP, RSP, RIP] = [6, 7, 16];
const control = (register, isStored) => (register === undefined ? 0 : (register << 3) | 1) | (isStored ? 2 : 0);

/** A rule as a flexible row's pair of words; `undefined` for an expression that SFrame cannot hold, as in a PLT. */
function pairOf(rule, isCfa) {
  if (!rule.expression) return [isCfa ? control(rule.register, false) : control(undefined, true), Number(rule.offset)];
  const [first, ...rest] = decodeOperations(rule.expression, { version: 4, addressSize: 8, offsetSize: 4 });
  return rest.length > (isCfa ? 1 : 0) ? undefined : [control(first.index, true), Number(first.operand)];
}

function functionFromCfi(fde, tableAddress) {
  const rules = [];
  for (let start = 0; start < fde.end - fde.start; start++) {
    const { cfa, registers } = callFrameRowAt(fde, fde.start + BigInt(start));
    const isOutermost = registers.get(RIP)?.kind === 'undefined';
    const pairs = isOutermost
      ? []
      : [pairOf(cfa, true), ...(registers.has(RBP) ? [pairOf(registers.get(RBP), false)] : [])];
    if (pairs.includes(undefined)) return [];
    if (String(pairs) !== String(rules.at(-1)?.pairs)) rules.push({ start, pairs });
  }
  const plain = [control(RSP, false), control(RBP, false)];
  const isFlexible = rules.some(
    ({ pairs: [cfa, fp] }) => (cfa && !plain.includes(cfa[0])) || (fp && fp[0] !== control(undefined, true)),
  );
  const rows = rules.map(({ start, pairs }) => ({
    start,
    fromSp: pairs[0]?.[0] === plain[0],
    words: isFlexible ? [...pairs[0], ...(pairs[1] ? [0, ...pairs[1]] : [])] : pairs.map(([, offset]) => offset),
  }));
  return { start: fde.start - tableAddress, size: fde.end - fde.start, rows, isFlexible };
}

/** Writes a version 3 table that says what an x86-64 program's CFI says, for a section at address 0. */
export function writeSFrameFromCfi(program, path) {
  const elf = ElfFile.open(program);
  const functions = CallFrameTable.fromEhFrame(elf)
    .all()
    .flatMap((fde) => functionFromCfi(fde, 0n));
  elf.close();
  writeFileSync(path, buildSFrame({ functions }));
  return functions;
}
