// Seeded C++ programs. A few names are declared all over nested namespaces and classes, and each object and function
// has a number of its own, so the value of an expression tells what lookup and overload resolution chose.
// Many of the expressions are ill-formed; the compiler says which.
import { randomSource } from '../../harness/random.js';
import { arithmetic, INTEGERS, REALS } from './c-programs.js';

const VARIABLES = ['a', 'b', 'c', 'd'];
const FUNCTIONS = ['f', 'g'];
const CLASSES = ['K0', 'K1', 'K2', 'K3', 'K4'];
const NAMESPACES = [['n1'], ['n1', 'n2'], ['n1', 'n2', 'n3'], ['n4'], ['n4', 'n2'], ['n5'], ['n5', 'in']];
const BINARY = ['+', '-', '*', '==', '<', '&', '<<', '%'];

class Generator {
  #serial = 100;
  /** For each class, itself and its bases. A cast to any other would be undefined. */
  #kin = [];

  constructor(seed) {
    this.random = randomSource(seed);
    ({ below: this.below, pick: this.pick } = this.random);
  }

  id() {
    return this.#serial++;
  }

  times(length, make) {
    return Array.from({ length }, (_, index) => make(index));
  }

  some(items, oneIn) {
    return items.filter(() => this.below(oneIn) === 0);
  }

  parameter() {
    const { pick } = this;
    const type = pick(CLASSES);
    return pick([
      () => pick([...INTEGERS, ...REALS, 'bool']),
      () => pick(['int', 'long', 'double', 'int &', 'const int &', 'int &&', 'const double &']),
      () => pick([`${type} *`, `const ${type} *`, 'void *', 'const void *', 'const char *', 'int *', 'const int *']),
      () => pick([`${type} &`, `const ${type} &`, `const ${type} &`, `${type} &&`]),
      () => pick(['Plain', 'Small', 'Scoped', 'const Wrapped &', 'Counted']),
    ])();
  }

  /** Overloads of one arity, since the debug info cannot say that a further parameter has no default. */
  overloads(name, count, { prefix = '', suffixes = [''], arity = name === 'g' ? 2 : 1 } = {}) {
    const lists = new Set(
      this.times(count, () => `(${this.times(arity, () => this.parameter()).join(', ')})${this.pick(suffixes)}`),
    );
    return [...lists].map((list) => `USED ${prefix}int ${name}${list} { return ${this.id()}; }`).join('\n');
  }

  classes() {
    const { below, pick } = this;
    const some = (items, oneIn) => this.some(items, oneIn);
    return CLASSES.map((name, index) => {
      const direct = some(CLASSES.slice(0, index), 2).slice(-2);
      const bases = direct.map((base) => `${below(3) === 0 ? 'virtual ' : ''}${base}`);
      this.#kin[index] = [name, ...direct.flatMap((base) => this.#kin[CLASSES.indexOf(base)])];
      const members = [
        `USED ${name}() {} USED ${name}(const ${name} &) = default; USED virtual ~${name}() {} int own${index} = ${this.id()};`,
        ...some(VARIABLES, 3).map((each) =>
          pick([
            `int ${each} = ${this.id()};`,
            `USED static inline long ${each} = ${this.id()};`,
            `enum { ${each} = ${this.id()} } use_${each};`,
          ]),
        ),
        `USED virtual int who() const { return ${this.id()} + own${index}; }`,
        below(2) ? `USED int cv() { return ${this.id()}; } USED int cv() const { return ${this.id()}; }` : '',
        below(2)
          ? `USED int rq() & { return ${this.id()}; } USED int rq() const & { return ${this.id()}; } USED int rq() && { return ${this.id()}; }`
          : '',
        below(2) ? this.overloads('m', 6, { suffixes: ['', ' const'] }) : '',
        below(5) === 0 ? this.overloads('f', 6, { prefix: 'static ' }) : '',
        ...some([...BINARY, '[]', '()'], 3).map((operator) =>
          this.overloads(`operator${operator}`, 4, { suffixes: ['', ' const'] }),
        ),
        ...some(['-', '!', '~', '*'], 3).map(
          (operator) => `USED int operator${operator}() const { return ${this.id()}; }`,
        ),
        below(4) === 0 ? `USED explicit operator bool() const { return ${below(2)}; }` : '',
        'void inside(); void lambda();',
      ];
      return `struct ${name}${bases.length > 0 ? ` : ${bases.join(', ')}` : ''} {\n${members.join('\n')}\n};`;
    }).join('\n');
  }

