import packageJson from '../../package.json' with { type: 'json' };
import { examineMachine } from '../api/health.ts';
import { alignColumns } from '../support/text.ts';
import { standardOutput } from './standard-streams.ts';

/** Returns the exit status: 1 where local programs cannot be debugged. */
export function doctor(): number {
  const checks = examineMachine();
  const rows = checks.map(({ subject, state, detail }) => [subject, state, detail]);
  standardOutput.write(
    `Lode ${packageJson.version} on Node ${process.versions.node}, ${process.platform} ${process.arch}\n${alignColumns(rows).join('\n')}\n`,
  );
  return checks.some(({ state }) => state === 'failed') ? 1 : 0;
}
