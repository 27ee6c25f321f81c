import { isAbsolute } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Diagnostic, Level, SourceLocation } from './diagnostics.ts';
import { messageWithCount, sourceAt } from './text.ts';

export interface Rule {
  readonly level: Level;
  readonly summary: string;
  readonly remedy: string;
}

function artifact(path: string): object {
  return {
    uri: isAbsolute(path) ? pathToFileURL(path).href : path.toWellFormed().split('/').map(encodeURIComponent).join('/'),
  };
}

function sourceLocation(location: SourceLocation): object {
  const source = sourceAt(location);
  const { line, column } = location;
  const region = { startLine: line, startColumn: column > 0 ? (source ? source.lead.length + 1 : column) : undefined };
  return { artifactLocation: artifact(location.path), region: line > 0 ? region : undefined };
}

/** SARIF reads braces as placeholders, and square brackets as links. */
function message(text: string): object {
  return { text: text.replace(/[{}]/g, '$&$&').replace(/[[\]]/g, '\\$&') };
}

/** A SARIF 2.1.0 log of one run. `failure` is what cut the run short, if anything did. */
export function sarifLog(
  version: string,
  rules: Readonly<Record<string, Rule>>,
  diagnostics: readonly Diagnostic[],
  failure?: string,
): object {
  const ids = Object.keys(rules);
  const driver = {
    name: 'lode',
    version,
    rules: Object.entries(rules).map(([id, { level, summary, remedy }]) => ({
      id,
      shortDescription: { text: summary },
      help: { text: remedy },
      defaultConfiguration: { level },
    })),
  };
  const results = diagnostics.map((diagnostic) => {
    const { rule = '', level, file = '', location, notes = [], count } = diagnostic;
    return {
      ruleId: rule,
      ruleIndex: ids.indexOf(rule),
      level,
      message: message([messageWithCount(diagnostic), ...notes].join('\n')),
      analysisTarget: artifact(file),
      locations: [{ physicalLocation: location ? sourceLocation(location) : { artifactLocation: artifact(file) } }],
      occurrenceCount: count,
    };
  });
  const invocation = {
    executionSuccessful: failure === undefined,
    toolExecutionNotifications: failure === undefined ? [] : [{ level: 'error', message: message(failure) }],
  };
  return {
    $schema: 'https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json',
    version: '2.1.0',
    runs: [{ tool: { driver }, invocations: [invocation], columnKind: 'utf16CodeUnits', results }],
  };
}
