const BYTES = [0, 0, 1, 2, 0x7f, 0x80, 0xff, 0xff];
const WORDS = [0, 1, 0xffff, 0x7fffffff, 0x80000000, 0xfffffff0, 0xffffffff];
// prettier-ignore
const TOKENS = [
  ...'()[]{}<>*&@,.:;?!-+/%$\'"\\# =', '::', '->', '-1', '0', '99999999999999999999', '1e9999', '0x', '4294967296', '\0', '\x1b', '日', '\ud800',
  'constructor', '__proto__', 'void', 'struct ',
];

export function mutateBytes(bytes, random) {
  for (let left = 1 + random.below(4); left > 0 && bytes.length > 0; left--) {
    // Headers decide the most, and come first.
    const at = random.below(random.below(3) === 0 ? Math.min(bytes.length, 64) : bytes.length);
    const from = random.below(bytes.length);
    random.pick([
      () => (bytes[at] = random.below(256)),
      () => (bytes[at] ^= 1 << random.below(8)),
      () => (bytes[at] = random.pick(BYTES)),
      () => (bytes[at] += random.pick([1, -1])),
      () => Buffer.from(Uint32Array.of(random.pick(WORDS)).buffer).copy(bytes, at),
      () => bytes.copy(bytes, at, from, from + 1 + random.below(16)),
      () => bytes.fill(random.pick(BYTES), at, Math.min(at + 12, bytes.length)),
    ])();
  }
}

export function mutateText(text, others, random) {
  for (let left = 1 + random.below(3); left > 0; left--) {
    const [at, other] = [random.below(text.length + 1), random.pick(others)];
    const from = random.below(other.length);
    const insertion = random.pick([
      '',
      random.pick(TOKENS),
      random.pick(TOKENS),
      other.slice(from, from + random.below(12)),
      random.pick(TOKENS).repeat(random.below(20) === 0 ? 5000 : 2),
    ]);
    text = text.slice(0, at) + insertion + text.slice(at + random.below(4));
  }
  return text;
}
