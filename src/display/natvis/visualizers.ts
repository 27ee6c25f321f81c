// Natvis: Visual Studio's XML rules for showing types. `document` reads a file and `type-patterns` finds a type's rules.
// `rule-view` makes a `View` of one, by way of `phrases` and the two kinds of lists, all evaluating in a `Context`.
// libraries/ has Lode's own files, each of which is read when a type that it names is first met.
import { cached, lazy } from '../../support/cache.ts';
import type { Diagnostics } from '../../support/diagnostics/diagnostics.ts';
import { attempt, LodeError, UnavailableError } from '../../support/errors.ts';
import { readTextFile, realPath } from '../../support/files.ts';
import { builtFile } from '../../support/installation.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { bare, checkTypeDepth, type Member, type Type } from '../../symbols/types/types.ts';
import { memberValue } from '../../values/members.ts';
import type { Value } from '../../values/value.ts';
import { withBudget } from '../budget.ts';
import type { View } from '../printers/view.ts';
import {
  type Call,
  Context,
  type Evaluator,
  type Host,
  Instance,
  isAboutData,
  OutOfBudget,
  RuleFailure,
} from './context.ts';
import { childrenTagged, type Element, flag, readDocument } from './document.ts';
import { callBuiltIn, callIntrinsic, type Candidate } from './intrinsics.ts';
import { keyedIfMap } from './keyed-lists.ts';
import { ruleView } from './rule-view.ts';
import { headOf, namesOf } from './type-patterns.ts';

const PRIORITIES = ['Low', 'MediumLow', 'Medium', 'MediumHigh', 'High'];
/** How many views may be under way, each for a part of the last. */
const MAX_NESTED_VIEWS = 32;

/** One of the names that a `Type` element goes by. */
interface Rule {
  readonly element: Element;
  readonly pattern: string;
  readonly priority: number;
  readonly isInheritable: boolean;
}

interface File {
  readonly isBuiltIn: boolean;
  readonly rulesByHead: ReadonlyMap<string, readonly Rule[]>;
  readonly intrinsics: readonly Element[];
}

interface Match {
  readonly file: File;
  readonly rule: Rule;
  readonly instance: Instance;
  /** The base classes that lead to the one that the rule names. */
  readonly path: readonly Member[];
}

function readFile(path: string, isBuiltIn: boolean, warn: (message: string) => void): File {
  const root = readDocument(path, warn);
  const rulesByHead = new Map<string, Rule[]>();
  for (const element of childrenTagged(root, 'Type')) {
    for (const named of [element, ...childrenTagged(element, 'AlternativeType')]) {
      const { Name, Priority = element.attributes.Priority ?? 'Medium' } = named.attributes;
      const priority = PRIORITIES.indexOf(Priority.trim());
      if (!Name || priority < 0) {
        const problem = Name ? `a Priority is one of ${PRIORITIES.join(', ')}` : `<${named.tag}> needs a Name`;
        warn(`${named.where()}: ${problem}; the rule is left out.`);
        continue;
      }
      const isInheritable = flag(named, 'Inheritable', flag(element, 'Inheritable', true));
      cached(rulesByHead, headOf(Name), () => []).push({ element, pattern: Name.trim(), priority, isInheritable });
    }
  }
  return { isBuiltIn, rulesByHead, intrinsics: childrenTagged(root, 'Intrinsic') };
}

/** The build lists which of Lode's own files names each type. */
const libraryIndex = lazy(
  () => new Map(Object.entries(JSON.parse(readTextFile(builtFile('natvis/index.json'))) as Record<string, string>)),
);

const literalLength = ({ rule }: Match): number => rule.pattern.replace(/[\s*,]/g, '').length;

/** The user's rules come first; then the higher priority, and the pattern that says more. */
function byPrecedence(a: Match, b: Match): number {
  return (
    Number(a.file.isBuiltIn) - Number(b.file.isBuiltIn) ||
    b.rule.priority - a.rule.priority ||
    literalLength(b) - literalLength(a)
  );
}

/** The Natvis rules of one session. */
export class Visualizers implements Host {
  private readonly userFiles = new Map<string, File>();
  private readonly libraries = new Map<string, File>();
  private matches = new WeakMap<Type, readonly Match[]>();
  private readonly reported = new WeakSet<Element>();
  private readonly underWay = new Set<string>();

  constructor(
    readonly evaluator: Evaluator,
    private readonly diagnostics: Diagnostics,
  ) {}

  /** A file that is loaded again replaces its old self, and a later file comes before an earlier one. */
  load(path: string): void {
    const file = readFile(path, false, (message) => this.diagnostics.warn(message));
    this.userFiles.delete(realPath(path));
    this.userFiles.set(realPath(path), file);
    this.matches = new WeakMap();
  }

  private filesFor(head: string): File[] {
    const name = libraryIndex().get(head);
    const read = (): File => readFile(builtFile(`natvis/${name}`), true, (message) => this.diagnostics.warn(message));
    return [...[...this.userFiles.values()].reverse(), ...(name ? [cached(this.libraries, name, read)] : [])];
  }

  private ownMatches(type: Type): Match[] {
    const found = namesOf(type).flatMap((name) =>
      this.filesFor(name.head).flatMap((file) =>
        (file.rulesByHead.get(name.head) ?? []).flatMap((rule): Match[] => {
          const wildcards = name.match(rule.pattern);
          return wildcards ? [{ file, rule, path: [], instance: new Instance(rule.element, wildcards) }] : [];
        }),
      ),
    );
    return found.sort(byPrecedence);
  }

