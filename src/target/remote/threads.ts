import type { ThreadId } from '../target.ts';
import { parseThreadId, type RemoteThreadId } from './stop-replies.ts';
import type { Stub } from './stub.ts';
import { parseElements } from './xml.ts';

/** The one thread of a stub that knows of none. */
const ONLY_THREAD = 1;
const MAX_THREADS = 100_000;

/** A stub's threads, and how its packets name them. */
export class RemoteThreads {
  pid: number | undefined;
  names = new Map<ThreadId, string | undefined>();
  private hasIds = false;
  private selected: string | undefined;

  constructor(private readonly stub: Stub) {}

  /** The thread that a stop reply is about. The stub has also selected it. */
  reported(text: string | undefined): ThreadId {
    const thread = parseThreadId(text);
    if (!thread) return this.names.keys().next().value ?? ONLY_THREAD;
    this.note(thread);
    // Not every stub selects the thread that stopped; with only one, none can be wrong.
    this.selected = this.names.size <= 1 && this.selected !== undefined ? this.spell(thread.id) : undefined;
    return thread.id;
  }

  private note({ pid }: RemoteThreadId): void {
    this.hasIds = true;
    this.pid ??= pid;
  }

  spell(id: ThreadId, pid = this.pid): string {
    return pid === undefined ? id.toString(16) : `p${pid.toString(16)}.${id.toString(16)}`;
  }

  /** As an action of vCont names it. */
  suffix(id: ThreadId): string {
    return this.hasIds ? `:${this.spell(id)}` : '';
  }

  select(id: ThreadId, pid = this.pid): void {
    const name = this.spell(id, pid);
    if (this.hasIds && this.selected !== name) this.stub.expectOk(`Hg${name}`, `select thread ${id}`);
    this.selected = name;
  }

  private list(): { text: string | undefined; name?: string }[] {
    const { stub } = this;
    const document = stub.readObject('threads');
    if (document)
      return parseElements(document, 'thread list')
        .filter(({ tag }) => tag === 'thread')
        .map(({ attributes }) => ({ text: attributes.id, name: attributes.name }));
    const texts: string[] = [];
    for (
      let reply = stub.optional('qfThreadInfo');
      reply?.startsWith('m') && texts.length < MAX_THREADS;
      reply = stub.optional('qsThreadInfo')
    )
      texts.push(...reply.slice(1).split(','));
    return texts.map((text) => ({ text }));
  }

  /** Asks the stub anew. `current` exists whatever it says. Returns whether a thread came or went. */
  refresh(current: ThreadId): boolean {
    const names = new Map<ThreadId, string | undefined>();
    for (const { text, name } of this.list()) {
      const thread = parseThreadId(text);
      if (thread) this.note(thread);
      if (thread && thread.pid === this.pid) names.set(thread.id, name);
    }
    if (names.size === 0) names.set(current, undefined);
    const hasChanged = names.size !== this.names.size || [...names.keys()].some((id) => !this.names.has(id));
    this.names = names;
    return hasChanged;
  }
}
