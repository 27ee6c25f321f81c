import { attempt, LodeError, type ThreadStop } from '../../src/api/front-end.ts';
import type { StubServer } from '../../src/api/remote/stub-server.ts';
import type { AdapterContext, Turn } from '../context.ts';
import type { Configuration } from './configuration.ts';

const servers = new WeakMap<AdapterContext, StubServer>();

/** Connects to `remote`, after starting `server` if the configuration has one. A restart gets a new server. */
export async function connectToStub(
  context: AdapterContext,
  { remote, server: words, cwd }: Configuration,
  { signal, aside }: Turn,
): Promise<ThreadStop> {
  const { dbg } = context;
  if (remote === undefined)
    throw new LodeError('A configuration with a "server" needs "remote", where it will listen.');
  await servers.get(context)?.end();
  if (words.length === 0) return (await dbg.targets.connect(remote))!;
  const { StubServer } = await import('../../src/api/remote/stub-server.ts');
  const server = new StubServer(words, cwd, (output) => context.send('output', { category: 'stdout', output }));
  servers.set(context, server);
  context.onEnd(() => void server.end());
  try {
    return (await aside(server.connect(dbg, remote, signal)))!;
  } catch (error) {
    await server.end();
    throw error;
  }
}

/** What only an open target settles. A damaged SVD file loses no more than the peripherals. */
export function equipForTarget(context: AdapterContext, { svdFile }: Configuration): void {
  const { dbg, say } = context;
  if (svdFile)
    attempt(
      () => dbg.remote.readSvd(svdFile),
      ({ message }) => say(`warning: ${message}`),
    );
  if (dbg.inferiors.at(0)?.target.live?.recording)
    context.send('capabilities', { capabilities: { supportsStepBack: true } });
}
