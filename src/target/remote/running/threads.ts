import { attempt } from '../../../support/errors.ts';
import type { ThreadId } from '../../target.ts';
import { isRefusal } from '../replies.ts';
import { fromHex, type Stub } from '../stub.ts';
import { parseElements } from '../xml.ts';
import { parseThreadId, type RemoteThreadId } from './stop-replies.ts';

/** The one thread of a stub that knows of none. */
const ONLY_THREAD = 1;
const MAX_THREADS = 100_000;

interface ThreadFacts {
  readonly name?: string;
  /** Empty where the stub has nothing to say, and absent until it has been asked. */
  state?: string;
}

/** A stub's threads, and how its packets name them. */
export class RemoteThreads {
  pid: number | undefined;
  /** The one that stopped last. */
  current: ThreadId = ONLY_THREAD;
  /** Whether they are an RTOS's tasks, of which only the current one is on the CPU. */
  areTasks = false;
  private known = new Map<ThreadId, ThreadFacts>();
  private hasIds = false;
  private selected: string | undefined;

  constructor(private readonly stub: Stub) {}

  ids(): ThreadId[] {
    return [...this.known.keys()];
  }

  has(id: ThreadId): boolean {
    return this.known.has(id);
  }

  isOnCpu(id: ThreadId): boolean {
    return !this.areTasks || id === this.current;
  }

  nameOf(id: ThreadId): string | undefined {
    return this.known.get(id)?.name;
  }

  /** `canAsk` says that the target is stopped. */
  stateOf(id: ThreadId, canAsk: boolean): string | undefined {
    const facts = this.known.get(id);
    if (facts && facts.state === undefined && canAsk && this.hasIds) {
      const reply = attempt(() => this.stub.optional('qThreadExtraInfo', `,${this.spell(id)}`)) ?? '';
      facts.state = isRefusal(reply) ? '' : fromHex(reply);
    }
    // OpenOCD repeats the name.
    const state = facts?.name ? facts.state?.replace(`Name: ${facts.name}`, '') : facts?.state;
    return state?.replace(/^(, )?(State: )?/, '') || undefined;
  }

  /** Takes in the thread that a stop reply names, if it names one. */
  reported(text: string | undefined): ThreadId {
    const thread = parseThreadId(text);
    // No thread has the number 0, which stands for "any".
    if (!thread?.id)
      return (this.current = this.known.has(this.current) ? this.current : (this.ids()[0] ?? ONLY_THREAD));
    this.note(thread);
    // Not every stub selects the thread that stopped; with only one, none can be wrong.
    this.selected =
      this.known.size <= 1 && this.selected !== undefined && !this.areTasks ? this.spell(thread.id) : undefined;
    return (this.current = thread.id);
  }

  /** For when no stop reply says which thread is on the CPU. */
  askCurrent(): void {
    this.selected = undefined;
    this.reported(this.stub.optional('qC')?.slice('QC'.length));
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

  private listInXml(): [text: string | undefined, facts: ThreadFacts][] | undefined {
    const document = this.stub.readObject('threads');
    if (!document) return undefined;
    const listed = attempt(() => parseElements(document, 'thread list'))?.filter(({ tag }) => tag === 'thread');
    // OpenOCD does not escape a task's name, so a quote or a bracket in one spoils the list.
    const isSound = listed?.length === document.toString().split(/<thread\s/).length - 1;
    if (!isSound || (this.areTasks && listed.some(({ attributes }) => !attributes.name))) return undefined;
    return listed.map(({ attributes, text }) => [attributes.id, { name: attributes.name, state: text }]);
  }

  private listByQueries(): [text: string, facts: ThreadFacts][] {
    const texts: string[] = [];
    for (
      let reply = this.stub.optional('qfThreadInfo');
      reply?.startsWith('m') && texts.length < MAX_THREADS;
      reply = this.stub.optional('qsThreadInfo')
    )
      texts.push(...reply.slice(1).split(','));
    return texts.map((text) => [text, {}]);
  }

  /** Asks the stub anew. Returns whether a thread came or went. */
  refresh(): boolean {
    const known = new Map<ThreadId, ThreadFacts>();
    for (const [text, facts] of this.listInXml() ?? this.listByQueries()) {
      const thread = parseThreadId(text);
      if (thread?.id) this.note(thread);
      if (thread?.id && thread.pid === this.pid) known.set(thread.id, facts);
    }
    // An RTOS's lists may be caught in the middle of a change.
    if (known.size === 0 || (this.areTasks && !known.has(this.current))) known.set(this.current, {});
    const hasChanged = known.size !== this.known.size || [...known.keys()].some((id) => !this.known.has(id));
    this.known = known;
    return hasChanged;
  }
}
