// Makes a program's twin: the same source, on the same lines, with a probe before each statement. It reads the source
// a line at a time, so the programs keep to one statement on a line, with braces around every body.

const C_INTEGER = /^(?:const |volatile )*(?:unsigned long|unsigned|long|int|std::size_t|u?int\d+_t) +(\w+)(?: =|$)/;
const RUST_INTEGER = /^(?:let )?(?:mut )?(\w+): (?:[iu](?:\d+|size))(?: =|$)/;

const C_PRELUDE = `#include <stdio.h>
static int twin_calls;
static inline int twin_enter(int line) { fprintf(stderr, "enter %d %d\\n", ++twin_calls, line); return twin_calls; }
static inline void twin_leave(int *call) { fprintf(stderr, "leave %d\\n", *call); }
#ifdef __cplusplus
struct TwinCall { int id; ~TwinCall() { twin_leave(&id); } };
#define TWIN_ENTER(line) TwinCall twin_call{twin_enter(line)}; int twin_id = twin_call.id;
#else
#define TWIN_ENTER(line) int twin_id __attribute__((cleanup(twin_leave))) = twin_enter(line);
#endif
`;

const RUST_PRELUDE = `
static TWIN_CALLS: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(1);
struct TwinCall(u32);
impl Drop for TwinCall { fn drop(&mut self) { eprintln!("leave {}", self.0) } }
fn twin_enter(line: u32) -> TwinCall {
    let id = TWIN_CALLS.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
    eprintln!("enter {id} {line}");
    TwinCall(id)
}
`;