  usings(count, earlier) {
    return this.times(earlier.length > 0 ? count : 0, () => `using namespace ::${this.pick(earlier).join('::')};`).join(
      ' ',
    );
  }

  namespaces() {
    const { below, pick } = this;
    const declared = [];
    const bodyOf = (path, earlier) => {
      const own = this.some(VARIABLES, path.length === 0 ? 1 : 2);
      const lines = own.map((name) => {
        const text = pick([
          `USED ${pick(INTEGERS.slice(3))} ${name} = ${this.id()};`,
          `USED static int ${name} = ${this.id()};`,
          `enum { ${name} = ${this.id()} } use_${name};`,
        ]);
        return path.length > 0 && below(6) === 0
          ? `namespace { USED int ${name} = ${this.id()}; }`
          : text.replace(/^enum/, 'USED enum');
      });
      const borrowed = declared.filter(([, name]) => !own.includes(name));
      if (borrowed.length > 0 && below(2)) lines.push(`using ::${pick(borrowed).flat().join('::')};`);
      // clang records no using-declaration of an enumerator.
      declared.push(
        ...own.filter((_, index) => !/^(namespace|USED enum)/.test(lines[index])).map((name) => [path, name]),
      );
      const functions = this.some(FUNCTIONS, path.length === 0 ? 1 : 2).map((name) =>
        this.overloads(name, name === 'g' ? 14 : 7),
      );
      return [...lines, ...functions, this.usings(below(3) === 0 ? 1 : 0, earlier)].join('\n');
    };
    const opened = NAMESPACES.map((path, index) => {
      const opening = path.map((name) => `${name === 'in' ? 'inline ' : ''}namespace ${name} {`).join(' ');
      return `${opening}\n${bodyOf(path, NAMESPACES.slice(0, index))}\n${'}'.repeat(path.length)}`;
    });
    return `${opened.join('\n')}\n${bodyOf([], [])}\nnamespace alias = ${pick(NAMESPACES).join('::')};`;
  }

  object() {
    const index = this.below(CLASSES.length);
    return this.pick([
      `o${index}`,
      `o${index}`,
      `k${index}`,
      `(*p${index})`,
      `static_cast<${this.pick(this.#kin[index])} &>(o${index})`,
      `static_cast<K${index} &&>(o${index})`,
    ]);
  }

  pointer() {
    const { pick } = this;
    const index = this.below(CLASSES.length);
    return pick([
      `&o${index}`,
      `&k${index}`,
      `p${index}`,
      `(${pick(CLASSES)} *) nullptr`,
      `static_cast<const ${pick(CLASSES)} *>(&o4)`,
    ]);
  }

  argument() {
    const { pick } = this;
    return pick([
      () =>
        pick(['0', '1', "'x'", '2L', '3u', '1.5', '2.5f', 'true', '(short) 4', '"text"', 'nullptr', '5ull', "u'x'"]),
      () => pick(['number', 'fixed', '&number', '&fixed', 'numbers', 'number + 1', 'letter', 'bits.low', 'ratio']),
      () => pick(['plain', 'one', 'small', 'Scoped::yes', 'wrapped', 'counted', 'Counted(4)', 'meters']),
      () => this.object(),
      () => this.pointer(),
    ])();
  }

  qualifier() {
    const { below, pick } = this;
    const path = pick(NAMESPACES);
    return pick([
      '',
      '',
      '',
      '',
      '::',
      'alias::',
      `${path.join('::')}::`,
      `${path.slice(below(path.length)).join('::')}::`,
      `${pick(CLASSES)}::`,
    ]);
  }

