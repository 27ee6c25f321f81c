// Writes programs that each time plant one null pointer somewhere in a random chain of pointers, members and indexes.
// Every pointer off the chain is null too, and so a decoy. The generator alone knows the right answer.
import { causeOf } from '../../src/causes/explain.ts';
import { randomSource } from '../harness/random.js';

const SCALARS = ['char', 'short', 'int', 'long', 'double'];
const INDEX_TYPES = ['int', 'long', 'unsigned', 'unsigned long', 'short', 'unsigned char'];
const STEPS = ['pointer', 'pointer', 'pointer', 'member', 'array', 'pointers', 'indexed', 'twice', 'grid'];
const LENGTH = 5;

class Fault {
  types = [];
  parameters = [];
  /** Names that stand for something else in an expression. */
  meanings = new Map();
  /** Each pointer that the chain follows, with the type that it points to. */
  hops = [];

  constructor(number, random) {
    Object.assign(this, { number, random });
    const depth = 1 + random.below(5);
    this.root = random.pick(['parameter', 'parameter', 'global pointer', 'global', 'local']);
    const isPointer = this.root === 'parameter' || this.root === 'global pointer';
    this.rootName = `root${number}`;
    if (isPointer) this.hops.push({ text: this.rootName, type: this.typeName(0) });
    let prefix = this.rootName + (isPointer ? '->' : '.');
    for (let level = 0; level < depth; level++)
      prefix = this.step(prefix, level, this.hops.length === 0 && level === depth - 1 ? 'pointer' : random.pick(STEPS));
    this.declare(depth, `${random.pick(SCALARS)} value`);
    this.access = `${prefix}value`;
    // Deep ones are the harder, so they come more often.
    this.planted = Math.max(random.below(this.hops.length), random.below(this.hops.length));
  }

  typeName(level) {
    return `struct T${this.number}_${level}`;
  }

  declare(level, member) {
    const { below, pick } = this.random;
    const fillers = (side) =>
      Array.from({ length: below(4) }, (_, at) =>
        pick([
          `${pick(SCALARS)} ${side}${at};`,
          `${this.typeName(level)} *decoy_${side}${at};`,
          `long *decoys_${side}${at}[2];`,
        ]),
      ).join(' ');
    this.types.unshift(`${this.typeName(level)} { ${fillers('before')} ${member}; ${fillers('after')} };`);
  }

  index() {
    const { below, pick } = this.random;
    const [value, form, name] = [below(LENGTH - 1), below(7), `i${this.parameters.length}`];
    if (form < 2) return String(value);
    this.parameters.push({ name, value, type: pick(INDEX_TYPES) });
    this.meanings.set(name, String(value));
    return form === 2 ? `${name} + 1` : form === 3 && value > 0 ? `${name} - 1` : name;
  }

  /** Declares one level's struct, and gives the text that a member of the next is appended to. */
  step(prefix, level, kind) {
    const [type, name] = [this.typeName(level + 1), `link${level}`];
    const follow = (text, pointed = type) => (this.hops.push({ text, type: pointed }), text);
    const [declarator, write] = {
      pointer: [`*${name}`, (text) => `${follow(text)}->`],
      member: [name, (text) => `${text}.`],
      array: [`${name}[${LENGTH}]`, (text) => `${text}[${this.index()}].`],
      pointers: [`*${name}[${LENGTH}]`, (text) => `${follow(`${text}[${this.index()}]`)}->`],
      grid: [`*${name}[${LENGTH}][${LENGTH}]`, (text) => `${follow(`${text}[${this.index()}][${this.index()}]`)}->`],
      indexed: [`*${name}`, (text) => `${follow(text)}[${this.index()}].`],
      twice: [`**${name}`, (text) => `${follow(`${follow(text, `${type} *`)}[${this.index()}]`)}->`],
    }[kind];
    this.declare(level, `${type} ${declarator}`);
    return write(prefix + name);
  }

  /** The faulty statement, perhaps with the start of the chain in a variable of its own. */
  statements() {
    const { below, pick } = this.random;
    const split = below(4) === 0 ? this.hops[below(this.planted + 1)] : undefined;
    const access = split ? `part${this.access.slice(split.text.length)}` : this.access;
    if (split) this.meanings.set('part', split.text);
    const statement = pick([
      `sink = ${access};`,
      `${access} = sink;`,
      `${access} += 2;`,
      `if (${access} > 3) use(0);`,
      `sink = twice(${access});`,
      `${access} = twice(sink);`,
      `for (int turn = 0; turn < rounds; turn++) sink += ${access};`,
      `switch (rounds) { case 0: sink = 4; case 1: use(0); case 2: sink = ${access}; break; case 3: sink++; break; case 4: sink--; case 5: use(0); }`,
      `sink = rounds > 1 ? ${access} : 0;`,
    ]);
    return `${split ? `${split.type} *part = ${split.text};\n  ` : ''}${statement}`;
  }

