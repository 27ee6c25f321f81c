import assert from 'node:assert/strict';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import Ajv from 'ajv';
import { ElfFile } from '../../src/elf/elf-file.ts';
import { RULES } from '../../src/inspect/check/rules.ts';
import { buildProgram } from '../builders/dwarf.js';
import { lode, startOnTerminal } from '../harness/command-line.js';
import { buildForms } from '../harness/forms.js';
import { compile, fixture, LIBC, projectRoot, PYTHON, tool } from '../harness/programs.js';
import { scratchFile } from '../harness/scratch.js';

const schema = createRequire(import.meta.url)('@microsoft/jest-sarif/lib/schemas/sarif-2.1.0-rtm.5.json');
const ajv = new Ajv({ schemaId: 'auto' }).addMetaSchema(
  createRequire(import.meta.url)('ajv/lib/refs/json-schema-draft-04.json'),
);

function check(...args) {
  const { stdout, stderr, status } = lode(['check', '--format', 'sarif', ...args]);
  const log = JSON.parse(stdout);
  assert.ok(ajv.validate(schema, log), ajv.errorsText());
  assert.equal(stderr, '');
  const [run] = log.runs;
  for (const { ruleId, ruleIndex } of run.results) assert.equal(run.tool.driver.rules[ruleIndex].id, ruleId);
  return { ...run, status, rules: run.results.map(({ ruleId }) => ruleId) };
}

/** A copy of a program with `change` made to the bytes of one section. */
function changed(program, name, change) {
  const [bytes, elf] = [readFileSync(program), ElfFile.open(program)];
  const { offset, size } = elf.section(name);
  elf.close();
  change(bytes.subarray(offset, offset + size));
  return scratchFile('changed', bytes);
}

function forms(flags, change = () => {}) {
  const build = buildForms('gcc', flags);
  change(build);
  return build.program;
}

const plain = () => compile('ledger.c');
const optimised = () => compile('ledger.c', ['-O2']);
const withSFrame = () => compile('ledger.c', ['-O2', '-Wa,--gsframe']);
const mismatched = () => changed(withSFrame(), '.sframe', (bytes) => (bytes[6] = 0xf0));
const withPltAsPltGot = (program) => {
  tool('objcopy', ['--rename-section', '.plt=.plt.got', '--rename-section', '.plt.got=.plt', program]);
  return program;
};
const attributes = (kind) =>
  compile(
    scratchFile('a.s', `.aeabi_subsection acme, ${kind}, uleb128\n.aeabi_attribute 1, 1\n`),
    ['--target=aarch64-linux-gnu', '-c'],
    'clang-22',
  );
const nested = (high) =>
  scratchFile(
    'nested',
    buildProgram({
      rows: [[0x1000, 1], [0x1100]],
      children: [
        { tag: 'function', name: 'f', low: 0x1000, high: 0x1020, children: [{ tag: 'lexical', low: 0x1010, high }] },
      ],
    }),
  );

/** For each rule, a file that trips it and one that does not. */
const CASES = {
  'unreadable-file': [() => fixture('ledger.c'), plain],
  'no-debug-info': [() => compile('ledger.c', ['-g0']), () => forms([], (build) => build.separate())],
  'mismatched-debug-info': [
    () => forms([], (build) => (build.separate(), copyFileSync(plain(), join(build.folder, 'forms.debug')))),
    () => forms([], (build) => build.separate()),
  ],
  'missing-dwo': [() => forms(['-gsplit-dwarf'], (build) => build.remove('forms.dwo')), () => forms(['-gsplit-dwarf'])],
  'missing-dwz': [
    () => forms([], (build) => (build.shareWithDwz(), build.remove('common.dwz'))),
    () => forms([], (build) => build.shareWithDwz()),
  ],
  'malformed-dwarf': [() => changed(plain(), '.debug_info', (bytes) => bytes.fill(0x7f, 100, 140)), plain],
  'missing-source': [() => compile('ledger.c', [`-fdebug-prefix-map=${projectRoot}=/moved`]), plain],
  'truncated-inline-range': [optimised, () => compile('ledger.c', ['-O2'], 'clang-22')],
  'empty-inline-range': [() => compile('note.c', ['-O2']), plain],
  'range-outside-parent': [() => nested(0x1030), () => nested(0x1020)],
  'no-unwind-table': [
    () => compile('ledger.c', ['-g0', '-fno-asynchronous-unwind-tables']),
    () => compile('ledger.c', ['-fno-asynchronous-unwind-tables']),
  ],
  'malformed-unwind-table': [() => changed(plain(), '.eh_frame', (bytes) => (bytes[8] = 9)), plain],
  'sframe-mismatch': [mismatched, withSFrame],
  'linker-sframe-row': [() => withPltAsPltGot(mismatched()), withSFrame],
  'unknown-sframe-version': [() => changed(withSFrame(), '.sframe', (bytes) => (bytes[2] = 9)), withSFrame],
  'unknown-required-attributes': [() => attributes('required'), () => attributes('optional')],
  'variable-coverage': [optimised, () => compile('ledger.c', ['-g0'])],
};

