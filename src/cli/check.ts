import packageJson from '../../package.json' with { type: 'json' };
import { checkBinary, Findings } from '../inspect/check/checker.ts';
import { RULES } from '../inspect/check/rules.ts';
import { wantsColour } from '../support/colour.ts';
import type { Diagnostic, Level } from '../support/diagnostics/diagnostics.ts';
import { sarifLog } from '../support/diagnostics/sarif.ts';
import { diagnosticText } from '../support/diagnostics/text.ts';
import { describeError, UsageError } from '../support/errors.ts';
import { plural, toJson } from '../support/text.ts';
import { SourcePaths } from '../symbols/files/source-paths.ts';
import { openBinary, type SearchOptions } from './reports.ts';
import { writeFully } from './standard-streams.ts';

export interface CheckFlags extends SearchOptions {
  readonly format: 'text' | 'sarif';
  readonly failOn: Level;
  readonly substitutePath?: readonly string[];
}

const LEVELS: readonly Level[] = ['error', 'warning', 'note'];

function parseSubstitution(text: string): [string, string] {
  const at = text.indexOf('=');
  if (at <= 0) throw new UsageError(`--substitute-path takes FROM=TO, not "${text}".`);
  return [text.slice(0, at), text.slice(at + 1)];
}

/** Returns the exit status. A file that cannot be checked is a finding, and the others are still checked. */
export async function check(files: readonly string[], flags: CheckFlags): Promise<number> {
  const paths = new SourcePaths();
  paths.substitutions = (flags.substitutePath ?? []).map(parseSubstitution);
  const all: Diagnostic[] = [];
  let failure: string | undefined;
  for (const file of files) {
    const findings = new Findings(file);
    try {
      const binary = await openBinary(file, flags, (diagnostic) => findings.readers.report(diagnostic));
      try {
        checkBinary(binary, paths, findings);
      } finally {
        binary.close();
      }
    } catch (error) {
      failure = describeError(error);
      findings.report('unreadable-file', failure.replace(/\.$/, ''), { topic: 'fatal' });
    }
    all.push(...findings.all);
    if (flags.format === 'text')
      for (const finding of findings.all) writeFully(1, diagnosticText(finding, wantsColour(1)));
  }
  const counts = LEVELS.map((level) => all.filter((finding) => finding.level === level).length);
  const summary = `${plural(files.length, 'file')} checked: ${LEVELS.map((level, index) => plural(counts[index], level)).join(', ')}.`;
  writeFully(
    1,
    `${flags.format === 'sarif' ? toJson(sarifLog(packageJson.version, RULES, all, failure), 2) : summary}\n`,
  );
  return counts.slice(0, LEVELS.indexOf(flags.failOn) + 1).some(Boolean) ? 1 : 0;
}
