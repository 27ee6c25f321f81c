import { At } from '../dwarf/constants.ts';
import type { Entry } from '../dwarf/entry.ts';
import type { Language as SourceLanguage } from '../dwarf/unit.ts';
import type { Block } from '../symbols/code/blocks.ts';
import type { CodeLocation } from '../symbols/code/code-locations.ts';
import { type Local, localsOf, unitVariables, visibleBlocks } from '../symbols/code/locals.ts';
import type { Module } from '../symbols/module.ts';
import { qualifiedName } from '../symbols/names/qualified-names.ts';
import type { Type } from '../symbols/types/types.ts';
import type { Frame } from '../unwind/frame.ts';
import { unlessDropped } from '../values/variables/dropped-variables.ts';
import type { ProgramState } from '../values/program-state.ts';
import { registerValue } from '../values/registers.ts';
import { threadLocalAddress } from '../values/variables/thread-local.ts';
import { Value } from '../values/value.ts';
import { type FrameSlot, VariableReader } from '../values/variables/variables.ts';
import { C } from './c/language.ts';
import { CPP } from './cpp/language.ts';
import { closureAt, unlistedCaptures } from './cpp/lookup/lambdas.ts';
import type { Language, LanguageName } from './language.ts';
import { RUST } from './rust/language.ts';

export interface NamedValue {
  readonly name: string;
  readonly value: Value;
}

/** The user's own code comes first, so that no name inside a system library hides one of its names. */
export type Reach = 'own' | 'all';

/** What a scope has besides the program's own names. */
export interface Bindings {
  /** `auto`, like none, takes the frame's. */
  readonly language?: LanguageName | 'auto';
  /** The object that `this` points to. */
  readonly self?: Value;
  /** These hide all other names. An assignment to one changes this map, and is allowed where the program may only be read. */
  readonly variables?: Map<string, Value>;
  readonly types?: ReadonlyMap<string, Type>;
  /** Answers a call by name, or a method's, before the language does. Gives `undefined` to leave it to the language. */
  readonly call?: (
    name: string,
    args: readonly Value[],
    object: Value | undefined,
    onlyType: boolean,
  ) => Value | undefined;
}

/** What names mean at one place of the program: in a frame, at a breakpoint's location, or outside any function. */
export class Scope {
  private notes: Set<string> | undefined;

  constructor(
    readonly program: ProgramState,
    readonly frame: Frame | undefined,
    readonly location: CodeLocation | undefined = frame,
    readonly bindings: Bindings = {},
  ) {}

  /** C++ as if inside a method of `self`, at no place of the program. Evaluate in the mode `read` to run none of its code. */
  static inside(self: Value, more: Pick<Bindings, 'variables' | 'types' | 'call'> = {}): Scope {
    return new Scope(self.program, undefined, undefined, { ...more, self, language: 'c++' });
  }

  get block(): Block | undefined {
    return this.location?.place?.block;
  }

  /** The blocks whose names are visible here, innermost first. */
  get blocks(): Block[] {
    const blocks = visibleBlocks(this.block);
    const address = this.location?.place?.address;
    if (!blocks.at(-1)?.entry.holderOf(At.Artificial) || address === undefined) return blocks;
    // In a coroutine, gcc gives the block of its own variables the same addresses as the user's blocks.
    const around = (block: Block): Block[] => [
      ...block.children.filter((child) => child.kind === 'lexical' && child.contains(address)).flatMap(around),
      block,
    ];
    return around(blocks.at(-1)!);
  }

  inFrame(frame: Frame): Scope {
    return new Scope(this.program, frame, frame, this.bindings);
  }

  /** Something that the user should know of how a name was understood. */
  note(text: string): void {
    (this.notes ??= new Set()).add(text);
  }

  takeNotes(): string[] {
    const notes = [...(this.notes ?? [])];
    this.notes = undefined;
    return notes;
  }

