import { getSystemErrorName } from 'node:util';
import { loadAddon, rebuildAdvice } from '../../support/addon.ts';
import { lazy } from '../../support/cache.ts';
import { LodeError } from '../../support/errors.ts';

/** What addon.c exports. A negative result is -errno. */
interface SystemCalls {
  spawn(
    path: Buffer,
    args: Buffer[],
    environment: Buffer[],
    directory: Buffer,
    descriptors: number[],
    terminal: number,
    /** In ascending order. */
    kept: number[],
    /** 0 leaves it as it is. */
    openFileLimit: number,
    isRandomised: 0 | 1,
  ): number;
  trySystemCall(number: number, first: number, second: number, third: number, isNarrow: 0 | 1): number;
  collectChild(pid: number): number;
  signalThread(pid: number, thread: number, signal: number): number;
  filePrivileges(path: Buffer): number;
  socketOption(pid: number, descriptor: number, option: number, bytes: Buffer): number;
  runOnCore(core: number, action: () => number): number | undefined;
  ptrace(request: Request, thread: number, address: number | Buffer, data: number | Buffer): number;
  wait(patienceMicroseconds: number): number;
  transfer(descriptor: number, address: bigint, bytes: Buffer, isWrite: boolean): number;
  tryLock(descriptor: number, isExclusive: 0 | 1): number;
  signalStops(isOn: boolean): number;
  hideChild(pid: number): number;
  showChild(pid: number): number;
  pipe(): [read: number, write: number];
  openTerminal(): [ours: number, theirs: number];
  copyWindowSize(from: number, to: number): number;
}

export const system = lazy((): SystemCalls => {
  const addon = loadAddon();
  if ('exports' in addon) return addon.exports as SystemCalls;
  throw new LodeError(
    `cannot debug local programs: Lode's native addon did not load (${addon.failure}). ${rebuildAdvice()} Remote targets, core files and reports work without it.`,
  );
});

export const enum Request {
  PeekText = 1,
  PeekUser = 3,
  PokeUser = 6,
  Continue = 7,
  SingleStep = 9,
  Detach = 17,
  ToSystemCall = 24,
  SetOptions = 0x4200,
  GetEventMessage = 0x4201,
  GetSignalInfo = 0x4202,
  SetSignalInfo = 0x4203,
  GetRegisterSet = 0x4204,
  SetRegisterSet = 0x4205,
  Seize = 0x4206,
  Interrupt = 0x4207,
  PeekSignalInfo = 0x4209,
  GetSignalMask = 0x420a,
  SetSignalMask = 0x420b,
  GetSeccompFilter = 0x420c,
  GetSystemCallInfo = 0x420e,
}

export const enum PtraceEvent {
  None = 0,
  Fork = 1,
  Vfork = 2,
  Clone = 3,
  Exec = 4,
  VforkDone = 5,
  Exit = 6,
  Stop = 128,
}

/** Report every event from `Fork` to `Exit`, and mark system call stops. */
export const TRACE_EVERYTHING = 0x7f;
export const TRACE_EXEC = 0x10;
/** Kill the program when Lode ends, however it ends. */
export const KILL_ON_EXIT = 0x100000;

/** The signal that such a stop reports. */
export const SYSTEM_CALL_STOP = 0x85;

export type WaitStatus =
  | { readonly thread: number; readonly kind: 'exited'; readonly code: number }
  | { readonly thread: number; readonly kind: 'killed'; readonly signal: number }
  | { readonly thread: number; readonly kind: 'stopped'; readonly signal: number; readonly event: PtraceEvent };

const STATUS_RANGE = 2 ** 24;

/** Gives `undefined` once the patience has run out. */
export function waitFor(patienceMicroseconds: number): WaitStatus | 'nothing traced' | undefined {
  const result = system().wait(patienceMicroseconds);
  if (result <= 0) return result === 0 ? undefined : 'nothing traced';
  const thread = Math.floor(result / STATUS_RANGE);
  const status = result % STATUS_RANGE;
  const [low, high] = [status & 0x7f, (status >> 8) & 0xff];
  if (low === 0x7f) return { thread, kind: 'stopped', signal: high, event: status >> 16 };
  return low === 0 ? { thread, kind: 'exited', code: high } : { thread, kind: 'killed', signal: low };
}

/** An addon's -errno as the kind of error that Node's own calls throw. */
export function systemError(result: number): Error {
  const code = getSystemErrorName(result);
  return Object.assign(new Error(code), { code });
}