  source() {
    const { number, root, rootName, parameters } = this;
    const type = this.typeName(0);
    const isPassed = root === 'parameter' || root === 'local';
    const declared = [
      ...(isPassed ? [`${type} *${root === 'local' ? 'given' : rootName}`] : []),
      ...parameters.map((each) => `${each.type} ${each.name}`),
    ];
    const passed = [
      ...(isPassed ? [root === 'local' ? `&${rootName}` : rootName] : []),
      ...parameters.map(({ name }) => name),
    ];
    const variable = `${type} ${root.includes('p') ? '*' : ''}${rootName}`;
    if (root === 'local') this.meanings.set('given', `&${rootName}`);
    return `${this.types.join('\n')}
${isPassed ? '' : `${variable};`}
APART void fault${number}(${declared.join(', ') || 'void'}) {
  ${type} *decoy = nothing;
  ${root === 'local' ? `${variable} = *given; use(&${rootName});` : ''}
  ${this.statements()}
  use(decoy);
}
APART void plant${number}(void) {
  ${isPassed ? `static ${variable}; use(&${rootName});` : ''}
  ${parameters.map(({ type: own, name, value }) => `volatile ${own} ${name} = ${value};`).join(' ')}
  ${this.hops
    .slice(0, this.planted)
    .map(({ text, type: pointed }) => `${text} = calloc(${LENGTH}, sizeof(${pointed}));`)
    .join('\n  ')}
  fault${number}(${passed.join(', ')});
}`;
  }

  /** One spelling for all the ways to write an object. */
  canonical(expression) {
    let text = expression
      .replace(/\bpart\b/, () => this.meanings.get('part'))
      .replace(/\bgiven->/, `${this.rootName}.`);
    text = text
      .replace(/\bi\d+\b/g, (name) => this.meanings.get(name))
      .replace(/\d+( [+-] \d+)+/g, (sum) =>
        sum
          .replaceAll(' ', '')
          .match(/[+-]?\d+/g)
          .reduce((total, each) => total + Number(each), 0),
      );
    for (let before; before !== text;) [before, text] = [text, text.replace(/\(\*([^()*]*)\)/, '$1[0]')];
    return text.replace(/^\*(.*)/, '$1[0]').replaceAll('->', '[0].');
  }

  get answer() {
    return this.hops[this.planted].text;
  }

  isRight(expression) {
    return this.canonical(expression) === this.canonical(this.answer);
  }
}

/** One program that meets `count` faults in turn, and recovers from each. */
export function plantFaults(seed, count) {
  const faults = Array.from({ length: count }, (_, number) => new Fault(number, randomSource(`${seed} ${number}`)));
  const source = `#include <setjmp.h>
#include <signal.h>
#include <stdlib.h>
#define APART __attribute__((noinline))
volatile long sink;
volatile int rounds = 2;
void *volatile nothing;
void (*volatile use)(void *);
long (*volatile twice)(long);
static sigjmp_buf next;
static void ignore(void *unused) {}
static long doubled(long number) { return 2 * number; }
static void recover(int signal) { siglongjmp(next, 1); }
${faults.map((fault) => fault.source()).join('\n')}
int main(void) {
  use = ignore, twice = doubled;
  signal(SIGSEGV, recover);
  ${faults.map(({ number }) => `if (!sigsetjmp(next, 1)) plant${number}();`).join('\n  ')}
}
`;
  return { source, faults };
}

/** Runs a session that is about to meet the faults, and sorts them by what their causes name. */
export async function judgeCauses(session, faults) {
  const verdicts = { right: [], unnamed: [], wrong: [] };
  for (const fault of faults) {
    await session.run('continue');
    const { expression, text } = causeOf(session.stop) ?? {};
    const isThere = session.dbg.frame.name === `fault${fault.number}`;
    const verdict = !isThere ? 'wrong' : !expression ? 'unnamed' : fault.isRight(expression) ? 'right' : 'wrong';
    verdicts[verdict].push(`fault${fault.number}: ${fault.access} with ${fault.answer} null: ${text}`);
  }
  return verdicts;
}
