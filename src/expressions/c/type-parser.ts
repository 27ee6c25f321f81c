// Reads names and types. Which of the two some tokens are depends on what they mean at the stop.
import { attempt, LodeError } from '../../support/errors.ts';
import { canonicalName } from '../../symbols/types/identity.ts';
import type { Type } from '../../symbols/types/types.ts';
import { pointerTo } from '../../values/builtin-types.ts';
import { pointerToMember } from '../../values/member-pointers.ts';
import type { Value } from '../../values/value.ts';
import { History } from '../history.ts';
import { TokenStream } from '../parsing/token-stream.ts';
import type { Scope } from '../scope.ts';
import type { Node } from '../syntax.ts';
import { evaluateTree } from './evaluator.ts';
import { numberLiteral } from './literals.ts';

const SPECIFIERS = new Set('signed unsigned short long int char float double void __int128'.split(' '));
const QUALIFIERS = new Set(['const', 'volatile', 'restrict', '__restrict', '__restrict__']);
const KEYWORDS = new Set(['struct', 'union', 'class', 'enum']);
const TYPEOF = new Set(['typeof', '__typeof', '__typeof__', 'typeof_unqual']);
/** Only a name before one of these is worth a search of the debug info for a type. */
const AFTER_TYPE = /^([*&)>[({},]|&&|>>|:|\w*)$/;
const MAX_ARRAY_LENGTH = 2 ** 32;
const MAX_NESTING = 200;

type Declarator = (base: Type) => Type;

/** Turns C's type specifiers, which come in any order, into a built-in type's name. */
function builtinName(words: readonly string[]): string {
  const isUnsigned = words.includes('unsigned');
  if (words.includes('char')) return isUnsigned ? 'unsigned char' : words.includes('signed') ? 'signed char' : 'char';
  const size = words
    .filter((word) => !['signed', 'unsigned', 'int'].includes(word))
    .sort((a, b) => Number(b === 'long') - Number(a === 'long'));
  return `${isUnsigned ? 'unsigned ' : ''}${size.join(' ') || 'int'}`;
}

const qualify = (target: Type, qualifier: string): Type => ({ kind: 'qualified', qualifier, target });

export abstract class TypeParser {
  protected readonly tokens: TokenStream;
  private nesting = 0;
  /** The template arguments that start at each token, and the token after them. Backing up must not read them again. */
  private readonly argumentLists = new Map<number, readonly [string, number]>();

  constructor(
    source: string,
    protected readonly scope: Scope,
  ) {
    this.tokens = new TokenStream(source);
  }

  /** An expression that ends at a comma. */
  protected abstract assignment(): Node;
  /** One that may be a template's argument, and so ends at `>`. */
  protected abstract constant(): Node;

  protected nested<Result>(parse: () => Result): Result {
    if (++this.nesting > MAX_NESTING)
      throw this.tokens.problem(`an expression may be at most ${MAX_NESTING} levels deep`);
    try {
      return parse();
    } finally {
      this.nesting--;
    }
  }

  /** The value of an expression that a type depends on. */
  protected valueNow(node: Node, mode: 'read' | 'type'): Value {
    const value = evaluateTree(node, { scope: this.scope, history: new History(), mode }, true);
    if (value.bare.kind === 'void' && node.kind === 'dollar')
      throw new LodeError(`A type cannot depend on $${node.name}: write out its value or its type.`);
    return value;
  }

  /** One component of a name. */
  protected identifier(): string | undefined {
    const { tokens } = this;
    if (tokens.peek().kind !== 'name') return undefined;
    const { text } = tokens.next();
    // In quotes, gdb has both a file's name and a name with odd characters in it.
    return tokens.peek().text === '::' && /^'[^:<]*[./].*'$/.test(text) ? text : text.replace(/^'(.*)'$/, '$1');
  }

  /** How far ahead the `>` is that would close a `<` here. */
  private closingAngle(): number | undefined {
    const { tokens } = this;
    for (let [ahead, angles, brackets] = [0, 0, 0]; tokens.peek(ahead).kind !== 'end'; ahead++) {
      const { text } = tokens.peek(ahead);
      brackets += /^[([]$/.test(text) ? 1 : /^[)\]]$/.test(text) ? -1 : 0;
      const isLogical = text === '||' || text === '?' || (text === '&&' && !/^[>,]/.test(tokens.peek(ahead + 1).text));
      if (brackets < 0 || (brackets === 0 && isLogical)) return undefined;
      if (brackets === 0) angles += text === '<' ? 1 : text === '>' ? -1 : text === '>>' ? -2 : 0;
      if (angles <= 0) return ahead;
    }
    return undefined;
  }

  /** As the compiler would spell it: without typedefs, and with constants worked out. */
  private templateArgument(): string {
    const { tokens } = this;
    const start = tokens.position;
    const isAtEnd = (): boolean => /^(,|>>?)$/.test(tokens.peek().text);
    const type = this.type();
    if (type && isAtEnd()) return canonicalName(type);
    tokens.position = start;
    const isQuoted = tokens.peek().kind === 'character';
    const constant = attempt(() => this.valueNow(this.constant(), 'read'));
    if (constant?.bare.kind === 'integer' && isAtEnd() && !isQuoted)
      return String(constant.bare.shownAs === 'boolean' ? constant.integer() !== 0n : constant.integer());
    if (constant?.bare.kind === 'enum' && isAtEnd()) {
      const number = constant.integer();
      const { enumerators, name } = constant.bare;
      const isNumbered = constant.bare.entry.unit.isFromGcc;
      return (isNumbered ? undefined : enumerators.find(({ value }) => value === number)?.name) ?? `(${name})${number}`;
    }
    // A type that the debug info only mentions is taken as it is written.
    tokens.position = start;
    const words: string[] = [];
    while (!isAtEnd() && tokens.peek().kind !== 'end') words.push(this.name(() => true) ?? tokens.next().text);
    return words.join(' ');
  }

  private templateArguments(): string {
    const { tokens } = this;
    const start = tokens.position;
    const known = this.argumentLists.get(start);
    if (known) {
      tokens.position = known[1];
      return known[0];
    }
    tokens.expect('<');
    const list: string[] = [];
    while (!tokens.acceptClosingAngle()) {
      if (list.length > 0) tokens.expect(',');
      list.push(this.nested(() => this.templateArgument()));
    }
    this.argumentLists.set(start, [`<${list.join(', ')}>`, tokens.position]);
    return `<${list.join(', ')}>`;
  }

  /** Reads `a::b<c>::d`, if one starts here. `isTemplate` is told what follows the `>`, and decides whether `<` opens arguments. */
  protected name(isTemplate: (name: string, following: string) => boolean): string | undefined {
    const { tokens } = this;
    const start = tokens.position;
    let name = tokens.accept('::') ? '::' : '';
    for (let part = this.identifier(); part !== undefined; part = this.identifier()) {
      name += part;
      const closing = tokens.peek().text === '<' ? this.closingAngle() : undefined;
      if (closing !== undefined && isTemplate(name, tokens.peek(closing + 1).text)) name += this.templateArguments();
      if (tokens.peek().text !== '::' || tokens.peek(1).kind !== 'name') return name;
      name += tokens.next().text;
    }
    tokens.position = start;
    return undefined;
  }

  /** In `a < b > c`, a variable is compared. A variable template is one whose name alone means nothing certain. */
  protected valueName(): string | undefined {
    return this.name(
      (name, following) => following === '::' || !this.scope.hasVariable(name) || /^([)\],]|)$/.test(following),
    );
  }

  /** `typeof (…)` and its kin. */
  protected typeOperator(): Type | undefined {
    const { tokens } = this;
    if (!TYPEOF.has(tokens.peek().text) || this.scope.hasLocal(tokens.peek().text)) return undefined;
    tokens.next();
    tokens.expect('(');
    const type =
      this.typeBefore(')') ??
      this.valueNow(
        this.nested(() => this.assignment()),
        'type',
      ).referent().type;
    tokens.expect(')');
    return type;
  }

  /** A name is looked up only if the token after it matches `following`. */
  protected baseType(following = AFTER_TYPE): Type | undefined {
    const { tokens, scope } = this;
    const [words, qualifiers]: string[][] = [[], []];
    const readWords = (): void => {
      for (let { text } = tokens.peek(); QUALIFIERS.has(text) || SPECIFIERS.has(text); { text } = tokens.peek())
        (QUALIFIERS.has(text) ? qualifiers : words).push(tokens.next().text);
    };
    readWords();
    let type = words.length > 0 ? scope.lookUpType(builtinName(words)) : this.typeOperator();
    if (!type && words.length > 0) throw tokens.problem(`"${words.join(' ')}" is not a type`);
    if (!type) {
      const keyword =
        KEYWORDS.has(tokens.peek().text) && tokens.peek(1).kind === 'name' ? tokens.next().text : undefined;
      const name = keyword ? this.name(() => true) : this.valueName();
      if (!name || !(keyword ?? following.test(tokens.peek().text))) return undefined;
      type = keyword ? scope.lookUpType(name, keyword) : this.typeNamed(name);
      if (!type && keyword) throw new LodeError(`No ${keyword} type named ${name}.`);
    }
    if (type) readWords();
    return type && qualifiers.reduce(qualify, type);
  }

  /** A name that is in doubt is left for the evaluator, which may settle it by a call's arguments, or else says why not. */
  protected typeNamed(name: string): Type | undefined {
    return attempt(() => this.scope.lookUpType(name));
  }

  /** Reads `Class::*`. */
  private memberPointer(): Type | undefined {
    const { tokens } = this;
    const start = tokens.position;
    const name = this.name((_, following) => following === '::');
    const owner = name && tokens.accept('::') && tokens.accept('*') ? this.scope.lookUpType(name) : undefined;
    if (!owner) tokens.position = start;
    return owner;
  }

  /** An abstract declarator: what follows the base type in `int (*)[3]`. */
  private declarator(): Declarator {
    const { tokens } = this;
    const { arch } = this.scope.program.space;
    const { text } = tokens.peek();
    const then = (derive: Declarator): Declarator => {
      const rest = this.nested(() => this.declarator());
      return (base) => rest(derive(base));
    };
    if ((text === '*' || text === '&' || text === '&&') && tokens.accept(text))
      return then((base) => ({ ...pointerTo(arch, base), symbol: text }));
    if (QUALIFIERS.has(text) && tokens.accept(text)) return then((base) => qualify(base, text));
    const owner = this.memberPointer();
    if (owner) return then((base) => pointerToMember(arch.wordSize, owner, asMethodOf(owner, base, this.scope)));
    const inner = this.parenthesisedDeclarator();
    if (inner && tokens.accept('(')) {
      const signature = this.parameters();
      return (result) => inner({ kind: 'function', result, ...signature });
    }
    const counts = this.bounds();
    const outer = inner ?? ((base: Type): Type => base);
    return (base) => outer(counts.reduceRight((element: Type, count) => ({ kind: 'array', element, count }), base));
  }

  private parenthesisedDeclarator(): Declarator | undefined {
    const { tokens } = this;
    const start = tokens.position;
    const inner = tokens.accept('(') ? this.nested(() => this.declarator()) : undefined;
    if (tokens.position > start + 1 && tokens.accept(')')) return inner;
    tokens.position = start;
    return undefined;
  }

  private bounds(): (number | undefined)[] {
    const { tokens } = this;
    const counts: (number | undefined)[] = [];
    while (tokens.accept('[')) {
      const first = tokens.peek();
      if (first.kind === 'number' && numberLiteral(first.text, this.scope.program.space.arch)?.type.kind !== 'integer')
        throw tokens.unexpected("an array's length");
      const count =
        first.text === ']'
          ? undefined
          : this.valueNow(
              this.nested(() => this.assignment()),
              'read',
            ).integer();
      if (count !== undefined && (count < 0n || count > MAX_ARRAY_LENGTH))
        throw tokens.problem(`expected an array's length, not ${count}`, first);
      counts.push(count === undefined ? undefined : Number(count));
      tokens.expect(']');
    }
    return counts;
  }

  private parameters(): { parameters: Type[]; isVariadic: boolean; method?: { qualifiers: string } } {
    const { tokens } = this;
    const parameters: Type[] = [];
    let isVariadic = false;
    while (!tokens.accept(')')) {
      if (parameters.length > 0) tokens.expect(',');
      if (tokens.accept('...')) isVariadic = true;
      else parameters.push(this.nested(() => this.requireType()));
    }
    const method = tokens.accept('const') ? { qualifiers: ' const' } : undefined;
    return { parameters: parameters.filter(({ kind }) => kind !== 'void'), isVariadic, method };
  }

  /** Reads a type's name if one starts here, and otherwise reads nothing. */
  protected type(): Type | undefined {
    const start = this.tokens.position;
    const base = this.baseType();
    if (base) return this.declarator()(base);
    this.tokens.position = start;
    return undefined;
  }

  /** Reads a type only if `closing` follows it. */
  protected typeBefore(closing: string): Type | undefined {
    const { tokens } = this;
    const start = tokens.position;
    const type = this.nested(() => this.type());
    if (type && tokens.peek().text === closing) return type;
    tokens.position = start;
    return undefined;
  }

  protected requireType(): Type {
    const type = this.type();
    if (!type) throw this.tokens.unexpected('a type');
    return type;
  }
}

/** The debug info gives a method its `this` as the first parameter. */
function asMethodOf(owner: Type, type: Type, { program }: Scope): Type {
  if (type.kind !== 'function') return type;
  const self = pointerTo(program.space.arch, type.method ? qualify(owner, 'const') : owner);
  return { ...type, parameters: [self, ...type.parameters], method: type.method ?? { qualifiers: '' } };
}