  /** What the code here was written in. */
  get sourceLanguage(): SourceLanguage {
    return this.block?.frame.entry.lineage().at(-1)?.unit.language ?? 'c++';
  }

  /** What expressions here are written in. */
  get language(): Language {
    const { language = 'auto' } = this.bindings;
    const name = language === 'auto' ? this.sourceLanguage : language;
    return name === 'rust' ? RUST : name === 'c' ? C : CPP;
  }

  read(module: Module, entry: Entry): Value {
    return unlessDropped(new VariableReader(this.program, module, this.frame).read(entry), module, entry);
  }

  /** Gives `undefined` where there is no thread. */
  threadLocal(module: Module, offset: bigint, type: Type): Value | undefined {
    return this.frame && Value.at(this.program, type, threadLocalAddress(this.frame.machine.thread, module, offset));
  }

  readLocals(locals: readonly Local[]): NamedValue[] {
    return locals.map(({ name, entry }) => ({ name, value: this.read(this.location!.module!, entry) }));
  }

  get hasDebugInfo(): boolean {
    return this.block !== undefined;
  }

  parameters(): NamedValue[] {
    const all = this.block ? this.readLocals(localsOf(this.block.frame).filter(({ isParameter }) => isParameter)) : [];
    // In a lambda, clang's `this` is not the user's.
    return closureAt(this) ? all.filter(({ name }) => name !== 'this') : all;
  }

  /** The same for any frame here that has made a call; `undefined` unless all of them have slots. */
  parameterSlots(): FrameSlot[] | undefined {
    if (!this.block || closureAt(this)) return undefined;
    const reader = new VariableReader(this.program, this.location!.module!, this.frame);
    const slots = localsOf(this.block.frame)
      .filter(({ isParameter }) => isParameter)
      .map((local) => reader.slotOf(local));
    return slots.every((slot) => slot !== undefined) ? slots : undefined;
  }

  /** Innermost block first, so a name that comes twice is hidden the second time. */
  locals(): NamedValue[] {
    const own = this.readLocals(this.blocks.flatMap(localsOf).filter(({ isParameter }) => !isParameter));
    return [...own, ...unlistedCaptures(this)];
  }

  /** The variables that the frame's unit defines outside its functions. */
  statics(): NamedValue[] {
    const unit = this.block?.function.entry.unit;
    return (unit ? unitVariables(unit) : [])
      .filter((entry) => !/^(std|__gnu_cxx|core|alloc)::|^</.test(qualifiedName(entry)))
      .map((entry) => ({ name: qualifiedName(entry), value: this.read(this.location!.module!, entry) }));
  }

  local(name: string): Value | undefined {
    const bound = this.bindings.variables?.get(name);
    if (bound) return bound;
    for (const block of this.blocks) {
      const { ignoresCase } = block.entry.unit;
      const local = localsOf(block).findLast(
        (candidate) => candidate.name === name || (ignoresCase && candidate.name.toLowerCase() === name.toLowerCase()),
      );
      if (local) return this.read(this.location!.module!, local.entry);
    }
    return undefined;
  }

  /** Whether a name is a local variable here, which hides any type of that name. */
  hasLocal(name: string): boolean {
    return (
      this.bindings.variables?.has(name) === true ||
      this.blocks.some((block) => localsOf(block).some((local) => local.name === name))
    );
  }

  modules(reach: Reach): Module[] {
    const here = this.location?.module;
    return this.program.space
      .searchOrder(here)
      .filter((module) => reach === 'all' || module === here || !module.isSystemLibrary);
  }

  lookUp(name: string): Value | undefined {
    return this.language.lookUp(name, this);
  }

  lookUpType(name: string, keyword?: string): Type | undefined {
    return this.bindings.types?.get(name) ?? this.language.lookUpType(name, this, keyword);
  }

  hasVariable(name: string): boolean {
    return this.language.hasVariable(name, this);
  }

  register(name: string): Value | undefined {
    return registerValue(this.program, this.frame, name);
  }
}
