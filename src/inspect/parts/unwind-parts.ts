import { registerInfo } from '../../arch/architecture.ts';
import { architectureOf } from '../../arch/known.ts';
import { type CallFrameRow, callFrameRows, type RegisterRule } from '../../dwarf/call-frames/rules.ts';
import { CallFrameTable, type Fde } from '../../dwarf/call-frames/table.ts';
import { attempt } from '../../support/errors.ts';
import { hex } from '../../support/text.ts';
import type { Binary } from '../../symbols/binary.ts';
import { type SFrameRule, SFrameSection } from '../../unwind/sframe-table.ts';
import { expressionText } from './attribute-values.ts';
import { eachSound, type Item, type Part } from './part.ts';

export type RegisterNamer = (register: number) => string;

export function registerNamer({ elf }: Binary): RegisterNamer {
  const arch = attempt(() => architectureOf(elf));
  return (register) => (arch && registerInfo(arch, register)?.name) ?? `r${register}`;
}

const plus = (base: string, offset: number | bigint): string => `${base}${offset < 0 ? '' : '+'}${offset}`;

/** Square brackets stand for what is stored at an address. */
export function sframeRuleText(rule: SFrameRule | undefined, nameOf: RegisterNamer): string | undefined {
  const text = rule && plus(typeof rule.base === 'number' ? nameOf(rule.base) : rule.base, rule.offset);
  return rule?.isStored ? `[${text}]` : text;
}

function cfiRowItem(
  { cie }: Fde,
  address: bigint,
  { cfa, registers, returnAddressSigned }: CallFrameRow,
  nameOf: RegisterNamer,
): Item {
  const encoding = { version: 4, addressSize: cie.addressSize, offsetSize: 4 } as const;
  const ruleText = (rule: RegisterRule): string => {
    if (rule.kind === 'register') return nameOf(rule.register);
    const text =
      'offset' in rule
        ? plus('cfa', rule.offset)
        : 'expression' in rule
          ? `(${expressionText(rule.expression, encoding)})`
          : rule.kind;
    return rule.kind.startsWith('saved') ? `[${text}]` : text;
  };
  return {
    address: hex(address),
    cfa:
      cfa &&
      ('register' in cfa ? plus(nameOf(cfa.register), cfa.offset) : `(${expressionText(cfa.expression, encoding)})`),
    signed: returnAddressSigned || undefined,
    registers: [...registers]
      .sort(([a], [b]) => a - b)
      .map(([register, rule]) => `${nameOf(register)}=${ruleText(rule)}`)
      .join(' '),
  };
}

/** .eh_frame, and .debug_frame from wherever the debug info is. */
export function callFrameTables({ elf, debugFiles }: Binary): CallFrameTable[] {
  const debugFrame = CallFrameTable.fromDebugFrame(elf) ?? CallFrameTable.fromDebugFrame(debugFiles.main() ?? elf);
  return [CallFrameTable.fromEhFrame(elf), debugFrame].filter((table) => table !== undefined);
}

export const UNWIND_PARTS: Readonly<Record<string, Part>> = {
  sframe: {
    about: 'the SFrame tables',
    isGrouped: true,
    items({ laidOut }) {
      const binary = laidOut();
      const nameOf = registerNamer(binary);
      return eachSound(
        binary,
        SFrameSection.of(binary.elf)?.functions ?? [],
        ({ start, end, version, repeatSize, isSignalFrame, rows }) => [
          {
            start: hex(start),
            end: hex(end),
            function: binary.symbolAt(start)?.name,
            version,
            repeatSize,
            signalFrame: isSignalFrame || undefined,
            rows: rows().map((row) => ({
              address: hex(start + BigInt(row.start)),
              cfa: sframeRuleText(row.cfa, nameOf) ?? 'outermost',
              fp: sframeRuleText(row.fp, nameOf),
              ra: sframeRuleText(row.returnAddress, nameOf),
              signed: row.isReturnAddressSigned || undefined,
            })),
          },
        ],
      );
    },
  },
  cfi: {
    about: 'the call frame information of .eh_frame and .debug_frame, row by row',
    isGrouped: true,
    items({ laidOut }) {
      const binary = laidOut();
      const nameOf = registerNamer(binary);
      return eachSound(
        binary,
        callFrameTables(binary).flatMap((table) => table.all()),
        (fde) => [
          {
            start: hex(fde.start),
            end: hex(fde.end),
            function: binary.symbolAt(fde.start)?.name,
            section: fde.instructions.region.name,
            signalFrame: fde.cie.isSignalFrame || undefined,
            rows: [...callFrameRows(fde)].map(([address, row]) => cfiRowItem(fde, address, row, nameOf)),
          },
        ],
      );
    },
  },
};
