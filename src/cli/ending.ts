import { constants } from 'node:os';

/** Runs `close` however Lode ends, short of SIGKILL, so that no program is left with traps in it. */
export function closeOnExit(close: () => void): void {
  process.once('exit', close);
  for (const signal of ['SIGTERM', 'SIGHUP', 'SIGQUIT'] as const)
    process.on(signal, () => process.exit(128 + constants.signals[signal]));
}