  atom() {
    const { below, pick } = this;
    const access = () => pick([`${this.object()}.`, `${this.object()}.`, `p${below(5)}->`, '', 'this->']);
    const base = () => pick(['', '', `${pick(CLASSES)}::`]);
    return pick([
      () => this.qualifier() + pick(VARIABLES),
      () => this.qualifier() + pick(VARIABLES),
      () => `${this.qualifier()}f(${this.argument()})`,
      () => `${this.qualifier()}f(${this.argument()})`,
      () => `${this.qualifier()}g(${this.argument()}, ${this.argument()})`,
      () => `${access()}${base()}${pick([...VARIABLES, `own${below(5)}`])}`,
      () => `${access()}${base()}${pick(['who()', 'cv()', 'rq()', `m(${this.argument()})`, `m(${this.argument()})`])}`,
      () => `(${this.object()} ${pick(BINARY)} ${this.argument()})`,
      () => `(${this.argument()} ${pick(BINARY.slice(0, 5))} ${this.object()})`,
      () =>
        pick([
          `(${pick(['-', '!', '~', '*'])}${this.object()})`,
          `${this.object()}[${this.argument()}]`,
          `${this.object()}(${this.argument()})`,
        ]),
      () => `(${this.pointer()} ${pick(['==', '!='])} ${this.pointer()})`,
      () => `(dynamic_cast<const ${pick(CLASSES)} *>(p${below(5)}) ${pick(['!= nullptr', `== &o${below(5)}`])})`,
      () => `(${pick(['true', 'false'])} ? ${this.object()} : ${this.object()}).${pick(['cv()', 'who()', 'own0'])}`,
      () => `(${this.object()}.*${pick([`field${below(5)}`, `&K${below(5)}::own${below(5)}`])})`,
      () => `(p${below(5)}->*${pick([`method${below(5)}`, `&K${below(5)}::who`])})()`,
      () =>
        pick([
          `int(ratio)`,
          `long{number}`,
          `(one | two)`,
          `(plain - 9)`,
          `(small + 1)`,
          `int(Scoped::yes)`,
          `(meters + 1)`,
          `(wrapped == 3)`,
          `(3 != wrapped)`,
          `(wrapped < Wrapped(${below(9)}))`,
        ]),
      () =>
        pick([
          `Box<char>::size`,
          `Box<Size>::size`,
          `Box<Box<int>>::size`,
          `sizeof(Box<K0 *>)`,
          `box.get()`,
          `scale<3>(number)`,
          `scale<4, long>(2)`,
          `twice(number)`,
          `twice(ratio)`,
          `int(zero<long>)`,
        ]),
      () =>
        pick([
          `Counted(${below(9)}).value`,
          'Counted(counted).value',
          `make(${below(9)}).value`,
          `weigh(make(${below(9)}))`,
          `weigh(counted)`,
          `weigh(${below(9)})`,
          `handle->value`,
          `Pair{${below(9)}, 2.5}.first`,
          `swap({1, 2}).first`,
        ]),
      () => `${pick(['find', 'n6::find'])}(${pick(['tag', '&tag', 'tagged', '1'])})`,
      () => `sizeof(${pick([this.qualifier() + pick(VARIABLES), this.object(), `decltype(${this.argument()})`])})`,
    ])();
  }
}

const FIXED = `
enum Plain { one = 1, two }; enum Small : unsigned char { tiny = 200 }; enum class Scoped { no, yes };
USED int operator|(Plain, Plain) { return 77; }
struct Wrapped { int value; USED Wrapped(int v) : value(v) {} USED bool operator==(const Wrapped &o) const { return value == o.value; } USED int operator<=>(const Wrapped &o) const { return value - o.value; } };
struct Meters { USED operator double() const { return 2.5; } };
int alive;
struct Counted { int value; USED Counted(long v) : value(v) { alive++; } USED Counted(const Counted &o) : value(o.value + 1000) { alive++; } USED ~Counted() { alive--; } };
USED Counted make(int v) { return Counted(v); }
USED int weigh(Counted c) { return c.value; }
struct Pair { int first; double second; };
USED Pair swap(Pair p) { return {int(p.second), double(p.first)}; }
typedef unsigned long Size;
template <class T> struct Box { T item; static int size; T get() const { return item; } };
template <class T> int Box<T>::size = sizeof(T) + 10;
template struct Box<char>; template struct Box<Size>; template struct Box<int>; template struct Box<Box<int>>;
template <int N, class T> T scale(T x) { return x * N; }
template int scale<3, int>(int); template long scale<4, long>(long);
template <class T> int twice(T x) { return int(x * 2) + sizeof x; }
template int twice(int); template int twice(double);
template <class T> T zero = sizeof(T); template long zero<long>; template char zero<char>;
namespace n6 { struct Tag { friend USED int find(Tag *) { return 61; } }; USED int find(Tag) { return 62; } USED int find(Box<Tag>) { return 63; } }
USED int find(long) { return 64; }
struct K0; struct K1; struct K2; struct K3; struct K4;`;

