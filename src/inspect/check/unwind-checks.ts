import type { Architecture } from '../../arch/architecture.ts';
import { architectureOf } from '../../arch/known.ts';
import { type CallFrameRow, callFrameRowAt, callFrameRows } from '../../dwarf/call-frames/rules.ts';
import type { Fde } from '../../dwarf/call-frames/table.ts';
import { attempt } from '../../support/errors.ts';
import { contains } from '../../support/ranges.ts';
import { hex } from '../../support/text.ts';
import type { Binary } from '../../symbols/binary.ts';
import { findFde } from '../../unwind/cfi-unwinder.ts';
import { exidxInstructions } from '../../unwind/exidx-unwinder.ts';
import { type SFrameRow, type SFrameRule, SFrameSection } from '../../unwind/sframe-table.ts';
import { isInPltGot } from '../../unwind/sframe-unwinder.ts';
import { callFrameTables, registerNamer, sframeRuleText } from '../parts/unwind-parts.ts';
import type { Locate } from './code-checks.ts';
import type { Report } from './rules.ts';

type Pair = readonly [what: string, sframe: SFrameRule | undefined, cfi: SFrameRule | undefined];

/** What each table says of the same things, in SFrame's terms. A DWARF expression is beyond comparing. */
function pairsOf(arch: Architecture, { cfa, returnAddress, fp }: SFrameRow, { cie }: Fde, row: CallFrameRow): Pair[] {
  if (!cfa || !row.cfa || 'expression' in row.cfa) return [];
  const base = cfa.base === 'sp' || cfa.base === 'fp' ? arch[cfa.base] : cfa.base;
  const saved = (what: string, rule: SFrameRule | undefined, register: number): Pair[] => {
    const other = row.registers.get(register);
    if (other && other.kind !== 'saved' && other.kind !== 'same') return [];
    return [
      [what, rule, other?.kind === 'saved' ? { base: 'cfa', offset: Number(other.offset), isStored: true } : undefined],
    ];
  };
  return [
    ['CFA', { ...cfa, base }, { base: row.cfa.register, offset: Number(row.cfa.offset), isStored: false }],
    ...saved('return address', returnAddress, cie.returnAddressRegister),
    ...saved('frame pointer', fp, arch.fp),
  ];
}

function compareSFrame(binary: Binary, sframe: SFrameSection, locate: Locate, report: Report): void {
  const arch = attempt(() => architectureOf(binary.elf));
  const nameOf = registerNamer(binary);
  for (const func of sframe.functions) {
    const starts = func.rows().map(({ start }) => func.start + BigInt(start));
    const fde = findFde(binary, func.start);
    if (!arch || !fde) continue;
    for (const address of new Set([...starts, ...callFrameRows(fde).keys()])) {
      const row = contains(func, address) && contains(fde, address) ? sframe.find(address)?.row : undefined;
      for (const [what, ...rules] of row ? pairsOf(arch, row, fde, callFrameRowAt(fde, address)) : []) {
        const [ours, theirs] = rules.map((rule) => sframeRuleText(rule, nameOf) ?? 'unchanged');
        if (ours === theirs) continue;
        const location = locate(binary.debugInfo?.codeAt(address)?.lines.rowFor(address));
        report(
          isInPltGot(binary, address) ? 'linker-sframe-row' : 'sframe-mismatch',
          `at ${hex(address)}, the ${what} is ${ours} in SFrame and ${theirs} in ${fde.instructions.region.name}`,
          { location },
        );
      }
    }
  }
}

export interface CodeStart {
  readonly name: string | undefined;
  readonly address: bigint;
}

export function checkUnwinding(binary: Binary, functions: readonly CodeStart[], locate: Locate, report: Report): void {
  const { elf, context } = binary;
  const tolerate = <T>(action: () => T): T | undefined =>
    context.diagnostics.tolerate('that table is not used', action);
  tolerate(() => callFrameTables(binary).forEach((table) => table.all().forEach(callFrameRows)));
  const sframe = tolerate(() => {
    const section = SFrameSection.of(elf);
    if (section) compareSFrame(binary, section, locate, report);
    return section;
  });
  for (const { name = 'a function', address } of functions) {
    if (findFde(binary, address) ?? sframe?.find(address) ?? tolerate(() => exidxInstructions(elf, address))) continue;
    const location = locate(binary.debugInfo?.codeAt(address)?.lines.rowFor(address));
    report('no-unwind-table', `${name} at ${hex(address)} has no unwind table, so a backtrace may end there`, {
      location,
    });
  }
}
