import { CommanderError } from 'commander';
import { originalStrings } from '../api/launching.ts';
import { reserveMainCore } from '../support/addon.ts';
import { exit } from '../support/ending.ts';
import { describeError, UsageError } from '../support/errors.ts';
import { rememberDescriptors } from '../target/ptrace/plain-start.ts';
import { runCommandLine } from './command-line.ts';
import { dropClosedTerminalsOnExit, standardOutput } from './standard-streams.ts';

const enum ExitStatus {
  Success = 0,
  Failure = 1,
  WrongUsage = 2,
}

function fail(error: unknown): never {
  // commander has already said what was wrong.
  if (error instanceof CommanderError) exit(error.exitCode === 0 ? ExitStatus.Success : ExitStatus.WrongUsage);
  standardOutput.error(`lode: ${describeError(error)}\n`);
  exit(error instanceof UsageError ? ExitStatus.WrongUsage : ExitStatus.Failure);
}

export function main(): void {
  rememberDescriptors();
  process.on('uncaughtException', fail);
  dropClosedTerminalsOnExit();
  reserveMainCore();
  runCommandLine(originalStrings('cmdline', process.argv.slice(2))).then(
    (status) => (status === undefined ? undefined : exit(status)),
    fail,
  );
}
