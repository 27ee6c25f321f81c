// `lode check`: whether a build will debug well.
import { readAttributes } from '../../elf/attributes.ts';
import { FileType, SectionFlag, SectionType } from '../../elf/constants.ts';
import { type Diagnostic, Diagnostics } from '../../support/diagnostics/diagnostics.ts';
import { FormatError, LodeError } from '../../support/errors.ts';
import { Binary } from '../../symbols/binary.ts';
import type { SourcePaths } from '../../symbols/files/source-paths.ts';
import { Module } from '../../symbols/module.ts';
import { UnknownSFrameVersion } from '../../unwind/sframe-table.ts';
import { isKnownSubsection } from '../parts/attributes-part.ts';
import { allUnits } from '../parts/part.ts';
import { checkRanges, checkSources, type Locate } from './code-checks.ts';
import { Coverage } from './coverage.ts';
import { checkEntries } from './entry-checks.ts';
import { type Report, type RuleId, RULES } from './rules.ts';
import { checkUnwinding, type CodeStart } from './unwind-checks.ts';

/** The readers say where they found damage, which tells the rule. */
function ruleFor({ rule, cause }: Diagnostic): RuleId {
  if (rule) return rule as RuleId;
  if (cause instanceof UnknownSFrameVersion) return 'unknown-sframe-version';
  const section = cause instanceof FormatError ? cause.section : '.debug_info';
  return /frame|exidx/.test(section)
    ? 'malformed-unwind-table'
    : /debug|gdb_index/.test(section)
      ? 'malformed-dwarf'
      : 'unreadable-file';
}

/** One file's findings, each with its remedy and the number of its repeats. */
export class Findings {
  readonly all: Diagnostic[] = [];
  private readonly manager = new Diagnostics((finding) => this.all.push(finding));

  constructor(private readonly file: string) {}

  readonly report: Report = (rule, message, { topic = '', ...details } = {}) =>
    this.manager.report(
      { level: RULES[rule].level, rule, message, file: this.file, notes: [RULES[rule].remedy], ...details },
      `${rule} ${topic}`,
    );

  /** For the readers, whose warnings are findings here. The same problem at another offset is a repeat. */
  readonly readers = new Diagnostics((warning) => {
    const problem = warning.cause instanceof FormatError ? warning.cause.problem : (warning.cause?.message ?? '');
    this.report(ruleFor(warning), warning.message.replace(/\.$/, ''), {
      topic: problem.replace(/\b(0x[\da-f]+|\d+)\b/g, ''),
    });
  });
}

function checkDebugInfo(binary: Binary, locate: Locate, { report, readers }: Findings): CodeStart[] {
  const { debugInfo } = binary;
  const [functions, coverage, sources] = [[] as CodeStart[], new Coverage(), new Set<string>()];
  if (!debugInfo) return [];
  for (const unit of allUnits(binary)) readers.tolerate('the rest of that unit is lost', () => checkEntries(unit));
  for (const unit of debugInfo.compileUnits()) {
    const code = debugInfo.codeOf(unit);
    if (code) checkSources(code, locate, sources, report);
    for (const block of code?.allBlocks() ?? []) {
      readers.tolerate('that scope is lost', () => {
        if (block.kind === 'function')
          for (const { start } of block.writtenRanges) functions.push({ name: block.entry.name, address: start });
        checkRanges(block, locate, report);
        coverage.add(block);
      });
    }
  }
  coverage.report(report);
  return functions;
}

/** `opened` must report to `findings.readers`. */
export function checkBinary(opened: Binary, paths: SourcePaths, findings: Findings): void {
  const { report, readers } = findings;
  const binary = opened.elf.isObject ? new Binary(opened.elf.laidOut(), opened.context) : opened;
  const { elf } = binary;
  if (elf.header.type === FileType.Core || (elf.section('.debug_info.dwo') && !elf.section('.debug_info')))
    throw new LodeError(
      `${elf.name} is a ${elf.header.type === FileType.Core ? 'core' : 'split DWARF'} file; check its program instead.`,
    );
  const module = new Module(binary, 0n, 'program');
  const locate: Locate = (position) =>
    position && { path: paths.local(position.file, module), line: position.line, column: position.column };

  // A debug file that is missing or wrong has been reported as that.
  if (!binary.debugInfo?.dwarf.units().length && findings.all.length === 0)
    report('no-debug-info', 'there is no debug info, so a debugger knows no lines or variables');
  const described = checkDebugInfo(binary, locate, findings);
  const functions =
    described.length > 0 ? described : binary.symbols.all().filter(({ kind, size }) => kind === 'function' && size > 0);
  // A separate debug file has no code, and leaves .eh_frame to its program.
  const isDebugFile = elf
    .sections()
    .some(({ flags, type }) => flags & SectionFlag.Execute && type === SectionType.NoBits);
  checkUnwinding(binary, isDebugFile ? [] : functions, locate, report);
  for (const subsection of readers.tolerate('its attributes are not used', () => readAttributes(elf)) ?? []) {
    if (subsection.traits?.isRequired && !isKnownSubsection(subsection))
      report('unknown-required-attributes', `the attribute subsection ${subsection.name} is required, and unknown`, {
        topic: subsection.name,
      });
  }
}