describe('lode check', () => {
  for (const [rule, { level }] of Object.entries(RULES)) {
    it(`has the rule ${rule}, which the manual lists`, () => {
      const [tripping, sound] = CASES[rule].map((build) => check(build()));
      assert.equal(
        tripping.results.find(({ ruleId }) => ruleId === rule)?.level,
        level,
        JSON.stringify(tripping.results),
      );
      if (level === 'error') assert.equal(tripping.status, 1);
      assert.ok(!sound.rules.includes(rule), JSON.stringify(sound.results));
      assert.ok(readFileSync(join(projectRoot, 'docs/reports.md'), 'utf8').includes(`\`${rule}\``));
    });
  }

  it('finds no error in ordinary builds', () => {
    const sframe2 = ['-O2', '-Wa,--gsframe', '-Wa,--allow-experimental-sframe', '-fuse-ld=lld'];
    const files = [
      ...['g++', 'clang++-22'].flatMap((compiler) =>
        [['-O2'], ['-c'], ['-O2', '-flto', '-fuse-ld=' + (compiler === 'g++' ? 'bfd' : 'lld')]].map((flags) =>
          compile('exceptions.cpp', flags, compiler),
        ),
      ),
      ...[
        ['-gdwarf-2', '-O2'],
        ['-gdwarf-4', '-fdebug-types-section', '-O2'],
        ['-gdwarf64', '-gz'],
      ].map((flags) => forms(flags)),
      ...['i686-linux-gnu-gcc', 'aarch64-linux-gnu-gcc', 'riscv64-linux-gnu-gcc', 's390x-linux-gnu-gcc'].map(
        (compiler) => compile('ledger.c', ['-O2'], compiler),
      ),
      compile('ledger.c', ['-O2', '-Wa,--gsframe'], 'aarch64-linux-gnu-gcc'),
      compile('portable.c', ['-O2', '-c'], 'arm-none-eabi-gcc'),
      compile('stepping.c', sframe2, 'clang-22'),
      compile('panics.rs'),
      compile('panics.rs', ['-O']),
      LIBC,
    ];
    const { results, status } = check(...files);
    assert.deepEqual([results.filter(({ level }) => level === 'error'), status], [[], 0]);
  });

  it('counts repeats, and sums up coverage', () => {
    const { results, status } = check(PYTHON);
    const finding = (rule) => results.filter(({ ruleId }) => ruleId === rule);
    assert.ok(finding('empty-inline-range').length === 1 && finding('empty-inline-range')[0].occurrenceCount > 1000);
    assert.ok(results.length < 40 && status === 0);
    assert.match(
      check(plain()).results.at(-1).message.text,
      /^locations cover 100% of the scopes of 2 variables: 2 everywhere/,
    );
  });

  it('writes valid SARIF after a fatal error, and goes on to the next file', () => {
    const { rules, invocations, status } = check('no such [file] {0}%', optimised());
    assert.deepEqual(
      [rules[0], rules.at(-1), invocations[0].executionSuccessful, status],
      ['unreadable-file', 'variable-coverage', false, 1],
    );
  });

  it('fails on a warning only when asked to, and maps sources', () => {
    const moved = CASES['missing-source'][0]();
    const statuses = [
      [],
      ['--fail-on', 'warning'],
      ['--fail-on', 'warning', '--substitute-path', `/moved=${projectRoot}`],
    ].map((flags) => check(moved, ...flags).status);
    assert.deepEqual(statuses, [0, 1, 0]);
    assert.equal(lode(['check', moved, '--fail-on', 'always']).status, 2);
  });

  it('reads like a compiler, in colour on a terminal', async () => {
    const source = scratchFile('a.c', '');
    writeFileSync(
      source,
      readFileSync(fixture('ledger.c'), 'utf8').replace('  balance[account (0)]', '\t/* 日\x1b */balance[account (0)]'),
    );
    const { stdout } = lode(['check', compile(source, ['-O2'])]);
    assert.match(
      stdout,
      /a\.c:17:\d+: note: .* \[empty-inline-range\]\n {3}17 \| {5}\/\* 日\\033 \*\/balance\[account.*\n {6}\| {25}\^\n.*: note: Lode repairs/,
    );
    await startOnTerminal(['check', compile('ledger.c', ['-g0'])], { NO_COLOR: '' }).output.until(/\x1b\[31merror:/);
  });
});
