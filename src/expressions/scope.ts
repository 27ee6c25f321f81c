import type { Entry } from '../dwarf/entry.ts';
import type { Language as SourceLanguage } from '../dwarf/unit.ts';
import type { Block } from '../symbols/code/blocks.ts';
import type { CodeLocation } from '../symbols/code/code-locations.ts';
import { type Local, localsOf, unitVariables, visibleBlocks } from '../symbols/code/locals.ts';
import type { Module } from '../symbols/module.ts';
import { qualifiedName } from '../symbols/names/qualified-names.ts';
import type { Type } from '../symbols/types/types.ts';
import type { Frame } from '../unwind/frame.ts';
import type { ProgramState } from '../values/program-state.ts';
import { registerValue } from '../values/registers.ts';
import type { Value } from '../values/value.ts';
import { VariableReader } from '../values/variables.ts';
import { C } from './c/language.ts';
import { CPP } from './cpp/language.ts';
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
    return new VariableReader(this.program, module, this.frame).read(entry);
  }

  readLocals(locals: readonly Local[]): NamedValue[] {
    return locals.map(({ name, entry }) => ({ name, value: this.read(this.location!.module!, entry) }));
  }

  get hasDebugInfo(): boolean {
    return this.block !== undefined;
  }

  parameters(): NamedValue[] {
    return this.block ? this.readLocals(localsOf(this.block.frame).filter(({ isParameter }) => isParameter)) : [];
  }

  /** Innermost block first, so a name that comes twice is hidden the second time. */
  locals(): NamedValue[] {
    return this.readLocals(
      visibleBlocks(this.block)
        .flatMap(localsOf)
        .filter(({ isParameter }) => !isParameter),
    );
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
    for (const block of visibleBlocks(this.block)) {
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
      visibleBlocks(this.block).some((block) => localsOf(block).some((local) => local.name === name))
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
