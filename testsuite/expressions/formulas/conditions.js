// Seeded conditions for fixtures/conditions/varied.*. Many fail at some passes: they divide by zero, follow a null
// pointer or index past the end.
import { randomSource } from '../../harness/random.js';

const COMPARISONS = ['==', '!=', '<', '<=', '>', '>='];
const words = (text) => text.trim().split(/\s+/);

function cLike({ below, pick }, { integers, reals, tests }) {
  const integer = (depth) => {
    if (depth === 0) return below(4) === 0 ? pick(words('0 1 2 3 31 -1 255u 5000000000 0x80000000')) : pick(integers);
    const next = () => integer(below(depth));
    return pick([
      () => `(${next()} ${pick(words('+ - * & | ^'))} ${next()})`,
      () => `(${next()} ${pick(words('+ - / % << >>'))} ${next()})`,
      () => `${pick(words('- ~ ! +'))}(${next()})`,
      () => `(${pick(['char', 'unsigned char', 'short', 'unsigned', 'long', 'unsigned long', 'bool'])}) ${next()}`,
      () => `(${pick(['int', 'long long', 'bool'])}) ${real(below(depth))}`,
      () => `(${test(below(depth))} ? (int) ${next()} : (${pick(['int', 'long'])}) ${next()})`,
      () => `(${test(below(depth))})`,
    ])();
  };
  const real = (depth) => {
    if (depth === 0) return below(4) === 0 ? pick(words('0.0 0.1 0.1f 3e9')) : pick(reals);
    const next = () => real(below(depth));
    return pick([
      () => `(${next()} ${pick(words('+ - * /'))} ${below(3) ? next() : integer(0)})`,
      () => `-(${next()})`,
      () => `(${pick(['float', 'double'])}) ${below(2) ? next() : integer(below(depth))}`,
    ])();
  };
  const test = (depth) =>
    pick([
      () => `${integer(depth)} ${pick(COMPARISONS)} ${integer(below(depth + 1))}`,
      () => `${integer(depth)} & ${pick(words('1 2 0x100 0x80000000'))}`,
      () => `${real(depth)} ${pick(COMPARISONS)} ${below(3) ? real(0) : integer(0)}`,
      () => pick(tests)(),
      () => (depth === 0 ? pick(tests)() : `(${test(depth - 1)}) ${pick(['&&', '||'])} (${test(depth - 1)})`),
    ])();
  return () => test(below(3));
}

function c(random) {
  const { pick } = random;
  const literal = () => pick(['""', '"a"', '"ab"', '"abc"', '"abcd"', '"\\351"']);
  const [text, pointer] = [words('word p->tag nodes[1].tag'), words('p head p->next nodes &nodes[1] p+1')];
  return cLike(random, {
    integers:
      words(`pass i u l c b colour pair.low pair.high shifted fixed big mine LIMIT TWICE(i) GREEN sizeof(*p) p->id
      p->flags p->delta p->wide head->id (*p).next->next->delta p->cells[pass%4] bytes[u&3] nodes[pass%3].cells[1]
      *p->cells (p-nodes) word[0] *(p->tag+1)`),
    reals: words('d f p->weight head->weight'),
    tests: [
      () => `${pick(text)} ${pick(COMPARISONS)} ${literal()}`,
      () => `${literal()} ${pick(COMPARISONS)} ${pick(text)}`,
      () => `word && $_streq(word, ${literal()})`,
      () => `word && strcmp(word, ${literal()}) ${pick(COMPARISONS)} 0`,
      () => `word && !strncmp(${literal()}, word, ${pick([0, 1, 2, 5])})`,
      () => `${pick(pointer)} ${pick(COMPARISONS)} ${pick([...pointer, '0'])}`,
      () => pick(words('head !head !word p->next d !f')),
      () => `(head ? head : p)->id > 1`,
    ],
  });
}

function cpp(random) {
  const { pick } = random;
  const literal = () => pick(['""', '"a"', '"ab"', '"abcdefghijklmnopqrstuvwxyz0123"']);
  return cLike(random, {
    integers: words(`pass slot count this->count limit numbers.size() items.size() index.size() seen.size() queue.size()
      text.length() view.size() part.size() numbers[0] numbers.at(1) numbers.back() numbers[slot] part[1] corners[slot] text[1]
      items.front().quantity items[1].name.size() owned->quantity (*shared).quantity *maybe maybe.value() (busy+0) busy.load()
      (int)kind`),
    reals: words('owned->price items[0].price'),
    tests: [
      () => `${pick(words('text view owned->name items[0].name'))} ${pick(COMPARISONS)} ${literal()}`,
      () => `${literal()} ${pick(COMPARISONS)} text`,
      () => pick(words('owned !shared maybe maybe.has_value() numbers.empty() !index.empty() text.empty() busy')),
      () => `${pick(words('owned shared shared.get()'))} ${pick(['==', '!='])} nullptr`,
      () => `kind ${pick(COMPARISONS)} Kind::Rare`,
    ],
  });
}

function rust({ below, pick }) {
  const ATOMS = {
    i32: words('pass i item.quantity numbers[0] part[1] corners[n]'),
    usize: words('n word.len() item.name.len() numbers.len() part.len() index.len()'),
    u8: ['item.pair.0'],
    i64: ['item.pair.1'],
    u32: ['*item.inner'],
    f64: ['item.price'],
  };
  const types = Object.keys(ATOMS);
  const literal = (type) => pick(type === 'f64' ? ['0.0', '1.5'] : words('0 1 2 3 31'));
  const number = (type, depth) => {
    if (depth === 0) return pick(ATOMS[type]);
    const next = () => number(type, below(depth));
    const operator = pick(words(type === 'f64' ? '+ - * /' : '+ - * / % & | ^ << >>'));
    return pick([
      () => `(${next()} ${operator} ${below(2) ? next() : literal(type)})`,
      () => `(${number(pick(types), below(depth))} as ${type})`,
      () => `(${type === 'f64' ? '-' : pick(['-', '!'])}${next()})`,
    ])();
  };
  const test = (depth, type = pick(types)) =>
    pick([
      () => `${number(type, depth)} ${pick(COMPARISONS)} ${below(2) ? number(type, 0) : literal(type)}`,
      () => `${literal(type)} ${pick(COMPARISONS)} ${number(type, depth)}`,
      () => `${pick(['word', 'item.name'])} ${pick(COMPARISONS)} ${pick(['""', '"a"', '"ab"'])}`,
      () => pick(['flag', '!flag', 'numbers.is_empty()', 'item.kind == Kind::Rare']),
      () => `(${test(0)}) ${pick(['&&', '||'])} (${test(0)})`,
    ])();
  return () => test(below(3));
}

export function conditionsFor(source, seed, count) {
  const generate = { c, cpp, rs: rust }[source.split('.').at(-1)](randomSource(seed));
  return Array.from({ length: count }, generate);
}