  /** A type's own rules, and then those that it inherits from the first base that has any. */
  private matchesOf(type: Type, depth = 0): readonly Match[] {
    checkTypeDepth(depth);
    return cached(this.matches, type, () => {
      const record = bare(type);
      // Lode's own rules are not inherited, so without the user's no base needs a look.
      const bases = record.kind === 'record' && this.userFiles.size > 0 ? record.members : [];
      const inherited = bases
        .filter(({ role }) => role === 'base')
        .map((base) =>
          this.matchesOf(base.type, depth + 1)
            .filter(({ file, rule }) => rule.isInheritable && !file.isBuiltIn)
            .map((match) => ({ ...match, path: [base, ...match.path] })),
        );
      return [...this.ownMatches(type), ...(inherited.find((each) => each.length > 0) ?? [])];
    });
  }

  private contextFor({ instance, path }: Match, value: Value, viewName?: string): Context {
    return new Context(this, instance, path.reduce(memberValue, value), viewName);
  }

  viewOf(value: Value, viewName = ''): View | undefined {
    const { kind } = value.bare;
    const matches = kind === 'record' || kind === 'enum' ? this.matchesOf(value.type) : [];
    if (matches.length === 0) return undefined;
    // A rule that asks about its own object gets the plain one.
    const key = `${value.address} ${viewName} ${typeName(value.bare)}`;
    if (this.underWay.has(key) || this.underWay.size >= MAX_NESTED_VIEWS) return undefined;
    this.underWay.add(key);
    try {
      return withBudget(() => this.firstView(matches, value, viewName));
    } finally {
      this.underWay.delete(key);
    }
  }

  private firstView(matches: readonly Match[], value: Value, viewName: string): View | undefined {
    let failure: RuleFailure | undefined;
    for (const match of matches) {
      const { rule, file } = match;
      const outcome = attempt(
        () => ruleView(this.contextFor(match, value, viewName), rule.pattern),
        (error) => error,
      );
      // The fields show whatever part of the object is still there.
      if (outcome instanceof UnavailableError || outcome instanceof OutOfBudget) return undefined;
      if (outcome instanceof LodeError) {
        if (isAboutData(outcome)) throw outcome;
        const blamed = outcome instanceof RuleFailure ? outcome : new RuleFailure(rule.element, outcome.message);
        if (!file.isBuiltIn) failure ??= blamed;
      } else if (outcome) {
        // A file has several rules for one type so that each version of the type finds its own.
        if (failure && file.isBuiltIn) this.report(failure, value);
        const { contents } = outcome;
        const isUsersList = !file.isBuiltIn && contents?.kind === 'elements';
        return isUsersList ? { ...outcome, contents: keyedIfMap(value, contents) } : outcome;
      }
    }
    if (failure) this.report(failure, value);
    return undefined;
  }

  private report({ element, message }: RuleFailure, value: Value): void {
    if (this.reported.has(element)) return;
    this.reported.add(element);
    const cause = message.replace(/\n.*/s, '').replace(/(?<![?.])$/, '.');
    this.diagnostics.warn(`${element.where()}: the rule for \`${typeName(value.type)}' is not used: ${cause}`);
  }

  /** The intrinsics of that name that a value's type has, or its bases. */
  private methods(value: Value, name: string, own?: Context): Candidate[] {
    const { kind } = value.bare;
    const others = (kind === 'record' ? this.matchesOf(value.type) : []).filter(
      ({ instance }) => instance !== own?.instance,
    );
    const named = ({ rule }: Instance): Element[] =>
      childrenTagged(rule, 'Intrinsic').filter(({ attributes }) => attributes.Name === name);
    const here = own ? named(own.instance).map((intrinsic) => ({ intrinsic, context: own.inside(own.owner) })) : [];
    if (here.length > 0) return here;
    return others.flatMap((match) =>
      named(match.instance).map((intrinsic) => ({ intrinsic, context: this.contextFor(match, value) })),
    );
  }

  /** What a call without an object may mean: an intrinsic of the node's type, of the rule's, or of a whole file. */
  private functions(context: Context, name: string): Candidate[] {
    const { self, owner, instance } = context;
    const ofNode = self === owner ? [] : this.methods(self, name);
    const ofType = ofNode.length > 0 ? ofNode : this.methods(owner, name, context);
    if (ofType.length > 0) return ofType;
    return [...this.userFiles.values(), ...this.libraries.values()]
      .flatMap(({ intrinsics }) => intrinsics)
      .filter(({ attributes }) => attributes.Name === name)
      .sort((a, b) => Number(b.path === instance.rule.path) - Number(a.path === instance.rule.path))
      .map((intrinsic) => ({ intrinsic, context: context.inside(self) }));
  }

  hasIntrinsic(context: Context, name: string): boolean {
    return this.functions(context, name).length > 0;
  }

  call(context: Context, { name, args, object, onlyType }: Call): Value | undefined {
    const receiver = object?.referent();
    const target = receiver?.bare.kind === 'pointer' ? receiver.dereference() : receiver;
    const candidates = target ? this.methods(target, name) : this.functions(context, name);
    if (candidates.length > 0) return callIntrinsic(candidates, args, onlyType);
    return object ? undefined : callBuiltIn(name, args, onlyType);
  }
}
