// What names mean at a breakpoint's location, for whichever thread comes there.
import { registerNamed } from '../../arch/architecture.ts';
import type { Entry } from '../../dwarf/entry.ts';
import type { Span } from '../../support/cursor.ts';
import type { CodeLocation } from '../../symbols/code/code-locations.ts';
import type { Module } from '../../symbols/module.ts';
import type { Type } from '../../symbols/types/types.ts';
import type { ThreadState } from '../../unwind/unwinder.ts';
import type { ProgramState } from '../../values/program-state.ts';
import { unlessDropped } from '../../values/variables/dropped-variables.ts';
import { registerType } from '../../values/registers.ts';
import type { Storage } from '../../values/storage.ts';
import { Value } from '../../values/value.ts';
import { VariableReader } from '../../values/variables/variables.ts';
import { type Bindings, Scope } from '../scope.ts';
import { Locator } from './locations.ts';
import { objectAt, pointerBitsOf, refuse, tracedStorage, unreadable } from './traced.ts';

class TracingReader extends VariableReader {
  constructor(
    { program, location }: Scope,
    module: Module,
    private readonly locator: Locator,
  ) {
    super(program, module, undefined, location);
  }

  protected override storageAt(expression: Span, holder: Entry, _type: Type, checkMemory: () => void): Storage {
    const trace = this.locator.trace(expression, holder.unit, this.module);
    if (trace.place) checkMemory();
    return tracedStorage(trace, pointerBitsOf(this.program));
  }

  protected override threadLocalStorage(offset: bigint, type: Type): Storage {
    return objectAt(this.program, type, this.locator.threadLocal(this.module, offset)).storage;
  }

  protected override countOf(): number {
    return refuse('it uses an array of variable length');
  }
}

export class TracingScope extends Scope {
  private readonly locator: Locator;

  constructor(thread: ThreadState & ProgramState, location: CodeLocation, bindings: Bindings) {
    super(unreadable(thread), undefined, location, bindings);
    this.locator = new Locator(location, thread);
  }

  override read(module: Module, entry: Entry): Value {
    return unlessDropped(new TracingReader(this, module, this.locator).read(entry), module, entry);
  }

  override threadLocal(module: Module, offset: bigint, type: Type): Value {
    return objectAt(this.program, type, this.locator.threadLocal(module, offset));
  }

  /** Any other name after a `$` is Lode's own, and can change between hits. */
  override register(name: string): Value {
    const { program } = this;
    const { arch } = program.space;
    const info = registerNamed(arch, name) ?? refuse(`it uses $${name}, which only Lode has`);
    return new Value(
      program,
      registerType(arch, info),
      tracedStorage(this.locator.inRegister(info.number), pointerBitsOf(program)),
    );
  }
}
