import { type Architecture, type CodeMode, trapFor } from '../../../arch/architecture.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import { type AddressRange, contains } from '../../../support/ranges.ts';
import { hex } from '../../../support/text.ts';
import type { PatchedMemory, RawMemory } from '../../patches.ts';
import type { Watch } from '../../target.ts';
import type { MemoryRegion } from '../memory/memory-map.ts';
import { describeRefusal } from '../replies.ts';
import type { Stub } from '../stub.ts';

interface Trap {
  /** The stub's software or hardware kind, or bytes that Lode wrote. */
  readonly method: '0' | '1' | 'own';
  readonly kind: number;
  readonly code: Buffer;
  /** As they were last sent. */
  conditions?: string;
}

const WATCH_PACKETS = { write: '2', read: '3', access: '4' };

function watchFields({ start, end }: Watch): string {
  return `,${start.toString(16)},${(end - start).toString(16)}`;
}

function conditionFields(conditions: readonly Buffer[]): string {
  return conditions.map((code) => `;X${code.length.toString(16)},${code.toString('hex')}`).join('');
}

/** Breakpoints and watchpoints: the stub's where it has them, and otherwise traps of Lode's own. */
export class RemoteTraps {
  private readonly traps = new Map<bigint, Trap>();
  /** Removal waits until the program runs, since a step often wants the same trap straight back. */
  private readonly unwanted = new Set<bigint>();
  private watches: readonly Watch[] = [];
  readonly wantedConditions = new Map<bigint, readonly Buffer[]>();

  constructor(
    private readonly stub: Stub,
    private readonly arch: Architecture,
    private readonly memory: { readonly patched: PatchedMemory; readonly raw: RawMemory },
    private readonly map: () => readonly MemoryRegion[],
  ) {}

  has(address: bigint, method?: 'own'): boolean {
    return this.traps.has(address) && (!method || this.traps.get(address)?.method === method);
  }

  insert(address: bigint, mode: CodeMode | undefined, needsHardware = false): void {
    if (needsHardware && this.traps.get(address)?.method !== '1') this.flush();
    if (this.unwanted.delete(address) || this.traps.has(address)) return;
    const { code, kind } = trapFor(this.arch, this.memory.patched, address, mode);
    const isReadOnly = this.map().some((region) => region.type !== 'ram' && contains(region, address));
    let refusal = '';
    let isSlotRefused = false;
    const tries = (method: Trap['method']): boolean => {
      const reply = method === 'own' ? undefined : this.stub.optional(`Z${method}`, `,${address.toString(16)},${kind}`);
      if (reply !== undefined && reply !== 'OK') refusal = reply;
      if (method === '1') isSlotRefused = reply !== undefined;
      const isIn = method === 'own' ? refusal === '' && this.patch(address, code) : reply === 'OK';
      if (isIn) this.traps.set(address, { method, kind, code });
      return isIn;
    };
    const methods: Trap['method'][] = isReadOnly || needsHardware ? ['1'] : ['0', 'own', '1'];
    // The few hardware breakpoints may be taken by traps that nobody wants any more.
    if (methods.some(tries) || (this.flush() && methods.some(tries))) return;
    const inUse = [...this.traps.values()].filter(({ method }) => method === '1').length;
    const why = isReadOnly ? 'It is in flash' : 'Its memory cannot be patched';
    const slots = inUse > 0 ? `, and no slot is free (${inUse} in use); delete or disable another` : '';
    const hint =
      isSlotRefused && !needsHardware && (isReadOnly || inUse > 0)
        ? ` ${why}, so it needs one of the few hardware breakpoints${slots}.`
        : '';
    throw new LodeError(
      `${this.stub.name} refused a breakpoint at ${hex(address)}: ${describeRefusal(refusal)}.${hint}`,
    );
  }

  /** A write to ROM can succeed and change nothing. */
  private patch(address: bigint, code: Buffer): boolean {
    const { patched, raw } = this.memory;
    const isIn = attempt(() => (patched.apply(address, code), raw.read(address, code.length).equals(code))) ?? false;
    if (!isIn) attempt(() => patched.undo(address));
    return isIn;
  }

  remove(address: bigint): void {
    if (this.traps.has(address)) this.unwanted.add(address);
  }