const C = {
  integer: C_INTEGER,
  lambda: /\[[^\]]*\]\((.*)\)[^()]*\{$/,
  lambdaName: 'operator()',
  header: (text) => /^(?:template <[^>]*> )?[^(]*?(operator\S*?|~?\w+)\((.*?)\)/.exec(text),
  hasOwnLambda: /\[[^\]]*\]\(.*\{.*\}/,
  enter: (line) => ` TWIN_ENTER(${line})`,
  probe: (line, names) =>
    `fprintf(stderr, "at %d ${line}${names.map((name) => ` ${name}=%lld`).join('')}\\n", twin_id${names.map((name) => `, (long long)${name}`).join('')})`,
  before: (probe, condition) => `${probe}, ${condition}`,
  wrap: (body) => `${C_PRELUDE}#line 1\n${body}`,
};

const RUST = {
  integer: RUST_INTEGER,
  lambda: /[(,=] ?(?:move )?\|(.*)\| \{$/,
  lambdaName: '{closure',
  header: (text) => /\bfn (\w+)(?:<.*?>)?\((.*)\)/.exec(text),
  hasOwnLambda: /[(,=] ?\|[^|]*\| [^{]/,
  enter: (line) => ` let twin_call = twin_enter(${line});`,
  probe: (line, names) =>
    `eprintln!("at {} ${line}${names.map((name) => ` ${name}={}`).join('')}", twin_call.0${names.map((name) => `, ${name}`).join('')})`,
  before: (probe, condition) => `{ ${probe}; true } && ${condition}`,
  wrap: (body) => body + RUST_PRELUDE,
};

const withoutText = (line) =>
  line
    .replace(/"(\\.|[^"\\])*"|'(\\.|[^'\\])'/g, '""')
    .replace(/\/\/.*|\/\*.*?\*\//g, '')
    .trim();

class Instrumenter {
  /** By the line that opens each. */
  functions = [];
  /** By line: the statement that begins there. */
  statements = {};
  /** The open braces. `names` are the integers that have a value, and `open` a statement that goes on. */
  #scopes = [{ kind: 'data', names: [] }];

  constructor(language) {
    this.language = language;
  }

  get #scope() {
    return this.#scopes.at(-1);
  }

  #visible() {
    const own = this.#scopes.slice(this.#scopes.findLastIndex(({ kind }) => kind === 'function'));
    return [...new Set(own.flatMap(({ names }) => names))];
  }

  #integers(declarations) {
    return declarations.flatMap((each) => this.language.integer.exec(each.trim())?.[1] ?? []);
  }

  #openFunction(name, parameters, line, isCallback) {
    const func = { name, first: line, last: undefined, isCallback, suspends: false };
    this.functions.push(func);
    this.#scopes.push({ kind: 'function', func, names: this.#integers(parameters.split(',')) });
    return this.language.enter(line);
  }

  /** Gives the line as the twin has it. */
  read(original, line, following) {
    const text = withoutText(original);
    if (text === '' || text.startsWith('#')) return original;
    const closed = text.startsWith('}') && this.#scopes.length > 1 ? this.#scopes.pop() : undefined;
    if (closed?.kind === 'function') closed.func.last = line;
    const scope = this.#scope;
    if (!scope.func) {
      const header = text.endsWith('{') && this.language.header(text);
      if (header) return original + this.#openFunction(header[1], header[2], line, /^(operator|~)/.test(header[1]));
      if (text.endsWith('{')) this.#scopes.push({ kind: 'data', names: [] });
      return original;
    }
    // The loop's line runs again after its body.
    const lap = closed?.loop ? `${this.language.probe(closed.loop, [])}; ` : '';
    const probed = closed ? this.#afterBrace(original, text, line) : this.#inBody(original, text, line);
    const statement = scope.open;
    if (statement && (!closed || closed.kind === 'function') && scope.kind !== 'match') statement.last = line;
    if (/\bco_(yield|await)\b|\.await\b/.test(text)) [scope.func.suspends, statement.isCounted] = [true, false];
    if (text.endsWith('{')) return lap + probed + this.#openBrace(text, line);
    if (/[;}:]$/.test(text) || following.startsWith('}') || scope.kind === 'match') {
      scope.names.push(...(statement?.declares ?? []));
      scope.open = undefined;
    } else if (statement) statement.isCounted = false;
    return lap + probed;
  }

  #begin(text, line, isCounted = true) {
    const scope = this.#scope;
    const isPlain = isCounted && !this.language.hasOwnLambda.test(text);
    const declares = text.includes(' =') ? this.#integers([text]) : [];
    scope.open = this.statements[line] = {
      line,
      last: line,
      func: scope.func.first,
      text,
      isCounted: isPlain,
      declares,
    };
    return this.language.probe(line, isCounted ? this.#visible() : []);
  }

  #afterBrace(original, text, line) {
    if (text.startsWith('} while')) return original.replace(/while \(/, `$&${this.#begin(text, line, false)}, `);
    if (!text.startsWith('} else if')) return original;
    const probe = this.#begin(text, line);
    return original.replace(/(else if \(?)(.*)/, (_, start, condition) =>
      // A declaration cannot follow a comma.
      / = /.test(condition) ? `${start}${probe}; ${condition}` : start + this.language.before(probe, condition),
    );
  }

  #inBody(original, text, line) {
    const scope = this.#scope;
    if (scope.kind === 'match') {
      const arm = /^(.*? => )([^{].*),$/.exec(original);
      return arm ? `${arm[1]}{ ${this.#begin(text, line)}; ${arm[2]} }` : original;
    }
    const isBareDeclaration =
      this.language === C && /^(?!return|break|continue|goto|co_|std::)\w+ [\w *,[\]]+;$/.test(text);
    if (scope.open || isBareDeclaration || /^(static |(do|try|loop) \{$)|:$/.test(text)) return original;
    const isLoop = /^('\w+: )?(for|while) /.test(text);
    const loop = text === 'continue;' && this.#scopes.findLast((each) => 'loop' in each).loop;
    const probes = [this.#begin(text, line, !isLoop), ...(loop ? [this.language.probe(loop, [])] : [])];
    return `${probes.join('; ')}; ${original}`;
  }

  #openBrace(text, line) {
    const { func, open } = this.#scope;
    const lambda = this.language.lambda.exec(text);
    if (lambda) {
      open.isCounted = false;
      return this.#openFunction(this.language.lambdaName, lambda[1], line, true);
    }
    const isLoop = /^('\w+: )?(for|while|do|loop) /.test(text);
    this.#scopes.push({
      kind: this.language === RUST && /\bmatch /.test(text) ? 'match' : 'block',
      func,
      names: this.#integers(/^for \((.*?);/.exec(text)?.slice(1) ?? []),
      ...(isLoop && { loop: /^(do|loop) /.test(text) ? undefined : line }),
    });
    return '';
  }
}

/** Gives the twin's source, and the functions and statements of the original. */
export function instrument(source, isRust) {
  const instrumenter = new Instrumenter(isRust ? RUST : C);
  const lines = source.split('\n');
  const twin = lines.map((text, index) => instrumenter.read(text, index + 1, withoutText(lines[index + 1] ?? '')));
  const { functions, statements, language } = instrumenter;
  return { twin: language.wrap(twin.join('\n')), functions, statements };
}

/** Reads what a twin printed: each statement that ran, and each call with its own statements. */
export function readTrace(text) {
  const events = [];
  const calls = new Map();
  let current;
  for (const [kind, id, line, ...values] of text.split('\n').map((each) => each.split(' '))) {
    if (kind === 'enter') {
      const site = current?.lines.length - 1;
      calls.set(id, (current = { func: Number(line), caller: current, site, start: events.length, lines: [] }));
    } else if (kind === 'leave') [calls.get(id).end, current] = [events.length, calls.get(id).caller];
    else if (kind === 'at') {
      (current = calls.get(id)).lines.push(Number(line));
      events.push({ line: Number(line), values: Object.fromEntries(values.map((each) => each.split('='))) });
    }
  }
  return { events, calls: [...calls.values()] };
}
