// Evaluates one rule's expressions for one object.
import { cached } from '../../support/cache.ts';
import { attempt, LodeError, MemoryError, UnavailableError } from '../../support/errors.ts';
import { type BareType, type Type, VOID } from '../../symbols/types/types.ts';
import { pointerTo } from '../../values/builtin-types.ts';
import { failingStorage } from '../../values/storage.ts';
import { Value } from '../../values/value.ts';
import { spend } from '../budget.ts';
import { InvalidContainer, type View } from '../printers/view.ts';
import { childrenTagged, type Element, flag } from './document.ts';
import { argumentType } from './type-patterns.ts';

/** What the names in an expression mean, before the program's own. */
export interface Environment {
  /** The object whose members need no prefix. */
  readonly self: Value;
  /** An assignment changes this map, and never the program. */
  readonly variables: Map<string, Value>;
  readonly types: ReadonlyMap<string, Type>;
  /** Answers a call, of a method where there is an `object`. Gives `undefined` to leave it to the language. */
  call(
    this: void,
    name: string,
    args: readonly Value[],
    object: Value | undefined,
    onlyType: boolean,
  ): Value | undefined;
}

/** With `onlyType`, nothing of the program is read, and only the result's type is true. */
export type Compiled = (environment: Environment, onlyType: boolean) => Value;

/** C++ expressions that run no code of the program. A higher layer has them. */
export interface Evaluator {
  compile(source: string, environment: Environment): Compiled;
  findType(name: string, environment: Environment): Type;
  convert(value: Value, type: Type): Value;
}

export interface Call {
  readonly name: string;
  readonly args: readonly Value[];
  readonly object: Value | undefined;
  readonly onlyType: boolean;
}

/** What a rule needs of all the others. */
export interface Host {
  readonly evaluator: Evaluator;
  hasIntrinsic(context: Context, name: string): boolean;
  call(context: Context, call: Call): Value | undefined;
  viewOf(value: Value, viewName: string): View | undefined;
}

/** A rule cannot be followed. It is `lasting` where that is so for every value of the type. */
export class RuleFailure extends LodeError {
  constructor(
    readonly element: Element,
    message: string,
    readonly isLasting = true,
  ) {
    super(message);
  }
}

export class OutOfBudget extends LodeError {
  constructor() {
    super('it takes too long to show');
  }
}

/** A fault of the program's data, and not of the rule. */
export function isAboutData(error: LodeError): boolean {
  return [MemoryError, UnavailableError, InvalidContainer, OutOfBudget].some((kind) => error instanceof kind);
}

/** In the budget's steps. */
const EVALUATION_COST = 4;
/** A string, a wildcard, or a bracket of a template or a cast. */
const WILDCARD_TOKEN = /"(?:[^"\\]|\\.)*"|\$T(\d+)(\s*::)?|\$i\b|(\w+)<|>/g;
/** A string, or the name in a call that is no method's. */
const CALL_TOKEN = /"(?:[^"\\]|\\.)*"|(?<![\w.:]|->)(\w+)(?=\s*\()/g;
/** An intrinsic hides whatever the program calls by its name, as `hash(1)` does a class `hash`. */
const INTRINSIC = '__natvis_call_';
export const INDEX = '__natvis_index';

/** A rule as it applies to one type. It keeps what was parsed, and what has proved impossible. */
export class Instance {
  readonly types = new Map<string, Type>();
  readonly compiled = new Map<BareType, Map<string, Compiled | LodeError>>();

  constructor(
    readonly rule: Element,
    private readonly wildcards: readonly string[],
  ) {}

  /** For text that is shown. */
  spell(text: string): string {
    return text.replace(/\$T(\d+)/g, (whole, number: string) => this.wildcards[Number(number) - 1] ?? whole);
  }

  /** For an expression. A wildcard is its type itself, except inside a longer name, which is looked up as text. */
  substitute(source: string, owner: Value): string {
    let depth = 0;
    return source.replace(WILDCARD_TOKEN, (token, number?: string, scope?: string, template?: string) => {
      if (template && !template.endsWith('_cast')) depth++;
      if (token === '>' && depth > 0) depth--;
      if (number === undefined) return token === '$i' ? INDEX : this.spell(token);
      const text = this.wildcards.at(Number(number) - 1);
      if (text === undefined || number === '0') throw new LodeError(`the type has no $T${number}`);
      const type = depth > 0 || scope ? undefined : argumentType(owner, text);
      if (type) this.types.set(`__natvis_type${number}`, type);
      return type ? `__natvis_type${number}` : ` ${text}${scope ?? ''}`;
    });
  }
}

/** `this` leads to the object even where that is in registers. */
function pointerToSelf(self: Value): Value {
  const { program, address } = self;
  const type = pointerTo(program.space.arch, self.type);
  if (address !== undefined) return Value.ofInteger(program, type, address);
  const storage = failingStorage(new UnavailableError('the object is not in memory'));
  return new Value(program, type, { ...storage, implicitTarget: () => ({ object: self, offset: 0 }) });
}

