import { statSync } from 'node:fs';
import { quietly } from '../../../support/errors.ts';
import { statusField } from '../proc-files.ts';
import { system } from '../system-calls.ts';

const [SET_USER, SET_GROUP_AND_EXECUTE] = [0o4000, 0o2010];
/** As launching.c numbers them. */
const [HAS_CAPABILITIES, IS_ON_NOSUID_MOUNT] = [1, 2];

/**
 * For a process that has just started `path`: a warning if the kernel kept the file's privileges from it, as it does
 * when the tracer lacks CAP_SYS_PTRACE.
 */
export function lostPrivilege(pid: number, path: string | undefined): string | undefined {
  if (path === undefined) return undefined;
  const file = quietly(() => statSync(path));
  const facts = system().filePrivileges(Buffer.from(`${path}\0`));
  if (!file || facts < 0 || facts & IS_ON_NOSUID_MOUNT) return undefined;
  const effective = (field: string): number => Number(statusField(pid, field)?.split('\t')[1]);
  const lost = [
    file.mode & SET_USER && effective('Uid') !== file.uid && 'set-user-ID',
    (file.mode & SET_GROUP_AND_EXECUTE) === SET_GROUP_AND_EXECUTE && effective('Gid') !== file.gid && 'set-group-ID',
    facts & HAS_CAPABILITIES && /^0+$/.test(statusField(pid, 'CapPrm') ?? '') && 'file capability',
  ].filter(Boolean);
  // Then it would have none when run alone either.
  if (lost.length === 0 || statusField(pid, 'NoNewPrivs') === '1') return undefined;
  return `${path} runs without its ${lost.join(' and ')} privilege, because it is traced. Run Lode as root to keep that.`;
}
