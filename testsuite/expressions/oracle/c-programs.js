// Seeded C programs: variables of every type that hide one another, aggregates, macros and calls.
import { randomSource } from '../../harness/random.js';

export const INTEGERS = [
  'char',
  'signed char',
  'unsigned char',
  'short',
  'unsigned short',
  'int',
  'unsigned',
  'long',
  'unsigned long',
  'long long',
  'unsigned long long',
];
export const REALS = ['float', 'double', 'long double'];

const LITERALS = [
  '0',
  '1',
  '7',
  '255',
  '017',
  '0x7fffffff',
  '0x80000000',
  '2147483648',
  '4294967295u',
  '3l',
  '5ull',
  '0b101',
  "'a'",
  "'\\n'",
  "'\\377'",
  "'\\x41'",
  "L'é'",
  "u'\\u20ac'",
  "U'\\U0001F600'",
  "'ab'",
  '"xyz"[1]',
  'L"wide" "r"[4]',
  'sizeof "a\\0b"',
  'sizeof u"\\U0001F600"',
  'sizeof u8"é"',
  "sizeof 'a'",
];
const OPERATORS = ['+', '-', '*', '<', '>=', '==', '!=', '&&', '||', '&', '|', '^'];
const REAL_LITERALS = ['0.1', '.5f', '1e3', '2.5e-1L', '3.', '0x1.8p1', '0x.4p-2f'];

/** Expressions over `integer()` and `real()` atoms that C and C++ both define, given -fwrapv. */
export function arithmetic({ below, pick }, atoms) {
  const integer = (depth) => {
    if (depth === 0) return below(4) === 0 ? pick(LITERALS) : atoms.integer();
    const next = () => integer(below(depth));
    return pick([
      () => `(${next()} ${pick(['+', '-', '*', '&', '|', '^'])} ${next()})`,
      () => `(${next()} ${pick(OPERATORS)} ${next()} ${pick(OPERATORS)} ${next()})`,
      () => `(${next()} ${pick(['/', '%'])} ((${next()} & 0xfd) + 2))`,
      () => `(${next()} >> ${below(31)})`,
      () => `((unsigned) ${next()} << ${below(31)})`,
      () => `(${pick(['-', '~', '!', '+'])} ${next()})`,
      () => `(${pick(INTEGERS)}) ${next()}`,
      () => `(${next()} ? ${next()} : ${next()})`,
      () => `(${real(depth - 1)} ${pick(['<', '>='])} ${real(depth - 1)})`,
      () => `sizeof (${next()} + ${next()})`,
      () => `(__typeof__(+${next()})) -1`,
    ])();
  };
  const real = (depth) => {
    if (depth === 0) return below(3) === 0 ? pick(REAL_LITERALS) : atoms.real();
    return pick([
      () => `(${real(depth - 1)} ${pick(['+', '-', '*'])} ${pick([real, integer])(below(depth))})`,
      () => `(${real(depth - 1)} / ${pick(['3', '0.7f', '7.L'])})`,
      () => `(${pick(REALS)}) ${integer(depth - 1)}`,
      () => `(${integer(0)} ? ${real(0)} : ${integer(0)})`,
    ])();
  };
  return { integer, real };
}

