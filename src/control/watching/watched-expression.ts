import { evaluate } from '../../expressions/evaluator.ts';
import type { History } from '../../expressions/history.ts';
import { parseExpression } from '../../expressions/parsing/parser.ts';
import { Scope } from '../../expressions/scope.ts';
import type { Expression } from '../../expressions/syntax.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import type { AddressRange } from '../../support/ranges.ts';
import { sizeOf } from '../../symbols/types/types.ts';
import type { ProgramState } from '../../values/program-state.ts';
import { bufferStorage, failingStorage } from '../../values/storage.ts';
import { Value } from '../../values/value.ts';

/** What a watched expression came to at one moment. */
export interface Reading {
  readonly value: Value;
  /** Equal for equal values. Absent where the value could not be read. */
  readonly bytes: Buffer | undefined;
  /** Where the value itself is, if it is in memory. */
  readonly own: AddressRange | undefined;
  /** All the memory that the value depends on. */
  readonly inputs: readonly AddressRange[];
}

const MAX_WATCHED_BYTES = 2 ** 28;

/** Gives each name the address that it had when the watch was set, so that no frame is needed to read it again. */
class PinnedScope extends Scope {
  readonly pinned = new Map<string, Value>();

  constructor(
    program: ProgramState,
    private readonly original: Scope,
  ) {
    super(program, undefined, original.frame);
  }

  override lookUp(name: string): Value | undefined {
    const value = this.pinned.get(name) ?? this.original.lookUp(name);
    if (!value) return undefined;
    if (!this.pinned.has(name)) this.pinned.set(name, value.address === undefined ? value.snapshot() : value);
    return value.address === undefined ? this.pinned.get(name) : Value.at(this.program, value.type, value.address);
  }

  override register(name: string): Value | undefined {
    if (this.original.register(name)) throw new LodeError(`Cannot watch $${name}: only memory can be watched.`);
    return undefined;
  }
}

/** An expression that can be read again at any later time, and that knows which memory it depends on. */
export class WatchedExpression {
  /** Whether it uses a variable that ends with its frame. */
  readonly isLocal: boolean;
  private readonly scope: PinnedScope;
  private readonly compute: () => Value;
  private inputs: AddressRange[] = [];

  constructor(text: string, isLocation: boolean, original: Scope, history: History, object?: Value) {
    const { program } = original;
    let isFirstLook = true;
    const read = (pointer: bigint, size: number): Buffer => {
      const start = program.space.arch.dataAddress?.(pointer) ?? pointer;
      // A pointer on the way may still be null. Zeros behind it let every name be met, and the type be found.
      if (isFirstLook) return attempt(() => program.memory.read(start, size)) ?? Buffer.alloc(size);
      const bytes = program.memory.read(start, size);
      this.inputs.push({ start, end: start + BigInt(size) });
      return bytes;
    };
    const recording: ProgramState = {
      space: program.space,
      memory: { read },
      writeMemory: refuse,
      writeRegister: refuse,
    };
    const scope = (this.scope = new PinnedScope(recording, original));
    const expression: Expression = object ? { kind: 'value', value: object } : parseExpression(text, original);
    const evaluateIn = (where: Scope): Value =>
      evaluate(expression, { scope: where, history, mode: 'read' }).referent();
    const first = evaluateIn(isLocation ? original : scope);
    isFirstLook = false;
    const locals = [...scope.pinned].filter(([name]) => original.hasLocal(name));
    const [inRegister] = locals.find(([, value]) => value.address === undefined) ?? [];
    if (inRegister !== undefined) {
      const advice =
        first.address === undefined
          ? 'Build it with -O0 to watch it.'
          : `\`watch -l ${text}\` watches the memory that it leads to now.`;
      throw new LodeError(
        `Cannot watch ${text}: ${inRegister} is not in memory here, and only memory can be watched. ${advice}`,
      );
    }
    this.isLocal = locals.some(([, { address }]) => !program.space.moduleAt(address!));
    // A bit-field is found from the byte that it starts in.
    const skippedBits = first.bitOffset % 8;
    const address = isLocation ? first.part(first.type, -skippedBits).requireAddress() : undefined;
    this.compute = () =>
      address === undefined
        ? evaluateIn(scope)
        : Value.at(recording, first.type, address).part(first.type, skippedBits, first.bitSize);
    if (first.address !== undefined && sizeOf(first.type) > MAX_WATCHED_BYTES)
      throw new LodeError(`Cannot watch ${text}: it is larger than ${MAX_WATCHED_BYTES} bytes.`);
    if (this.read().inputs.length > 0) return;
    const advice = isLocation ? ` \`watch ${text}\` waits for the pointers that lead to it.` : '';
    throw new LodeError(`Cannot watch ${text}: it is a constant, or its memory does not exist.${advice}`);
  }

  read(): Reading {
    const { program } = this.scope;
    const inputs: AddressRange[] = (this.inputs = []);
    const reading = attempt(
      (): Reading => {
        const live = this.compute();
        const before = inputs.length;
        const bytes = Buffer.from(
          live.bitSize === undefined ? live.storage.read(live.bitOffset, sizeOf(live.type) * 8) : live.bytes(),
        );
        return {
          value: new Value(program, live.type, bufferStorage(bytes, live.address)),
          bytes,
          own: inputs[before],
          inputs,
        };
      },
      (error): Reading => ({
        value: new Value(program, { kind: 'void' }, failingStorage(error)),
        bytes: undefined,
        own: undefined,
        inputs,
      }),
    );
    // Showing the value reads more, which is no input.
    this.inputs = [];
    return reading;
  }
}

function refuse(): never {
  throw new LodeError('A watched expression cannot change the program.');
}