export class Context {
  readonly environment: Environment;

  constructor(
    readonly host: Host,
    readonly instance: Instance,
    /** The object that the rule is about, and so `self`, except at the nodes of a list. */
    readonly owner: Value,
    readonly viewName = '',
    readonly self = owner,
    variables: Iterable<readonly [string, Value]> = [],
  ) {
    this.environment = {
      self,
      variables: new Map([...variables, ['this', pointerToSelf(self)]]),
      types: instance.types,
      call: (name, args, object, onlyType) =>
        host.call(this, { name: name.replace(INTRINSIC, ''), args, object, onlyType }),
    };
  }

  inside(self: Value): Context {
    return new Context(this.host, this.instance, this.owner, this.viewName, self);
  }

  /** With a copy of the variables, and some more. */
  with(more: Iterable<readonly [string, Value]> = []): Context {
    const variables = [...this.environment.variables, ...more];
    return new Context(this.host, this.instance, this.owner, this.viewName, this.self, variables);
  }

  private compile(source: string): Compiled | LodeError {
    const { host, instance, owner, environment } = this;
    const mark = (token: string, name?: string): string =>
      name && host.hasIntrinsic(this, name) ? INTRINSIC + name : token;
    return attempt(
      () => host.evaluator.compile(instance.substitute(source, owner).replace(CALL_TOKEN, mark).trim(), environment),
      (error) => error,
    );
  }

  evaluate(element: Element, source = element.text, onlyType = false): Value {
    if (!spend(EVALUATION_COST)) throw new OutOfBudget();
    const { environment, instance } = this;
    const known = cached(instance.compiled, this.self.bare, () => new Map<string, Compiled | LodeError>());
    const compiled = cached(known, source, () => this.compile(source));
    if (compiled instanceof LodeError) throw new RuleFailure(element, compiled.message);
    return attempt(
      () => compiled(environment, onlyType),
      (error) => {
        if (error instanceof RuleFailure || isAboutData(error)) throw error;
        // What fails by its types alone would fail again, and a search for a missing name is slow.
        const isLasting = onlyType || !attempt(() => compiled(this.with().environment, true));
        if (isLasting && !onlyType) known.set(source, error);
        throw new RuleFailure(element, error.message, isLasting);
      },
    );
  }

  /** Blames the element for whatever `action` finds wrong with the values of its expressions. */
  at<T>(element: Element, action: () => T): T {
    return attempt(action, (error) => {
      throw error instanceof RuleFailure || isAboutData(error) ? error : new RuleFailure(element, error.message, false);
    });
  }

  integer(element: Element, source = element.text): bigint {
    return this.at(element, () => this.evaluate(element, source).referent().integer());
  }

  findType(element: Element, name: string): Type {
    const { host, instance, owner, environment } = this;
    return attempt(
      () => host.evaluator.findType(instance.substitute(name, owner).trim(), environment),
      ({ message }) => {
        throw new RuleFailure(element, message);
      },
    );
  }

  /** Whether the element is for this view, and its condition holds. */
  applies(element: Element): boolean {
    const { Condition, IncludeView, ExcludeView } = element.attributes;
    const names = (list: string): boolean => list.split(';').some((name) => name.trim() === this.viewName);
    if ((IncludeView && !names(IncludeView)) || (ExcludeView && names(ExcludeView))) return false;
    if (Condition === undefined) return true;
    const value = this.evaluate(element, Condition).referent();
    const isPlain = value.bare.kind === 'integer' || (value.bare.kind === 'pointer' && !value.isImplicitPointer);
    return (isPlain ? value : this.evaluate(element, `!!(${Condition})`)).bits() !== 0n;
  }

  /** What `action` makes of an element that applies. An `Optional` one that cannot be followed is passed over. */
  follow<T>(element: Element, action: (element: Element) => T): T | undefined {
    return attempt(
      () => (this.applies(element) ? action(element) : undefined),
      (error) => {
        if (error instanceof RuleFailure && error.isLasting && flag(element, 'Optional')) return undefined;
        throw error;
      },
    );
  }

  /** Follows the first child of that tag that applies. */
  first<T>(parent: Element, tag: string, action: (element: Element) => T): T | undefined {
    for (const child of childrenTagged(parent, tag)) {
      const result = this.follow(child, action);
      if (result !== undefined) return result;
    }
    return undefined;
  }

  /** A value that says why it cannot be read. */
  failed(error: LodeError): Value {
    return new Value(this.self.program, VOID, failingStorage(error));
  }
}

export function missing(parent: Element, what: string): never {
  throw new RuleFailure(parent, `<${parent.tag}> needs ${what}`, false);
}