  /** Really removes the traps that are no longer wanted. Returns whether there were any. */
  flush(): boolean {
    const addresses = [...this.unwanted];
    for (const address of addresses) {
      const trap = this.traps.get(address)!;
      if (trap.method === 'own') this.memory.patched.undo(address);
      else this.stub.request(`z${trap.method},${address.toString(16)},${trap.kind}`);
      this.traps.delete(address);
      this.unwanted.delete(address);
    }
    return addresses.length > 0;
  }

  /** Takes the traps in `range` out and puts others in, until the result is called. Gives `undefined` where it cannot. */
  replaceFor(range: AddressRange, others: readonly bigint[]): (() => void) | undefined {
    const inside = [...this.traps].filter(([address]) => contains(range, address));
    const added = others.filter((address) => !this.traps.has(address));
    const undo = (): void => {
      for (const address of added) this.remove(address);
      for (const [address, { method }] of inside) this.insert(address, undefined, method === '1');
    };
    for (const [address] of inside) this.remove(address);
    this.flush();
    const areIn = added.every((address) => attempt(() => (this.insert(address, undefined), true)));
    if (!areIn) undo();
    return areIn ? undo : undefined;
  }

  checkConditions(address: bigint, conditions: readonly Buffer[]): void {
    if (this.has(address, 'own')) throw new LodeError('the trap is not one of the stub');
    // The stub would step over the trap by itself, and the sequence's store would never succeed.
    if ((this.arch.exclusiveSequence?.(this.memory.patched, address)?.start ?? address) !== address)
      throw new LodeError('it is inside an exclusive sequence');
    if (conditionFields(conditions).length > this.stub.payloadSize) throw new LodeError('it is too long for the stub');
  }

  /** Inserting a trap again replaces its conditions. */
  sendConditions(): void {
    for (const [address, trap] of this.traps) {
      const wanted = conditionFields(this.wantedConditions.get(address) ?? []);
      if (wanted === (trap.conditions ?? '')) continue;
      this.stub.expectOk(`Z${trap.method},${address.toString(16)},${trap.kind}${wanted}`, 'take a condition');
      trap.conditions = wanted;
    }
  }

  removeAll(): void {
    for (const address of this.traps.keys()) this.unwanted.add(address);
    this.flush();
    this.setWatches([]);
  }

  /** Puts every trap in, or takes it out, in the process that the stub has selected, without changing Lode's own list. */
  applyAll(isIn: boolean): void {
    for (const [address, { method, kind, conditions = '' }] of this.traps) {
      const fields = `${method},${address.toString(16)},${kind}`;
      if (method !== 'own') this.stub.request(isIn ? `Z${fields}${conditions}` : `z${fields}`);
    }
    for (const { address, code, original } of this.memory.patched.all())
      this.memory.raw.write(address, isIn ? code : original);
  }

  /** For memory that is gone. The stub still remembers its own traps, and would "restore" whatever comes there next. */
  forget(range: AddressRange, tellsStub: boolean): void {
    this.memory.patched.forget(range);
    for (const [address, { method, kind }] of this.traps) {
      if (!contains(range, address)) continue;
      if (tellsStub && method !== 'own') this.stub.request(`z${method},${address.toString(16)},${kind}`);
      this.traps.delete(address);
      this.unwanted.delete(address);
    }
  }

  get watched(): readonly Watch[] {
    return this.watches;
  }

  /** Takes every watch out of the process that the stub has selected, without changing Lode's own list. */
  unwatch(): void {
    for (const watch of this.watches) this.stub.request(`z${WATCH_PACKETS[watch.access]}${watchFields(watch)}`);
  }

  setWatches(watches: readonly Watch[]): void {
    this.unwatch();
    this.watches = [];
    for (const watch of watches) {
      const reply = this.stub.optional(`Z${WATCH_PACKETS[watch.access]}`, watchFields(watch)) ?? '';
      if (reply === 'OK') this.watches = [...this.watches, watch];
      else {
        this.setWatches([]);
        throw new LodeError(
          `${this.stub.name} cannot watch ${watch.end - watch.start} bytes at ${hex(watch.start)}: ${describeRefusal(reply)}.`,
        );
      }
    }
  }
}