const OBJECTS = `
USED int number = 7, numbers[2]; USED extern const int fixed = 8; USED char letter = 'q'; USED double ratio = 1.75;
USED struct { unsigned low : 3; } bits = {5};
USED Plain plain = two; USED Small small = tiny; USED Scoped scoped; USED Wrapped wrapped(3); USED Meters meters; USED Counted counted(9);
USED struct Handle { USED Counted *operator->() const { return &counted; } int value = -1; } handle;
USED Size extent; USED Box<int> box{12}; USED Box<K0 *> boxed; USED n6::Tag tag; USED Box<n6::Tag> tagged;
template <class Base, class Derived> Base *as(Derived &object, Base &otherwise) {
  if constexpr (requires(Base *base) { base = __builtin_addressof(object); }) return __builtin_addressof(object); else return __builtin_addressof(otherwise);
}`;

export function cppProgram(seed, count) {
  const generator = new Generator(seed);
  const { below, pick } = generator;
  const objects = CLASSES.map(
    (name, index) =>
      `USED ${name} o${index}; USED const ${name} k${index}; USED int ${name}::*field${index} = &${name}::own${index}; USED int (${name}::*method${index})() const = &${name}::who;`,
  );
  const pointers = CLASSES.map(
    (name, index) => `USED ${name} *p${index} = as<${name}>(o${below(2) ? 4 : below(5)}, o${index});`,
  );
  const free = BINARY.flatMap((operator) =>
    [
      ...new Set(
        generator.times(
          3,
          () =>
            `${pick(['int', 'double', `const ${pick(CLASSES)} &`, `${pick(CLASSES)} &`])}, const ${pick(CLASSES)} &`,
        ),
      ),
    ].map((list) => `USED int operator${operator}(${list}) { return ${generator.id()}; }`),
  );
  const head = [FIXED, generator.classes(), OBJECTS, ...objects, ...pointers, ...free, generator.namespaces()].join(
    '\n',
  );
  const locals = () =>
    generator
      .some(VARIABLES, 5)
      .map((name) => `int ${name} = ${generator.id()};`)
      .join(' ');
  const block = (index) => {
    const [outer, using, later] = [
      locals(),
      generator.usings(below(3), NAMESPACES),
      `${locals()} ${generator.usings(below(2), NAMESPACES)}`,
    ];
    return (show) => `${outer}\n{ ${using}\n${show(index)}\n${later} }`;
  };
  const [blocks, paths, classes] = [
    generator.times(4, block),
    [pick(NAMESPACES), pick(NAMESPACES)],
    [pick(CLASSES), pick(CLASSES)],
  ];
  const captured = generator.id();
  const main = (show) => `extern "C" int printf(const char *, ...);
#define USED __attribute__((used))
#define SHOW(...) printf("%d %La\\n", (int) sizeof(+(__VA_ARGS__)), (long double) (__VA_ARGS__))
${head}
void stop() {}
${paths.map((path, index) => `${path.map((name) => `${name === 'in' ? 'inline ' : ''}namespace ${name} {`).join(' ')} void site${index}() { ${blocks[index](show)} } ${'}'.repeat(path.length)}`).join('\n')}
void ${classes[0]}::inside() { ${blocks[2](show)} }
void ${classes[1]}::lambda() { int a = ${captured}; [this, a] { (void) this->own${classes[1][1]}; printf("", a); { ${blocks[3](show)} } }(); }
int main() {
  ${paths.map((path, index) => `${path.join('::')}::site${index}();`).join(' ')}
  p${classes[0][1]}->inside(); p${classes[1][1]}->lambda();
  return alive != 1;
}`;
  const { integer } = arithmetic(generator.random, {
    integer: () => pick(['number', 'letter', 'plain', 'small', 'bits.low', 'fixed', 'true']),
    real: () => 'ratio',
  });
  const expression = () => (below(12) === 0 ? integer(below(3)) : generator.atom());
  return {
    extension: 'cpp',
    main,
    sites: generator.times(4, () => [...new Set(generator.times(count / 2, expression))]),
  };
}
