import type * as ChildProcess from 'node:child_process';
import { accessSync, closeSync, constants, writeSync } from 'node:fs';
import { describeSystemError, quietly } from '../../support/errors.ts';
import { builtFile, requireLater } from '../../support/installation.ts';
import { openPipe } from './launch.ts';

const RECORD_BYTES = 16;

/** Why the guardian cannot run, if it cannot. */
export function guardianProblem(): string | undefined {
  try {
    accessSync(builtFile('lode-guardian'), constants.X_OK);
    return undefined;
  } catch (error) {
    return `cannot run ${builtFile('lode-guardian')}: ${describeSystemError(error)}`;
  }
}

/** Tells a guardian process (guardian.c) where an attached program's traps are. It starts with the first. */
export class Safeguard {
  private pipe: number | undefined;

  /** The descriptor of the program's memory stays with that memory, whatever becomes of the process id. */
  constructor(
    private readonly memory: number,
    private readonly trap: number,
  ) {}

  private start(): number {
    const [theirs, ours] = openPipe();
    const { spawn } = requireLater('node:child_process') as typeof ChildProcess;
    // Its absence was warned of on attaching.
    spawn(builtFile('lode-guardian'), { stdio: [theirs, this.memory, 'ignore'], detached: true, cwd: '/', env: {} })
      .on('error', () => {})
      .unref();
    closeSync(theirs);
    return ours;
  }

  /** `original` is the byte to put in place of a trap that is about to be set, and `undefined` for one that is gone. */
  note(address: bigint, original: number | undefined, trap = this.trap): void {
    if (original === undefined && this.pipe === undefined) return;
    const record = Buffer.alloc(RECORD_BYTES);
    record.writeBigUInt64LE(address);
    record.set([trap, original ?? 0, Number(original !== undefined)], 8);
    const pipe = (this.pipe ??= this.start());
    // The guardian may have been killed, which debugging need not stop for.
    quietly(() => writeSync(pipe, record));
  }

  close(): void {
    if (this.pipe !== undefined) closeSync(this.pipe);
    this.pipe = undefined;
  }
}
