import assert from 'node:assert/strict';
import { constants } from 'node:buffer';
import { closeSync, copyFileSync, ftruncateSync, openSync, statSync, writeSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { searchUnits } from '../../src/dwarf/name-search.ts';
import { ElfFile } from '../../src/elf/elf-file.ts';
import { resumable } from '../../src/support/interruption/long-work.ts';
import { runJob } from '../../src/symbols/workers/unit-jobs.ts';
import { NO_HELP, startHelp } from '../../src/symbols/workers/unit-workers.ts';
import { openBinary } from '../builders/dwarf.js';
import { batch, gdb } from '../harness/command-line.js';
import { buildForms } from '../harness/forms.js';
import { compileAfresh, eventually, fixture, PYTHON, tool } from '../harness/programs.js';
import { afterThisTest, scratchFile, scratchFolder } from '../harness/scratch.js';

/** Moves a section to the end of its file, as what `edit` makes of its bytes: buffers, and sizes of holes. */
function rewriteSection(program, name, edit) {
  const elf = ElfFile.open(program);
  const { offset: table, entrySize } = elf.header.sectionTable;
  const [index, { bytes }] = [elf.sections().indexOf(elf.section(name)), elf.readNamed(name)];
  elf.close();
  const [descriptor, start] = [openSync(program, 'r+'), statSync(program).size];
  let end = start;
  for (const part of edit(bytes))
    end += typeof part === 'number' ? part : writeSync(descriptor, part, 0, part.length, end);
  ftruncateSync(descriptor, end);
  writeSync(descriptor, BigUint64Array.from([start, end - start], BigInt), 0, 16, table + index * entrySize + 24);
  closeSync(descriptor);
}

/** A unit of DWARF 5 that has no entries, most of it a hole. */
function emptyUnit(size) {
  const header = Buffer.from([0, 0, 0, 0, 5, 0, 1, 8]);
  header.writeUInt32LE(size - 4);
  return [header, size - header.length];
}

const answersOf = (commands, program) => {
  const { stdout, stderr } = batch(commands, program);
  return (stdout + stderr).replaceAll(program, 'PROGRAM').replaceAll(/process \d+|0x7f\w+/g, '');
};

describe('a search for a name finds what the index does', () => {
  const FORMS = [
    ['gcc', []],
    ['gcc', ['-gdwarf64']],
    ['gcc', ['-flto']],
    ['gcc', ['-gsplit-dwarf']],
    ['gcc', ['-gdwarf-4', '-fdebug-types-section']],
    ['gcc', ['-gdwarf-4'], 'with dwz'],
    ['clang-22', []],
    ['clang-22', ['-gdwarf-4', '-flto', '-fuse-ld=lld']],
  ];
  for (const [compiler, flags, withDwz = ''] of FORMS) {
    it([compiler, ...flags, withDwz].join(' '), () => {
      const build = buildForms(compiler, ['-O2', ...flags]);
      if (withDwz) build.shareWithDwz();
      const commands = ['break clamp', 'ptype struct tally', 'print (int) LOUD', 'info breakpoints'];
      const expected = answersOf(commands, build.program);
      assert.match(expected, /\d locations[^]*short low[^]*\$1 = 1/);
      // Only a large file is searched.
      rewriteSection(build.program, '.debug_info', (bytes) => [bytes, ...emptyUnit(2 ** 21)]);
      assert.equal(answersOf(commands, build.program), expected);
    });
  }

  it('in python3.11d, for short names, tails of others, and static and inlined functions', () => {
    const binary = openBinary(PYTHON);
    afterThisTest(() => binary.close());
    const { dwarf } = binary.debugInfo;
    const unitsByName = new Map();
    for (const unit of dwarf.units())
      for (const { kind, entry } of binary.debugInfo.codeOf(unit).allBlocks())
        if (kind !== 'lexical') unitsByName.set(entry.name, (unitsByName.get(entry.name) ?? new Set()).add(unit));
    const sample = [...unitsByName].filter(
      ([name, { size }], index) => name.length < 4 || index % (size > 1 ? 10 : 200) === 0,
    );
    let narrowed = 0;
    for (const [name, units] of sample) {
      const found = resumable(searchUnits(dwarf, name))();
      if (found) narrowed++;
      assert.ok(!found || [...units].every((unit) => found.includes(unit)), name);
    }
    assert.ok(narrowed > sample.length / 2 && sample.length > 50);
  });
});

describe('a line of a header that many units include', () => {
  it('has the locations that gdb gives it', () => {
    const commands = ['object.h:158', 'object.h:165', 'object.h:174'].map((line) => `break ${line}`);
    const addresses = (text) => text.match(/^\d+\.\d+ +y +0x\w+/gm).map((line) => line.replace(/\.\d+ +y +/, ' '));
    const [own, theirs] = [answersOf, gdb].map((run) => addresses(run([...commands, 'info breakpoints'], PYTHON)));
    assert.ok(own.length > 100);
    assert.deepEqual(own, theirs);
  });
});

describe('workers', () => {
  const JOBS = [{ kind: 'names' }, { kind: 'files' }, { kind: 'lines', baseNames: ['object.h', 'forms.h'] }];
  const LARGE = 2 ** 26;
  const PROGRAMS = {
    'a plain file': () => PYTHON,
    'compressed sections'() {
      const program = join(scratchFolder(), 'python');
      tool('objcopy', ['--compress-debug-sections=zlib', PYTHON, program]);
      return program;
    },
    'a file that shares entries through dwz'() {
      const build = buildForms('gcc', ['-O2', '-gdwarf-4']);
      build.shareWithDwz();
      return build.program;
    },
  };
  for (const [title, make] of availableParallelism() > 1 ? Object.entries(PROGRAMS) : []) {
    it(`get the engine's own results from ${title}`, async () => {
      const program = make();
      const [shared, apart] = [openBinary(program), openBinary(program)];
      afterThisTest(() => [shared, apart].forEach((binary) => binary.close()));
      const units = shared.debugInfo.compileUnits().slice(0, 20);
      for (const job of JOBS) {
        const help = startHelp(shared.debugInfo.dwarf, job, LARGE, () => units);
        for (const [index, unit] of units.entries()) {
          await eventually(() => help.resultOf(unit));
          assert.deepEqual([...help.resultOf(unit)], [...runJob(job, apart.debugInfo.compileUnits()[index])]);
        }
      }
    });
  }

  it('are not started for a program of 10 MB', () => {
    const binary = openBinary(PYTHON);
    afterThisTest(() => binary.close());
    const { dwarf } = binary.debugInfo;
    assert.equal(startHelp(dwarf, JOBS[0], dwarf.infoSize, dwarf.units), NO_HELP);
  });
});

describe('debug sections over 2 GB', () => {
  const SHIFT = 3 * 2 ** 30;
  const COMMANDS = [
    'break transfer',
    'break account',
    'info line ledger.c:10',
    'run',
    'backtrace',
    'info locals',
    'continue',
    'ptype main',
    'print balance',
    'info source',
    'finish',
  ];
  const assemble = (text) => compileAfresh(scratchFile('ledger.s', text), ['-g0']);

  it('give the same answers, in little memory', () => {
    const text = tool('gcc', ['-g', '-O2', '-S', '-o', '-', fixture('ledger.c')]);
    const expected = answersOf(COMMANDS, assemble(text));
    assert.match(expected, /Breakpoint 2, account \(.*ledger\.c/);
    const offsets = /^\t\.long\t(\.L(?:ASF|debug_abbrev|debug_info|debug_line|LST|VUS|LRL)\d+)$/gm;
    // The assembler makes the other references to .debug_line_str, so it stays where it is.
    const stays = (label) => text.split('.debug_line_str')[1].includes(`${label}:`);
    const program = assemble(text.replace(offsets, (line, label) => (stays(label) ? line : `${line}+${SHIFT}`)));
    rewriteSection(program, '.debug_info', (bytes) => [...emptyUnit(SHIFT), bytes]);
    for (const name of ['str', 'abbrev', 'line', 'loclists', 'rnglists'])
      rewriteSection(program, `.debug_${name}`, (bytes) => [SHIFT, bytes]);
    assert.equal(answersOf(COMMANDS, program), expected);
    const status = answersOf([...COMMANDS, 'shell grep VmHWM /proc/$PPID/status'], program);
    assert.ok(/VmHWM:\s+(\d+)/.exec(status)[1] < 300_000, status);
  });

  it('are read past 4 GB where Node allows it, and otherwise refused by name', () => {
    const program = join(scratchFolder(), 'ledger');
    copyFileSync(compileAfresh('ledger.c'), program);
    tool('objcopy', ['--remove-section=.debug_aranges', program]);
    rewriteSection(program, '.debug_info', (bytes) => [...emptyUnit(SHIFT), ...emptyUnit(SHIFT), bytes]);
    assert.match(
      answersOf(['break transfer', 'run'], program),
      constants.MAX_LENGTH > 2 * SHIFT
        ? /Breakpoint 1, transfer \(.*ledger\.c/
        : /Breakpoint 1, .*transfer[^]*\.debug_info.*over 4 GB needs Node 22/,
    );
  });
});
