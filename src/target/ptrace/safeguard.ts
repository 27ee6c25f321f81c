import type * as ChildProcess from 'node:child_process';
import { accessSync, closeSync, constants, writeSync } from 'node:fs';
import { describeSystemError, quietly, systemCode } from '../../support/errors.ts';
import { nativeFile, requireLater } from '../../support/installation.ts';
import { openPipe } from './launch.ts';
import { ProcessImage } from './process-image.ts';
import { system, systemError } from './system-calls.ts';

/** guardian.c's `struct record`. */
const [RECORD_BYTES, TRAP_OFFSET, ORIGINAL_OFFSET, LENGTH_OFFSET] = [24, 8, 12, 16];

/** Why the guardian cannot run, if it cannot. */
export function guardianProblem(): string | undefined {
  try {
    accessSync(nativeFile('lode-guardian'), constants.X_OK);
    return undefined;
  } catch (error) {
    return `cannot run ${nativeFile('lode-guardian')}: ${describeSystemError(error)}`;
  }
}

/** Whether a guardian still has the memory of these threads. It shares its Lode's lock, which lasts until both end. */
export function isGuarded(threads: readonly number[]): boolean {
  const image = ProcessImage.open(threads);
  const result = system().tryLock(image.descriptor, 1);
  image.close();
  return result < 0 && systemCode(systemError(result)) === 'EAGAIN';
}

/** Tells a guardian process (guardian.c) where an attached program's traps are. It starts with the first. */
export class Safeguard {
  private pipe: number | undefined;

  /** The descriptor of the program's memory stays with that memory, whatever becomes of the process id. */
  constructor(
    private readonly memory: number,
    private readonly trap: Buffer,
  ) {}

  private start(): number {
    system().tryLock(this.memory, 0);
    const [theirs, ours] = openPipe();
    const { spawn } = requireLater('node:child_process') as typeof ChildProcess;
    // Its absence was warned of on attaching.
    spawn(nativeFile('lode-guardian'), { stdio: [theirs, this.memory, 'ignore'], detached: true, cwd: '/', env: {} })
      .on('error', () => {})
      .unref();
    closeSync(theirs);
    return ours;
  }

  /** `original` is what to put in place of a trap that is about to be set, and `undefined` for one that is gone. */
  note(address: bigint, original: Buffer | undefined, trap = this.trap): void {
    if (original === undefined && this.pipe === undefined) return;
    const record = Buffer.alloc(RECORD_BYTES);
    record.writeBigUInt64LE(address);
    record.set(trap, TRAP_OFFSET);
    record.set(original ?? [], ORIGINAL_OFFSET);
    record[LENGTH_OFFSET] = original?.length ?? 0;
    const pipe = (this.pipe ??= this.start());
    // The guardian may have been killed, which debugging need not stop for.
    quietly(() => writeSync(pipe, record));
  }

  close(): void {
    if (this.pipe !== undefined) closeSync(this.pipe);
    this.pipe = undefined;
  }
}
