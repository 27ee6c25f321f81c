import { LodeError } from '../../../support/errors.ts';
import type { StubRegister } from './description.ts';
import type { RegisterMap } from './register-map.ts';
import { describeRefusal, isRefusal } from '../replies.ts';
import type { Stub } from '../stub.ts';

/** Where the second byte of the x87's status has the number of its top register. */
const X87_TOP_SHIFT = 3;

/** A stub writes `x` for the bytes that it cannot get. */
function decode(digits: string): Buffer | undefined {
  return /^([\da-f]{2})+$/i.test(digits) ? Buffer.from(digits, 'hex') : undefined;
}

/** One thread's registers, for one stop. */
export class RemoteRegisters {
  private readonly known = new Map<StubRegister, Buffer | undefined>();
  private block: string | undefined;
  private hasUnrotatedStack = false;

  /** `select` makes the thread the one that register packets are about. `isOnCpu` is false for a task that is switched out. */
  constructor(
    private readonly stub: Stub,
    private readonly map: RegisterMap,
    private readonly select: () => void,
    private readonly isOnCpu: boolean,
  ) {}

  /** Takes in the registers that came with a stop reply, by the stub's numbers. */
  expedite(values: ReadonlyMap<number, string>): void {
    for (const register of this.map.all) {
      const bytes = decode(values.get(register.number) ?? '');
      if (bytes?.length === register.size) this.known.set(register, bytes);
    }
  }

  /** The `g` packet. One that does not fit the layout would be misread, so it is refused. */
  wholeBlock(): string {
    if (this.block !== undefined) return this.block;
    const { stub, map } = this;
    this.select();
    const reply = stub.request('g');
    const block = isRefusal(reply) ? '' : reply;
    const size = block.length / 2;
    const end = Math.max(...map.all.map(({ offset, size: length }) => offset + length));
    const isCut = map.all.some(({ offset, size: length }) => offset < size && size < offset + length);
    // lldb-server's block has room for registers that it does not list.
    if (!/^[\da-fx]*$/i.test(block) || isCut || (size > end && (map.isDefault || !stub.has('native-signals')))) {
      const source = map.isDefault ? `the default layout for ${map.arch.name}` : 'its own target description';
      throw new LodeError(
        `${stub.name} sent ${size} bytes of registers, which do not fit ${source} (${end} bytes). Is it the CPU that the program is built for?`,
      );
    }
    return (this.block = block);
  }

  private fetch(register: StubRegister): Buffer | undefined {
    if (this.known.has(register)) return this.known.get(register);
    let digits = this.wholeBlock().slice(register.offset * 2, (register.offset + register.size) * 2);
    // A task has only what it stacked. Asked for more, a stub gives the running task's.
    if (digits === '' && this.isOnCpu) {
      this.select();
      digits = this.stub.optional('p', register.number.toString(16)) ?? '';
    }
    const bytes = digits.length === register.size * 2 ? decode(digits) : undefined;
    this.known.set(register, bytes);
    return bytes;
  }

  /**
   * QEMU 7 numbers the x87's registers as the chip does, and not from the top of their stack. With the top at 0 the
   * two agree, so they are fetched that way and counted here.
   */
  private actual(register: StubRegister): StubRegister {
    const named = (name: string): StubRegister | undefined => this.map.all.find((each) => each.name === name);
    const status = /^st[0-7]$/.test(register.name) && this.stub.isQemu() ? named('fstat') : undefined;
    const word = status && this.fetch(status);
    const top = word ? (word[1] >> X87_TOP_SHIFT) & 7 : 0;
    if (!status || !word || top === 0) return register;
    if (!this.hasUnrotatedStack) {
      const atZero = Buffer.from(word);
      atZero[1] -= top << X87_TOP_SHIFT;
      this.store(status, atZero);
      this.known.clear();
      this.block = undefined;
      this.wholeBlock();
      this.store(status, word);
      this.hasUnrotatedStack = true;
    }
    return named(`st${(Number(register.name[2]) + top) % 8}`) ?? register;
  }

  read(number: number): Buffer | undefined {
    const source = this.map.sources.get(number);
    const bytes =
      source && this.fetch(this.actual(source.register))?.subarray(source.offset, source.offset + source.info.size);
    if (!source || !bytes) return undefined;
    // Some stubs give flags and segment registers fewer bits.
    const padding = Buffer.alloc(source.info.size - bytes.length);
    return Buffer.concat(this.map.arch.littleEndian ? [bytes, padding] : [padding, bytes]);
  }

  write(number: number, bytes: Buffer): void {
    const source = this.map.sources.get(number);
    if (!source) throw new LodeError(`${this.stub.name} does not have that register.`);
    if (!this.isOnCpu)
      throw new LodeError("This task is switched out, and the stub would change the running task's register instead.");
    const [register, { offset }] = [this.actual(source.register), source];
    const whole = Buffer.from(
      register.size > bytes.length
        ? (this.fetch(register) ?? Buffer.alloc(register.size))
        : Buffer.alloc(register.size),
    );
    bytes.copy(whole, offset, this.map.arch.littleEndian ? 0 : Math.max(bytes.length - register.size, 0));
    this.store(register, whole);
  }

  private store(register: StubRegister, whole: Buffer): void {
    this.select();
    const digits = whole.toString('hex');
    const replaced = (block: string): string =>
      block.slice(0, register.offset * 2) + digits + block.slice((register.offset + register.size) * 2);
    const reply =
      this.stub.optional('P', `${register.number.toString(16)}=${digits}`) ??
      this.stub.request(`G${replaced(this.wholeBlock()).replaceAll('x', '0')}`);
    if (reply !== 'OK')
      throw new LodeError(`${this.stub.name} refused to change ${register.name}: ${describeRefusal(reply)}.`);
    if (this.block && register.offset * 2 < this.block.length) this.block = replaced(this.block);
    this.known.set(register, whole);
  }
}
