// What this machine lets Lode do, found by trying wherever that harms nothing.
import { accessSync, constants, existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { cacheFolder } from '../support/disk-cache/cache-folder.ts';
import { attempt, quietly } from '../support/errors.ts';
import { explainRefusal, readPermissions } from '../target/ptrace/attach.ts';
import { hostAbi } from '../target/ptrace/cpus/known.ts';
import { probeDebugRegisters } from '../target/ptrace/watching/debug-register-probe.ts';
import { guardianProblem } from '../target/ptrace/safeguard.ts';
import { system } from '../target/ptrace/system-calls.ts';

export interface HealthCheck {
  readonly subject: string;
  readonly state: 'ok' | 'limited' | 'failed';
  readonly detail: string;
}

type Verdict = Omit<HealthCheck, 'subject'>;
const ok = (detail: string): Verdict => ({ state: 'ok', detail });
const limited = (detail: string): Verdict => ({ state: 'limited', detail });
const failed = ({ message }: Error): Verdict => ({ state: 'failed', detail: message });

function attaching(): Verdict {
  const permissions = readPermissions(process.pid);
  const isFree = permissions.scope === 0 || (permissions.hasPtraceCapability && permissions.scope < 3);
  if (!isFree) return limited(`launching works, but not attaching: ${explainRefusal(permissions)}`);
  return ok(
    `Lode can launch programs, and attach to ${permissions.hasPtraceCapability ? 'any process' : 'your own processes'}`,
  );
}

function coreFiles(): Verdict {
  const read = (path: string): string | undefined => quietly(() => readFileSync(path, 'utf8').trim());
  const pattern = read('/proc/sys/kernel/core_pattern');
  if (pattern === undefined) return limited('it cannot be read here');
  if (pattern.startsWith('|'))
    return limited(
      `cores go to the program ${pattern.slice(1).split(' ')[0]}; get the file from it (with systemd, \`coredumpctl dump\`)`,
    );
  const isOff = /^Max core file size +0 /m.test(read('/proc/self/limits') ?? '');
  return isOff
    ? limited(`"${pattern}", but none is written until you run \`ulimit -c unlimited\``)
    : ok(`cores are written to "${pattern}"`);
}

function cache(): Verdict {
  const folder = cacheFolder('');
  if (folder === undefined) return limited('off, so a large program is indexed anew each time');
  let nearest = folder;
  while (!existsSync(nearest)) nearest = dirname(nearest);
  if (!quietly(() => (accessSync(nearest, constants.W_OK), statSync(nearest).isDirectory())))
    return limited(`${folder} cannot be written, so a large program is indexed anew each time`);
  const names = quietly(() => readdirSync(folder, { recursive: true, encoding: 'utf8' })) ?? [];
  const bytes = names.reduce((sum, name) => sum + (quietly(() => statSync(join(folder, name)).size) ?? 0), 0);
  return ok(`${folder} holds ${Math.round(bytes / 2 ** 20)} MB`);
}

export function examineMachine(): HealthCheck[] {
  const addon = attempt(() => (hostAbi(), system(), ok('loaded')), failed);
  const fires =
    addon.state === 'ok' ? attempt(() => probeDebugRegisters(), failed) : limited('not tried, for want of the addon');
  const problem = guardianProblem();
  const verdicts: Record<string, Verdict> = {
    addon,
    ptrace: typeof fires === 'boolean' ? attaching() : fires,
    'debug registers':
      fires === true
        ? ok('they fire')
        : limited(fires === false ? 'they do not fire, so watchpoints protect pages instead' : 'not tried'),
    guardian: problem
      ? limited(`${problem}; if Lode is killed, breakpoints can stay in a running attached program`)
      : ok('ready'),
    'core pattern': coreFiles(),
    cache: cache(),
  };
  return Object.entries(verdicts).map(([subject, verdict]) => ({ subject, ...verdict }));
}