export function cProgram(seed, count) {
  const random = randomSource(seed);
  const { below, pick } = random;
  const times = (length, make) => Array.from({ length }, (_, index) => make(index));
  const number = () => pick([below(100), -below(100), below(70000), -below(2 ** 31), below(2 ** 31)]);
  const names = times(10, (index) => `v${index}`);
  const declare = (prefix, chosen) =>
    chosen.map((name) => `${prefix}${pick(INTEGERS)} ${name} = ${number()};`).join(' ');
  const some = () => names.filter(() => below(3) === 0);
  const widths = times(5, () => [pick(['int', 'unsigned']), 1 + below(32)]);
  const signatures = times(6, () => [
    pick([...INTEGERS, ...REALS]),
    times(1 + below(9), () => pick([...INTEGERS, ...REALS])),
  ]);
  const sum = (types) =>
    types.map((type, index) => `${REALS.includes(type) ? `(a${index} > 2)` : `(a${index} & 15)`}`).join(' + ');
  const shared = `
enum colour { RED, GREEN = ${2 + below(50)}, BLUE }; enum sign { LOW = -${1 + below(9)}, HIGH };
typedef ${pick(INTEGERS)} number;
struct point { ${pick(INTEGERS)} x; ${pick(INTEGERS)} y; ${pick(REALS)} weight; };
struct shape { char tag; struct point corners[3]; union { int whole; unsigned char bytes[4]; }; struct shape *next; };
struct bits { ${widths.map(([type, width], index) => `${type} b${index} : ${width};`).join(' ')} };
extern short table[]; extern ${pick(INTEGERS)} far;`;
  const other = `${shared}
short table[] = {${times(8, number).join(', ')}}; __typeof__(far) far = ${number()};
${declare('static ', names)}
long keep(void) { return ${names.join(' + ')}; }`;
  const point = () => `{${below(100)}, ${below(100)}, ${below(64) / 8}}`;
  const atoms = {
    integer: () =>
      pick([
        () => pick(names),
        () => pick(names),
        () => pick(['RED', 'GREEN', 'BLUE', 'LOW', 'HIGH', 'shade', 'way', 'far', 'FIXED']),
        () => `flags.b${below(5)}`,
        () =>
          `${pick(['box.', 'link->', '(*link).', 'box.next->', '(&box)->'])}${pick(['tag', 'whole', `bytes[${below(4)}]`, `corners[${below(3)}].x`, 'corners->y'])}`,
        () =>
          pick([
            `table[${below(8)}]`,
            `*(table + ${below(8)})`,
            `${below(8)}[table]`,
            `grid[${below(2)}][${below(3)}]`,
            `(*row)[${below(3)}]`,
          ]),
        () => `(&box.corners[${below(3)}] ${pick(['-', '<', '=='])} link->corners + ${below(2)})`,
        () =>
          `${pick(['sizeof', '_Alignof'])} (${pick(['struct point', 'struct shape', 'number', 'number[3]', 'int (*)[2]', 'enum colour', ...REALS])})`,
        () => `__builtin_offsetof(struct shape, ${pick(['next', 'whole', `corners[${below(3)}].y`])})`,
        () =>
          `(struct point){${pick([`1, ${atoms.integer()}`, `.y = ${atoms.integer()}`, `.weight = 2, .x = 3`])}}.${pick(['x', 'y'])}`,
        () => `(int[]){${below(9)}, [3] = ${atoms.integer()}, 5}[${below(5)}]`,
        () =>
          `(struct shape){1, 2, 3, 4, 5, 6, .whole = 7}.${pick(['corners[0].y', 'corners[1].x', 'corners[2].x', 'bytes[0]'])}`,
        () =>
          `_Generic(${pick(names)} + ${pick(names)}, int: 1, unsigned: 2, long: 3, unsigned long: 4, long long: 5, default: 6)`,
        () => `${pick(['TWICE', 'LOW_BYTE'])}(${atoms.integer()})`,
        () => `PASTE(v, ${below(10)})`,
        () => `(number) ${pick(names)}`,
        () => `((double) ((r1 + 0.1i) ${pick(['+', '-', '*'])} -(r0 - 2.5fi)) > r1)`,
        () => `turn(box.corners[${below(3)}]).${pick(['x', 'y'])}`,
        () => `old_style(${pick(['1.5', '2.5f'])}, ${below(100)})`,
        () => `total(2, (int) ${pick(names)}, ${pick(["'a'", 'shade', '(short) -4'])})`,
        () => {
          const index = below(6);
          const args = signatures[index][1].map((type) =>
            REALS.includes(type) && below(2) ? atoms.real() : pick(names),
          );
          return `(int) ${below(4) === 0 ? `(*&f${index})` : `f${index}`}(${args.join(', ')})`;
        },
      ])(),
    real: () => pick(['r0', 'r1', 'r2', `box.corners[${below(3)}].weight`]),
  };
  const { integer, real } = arithmetic(random, atoms);
  const expressions = () => times(count / 2, () => (below(6) === 0 ? real : integer)(below(4)));
  const sites = [expressions(), expressions()];
  const main = (show) => `#include <stdarg.h>
#include <stdio.h>
${shared}
#define FIXED (${number()})
#define TWICE(x) ((x) + (x))
#define LOW_BYTE(...) ((unsigned char) (__VA_ARGS__))
#define PASTE(a, b) a##b
#define SHOW(...) printf("%d %La\\n", (int) sizeof(+(__VA_ARGS__)), (long double) (__VA_ARGS__))
${declare('', names)}
${REALS.map((type, index) => `${type} r${index} = ${below(4000) / 16};`).join(' ')}
enum colour shade = GREEN; enum sign way = LOW;
struct bits flags = {${times(5, number).join(', ')}};
struct shape box = {${below(100)}, {${times(3, point).join(', ')}}, {${number()}}, &box}, *link = &box;
int grid[2][3] = {${times(6, number).join(', ')}}, (*row)[3] = grid + 1;
${signatures.map(([result, types], index) => `${result} f${index}(${types.map((type, at) => `${type} a${at}`).join(', ')}) { return (${sum(types)}) & 127; }`).join('\n')}
struct point turn(struct point p) { struct point q = {p.y, p.x, p.weight}; return q; }
int old_style(x, c) float x; char c; { return x * 2 + c; }
int total(int count, ...) { va_list list; int sum = 0; va_start(list, count); while (count--) sum += va_arg(list, int); va_end(list); return sum; }
void stop(void) {}
int main(void) {
  ${declare('', some())}
  {
    ${declare('static ', some())}
    ${show(0)}
  }
  {
    ${show(1)}
    ${declare('', some())}
  }
  return 0;
}`;
  return { extension: 'c', main, other, sites };
}
