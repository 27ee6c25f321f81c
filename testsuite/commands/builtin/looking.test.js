import assert from 'node:assert/strict';
import { copyFileSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { sameAsGdb } from '../../harness/gdb-difference.js';
import { at, compile, fixture, tool } from '../../harness/programs.js';
import { scratchFile, scratchFolder } from '../../harness/scratch.js';
import { debug, open } from '../../harness/session.js';

const values = () => compile('values.c');
const habits = () => compile('commands/habits.cpp');

describe('looking around', () => {
  // prettier-ignore
  sameAsGdb('lists source in every form', values, [
    'list', 'list', 'list -', 'list -', 'list 20,22', 'list ,12', 'list 40,', 'list inspect', 'list +', 'list primes', 'list *inspect',
    'list +3', 'list values.c:1', 'list values.c:twice', 'list twice,+2', 'set listsize 3', 'list 20', 'search int', 'search',
    'list', 'reverse-search pi', 'search zzz', '?break inspect', '?run', 'list', 'list', 'list .', 'info source',
  ]);

  // prettier-ignore
  sameAsGdb('lists C definitions', values, [
    'info functions', 'info variables -n', 'info variables -t char ^[b-l]', 'info types ^[cfnpw][^h]*$', 'info functions -q zzz',
    'info address primes', 'info address main', 'info address _start', 'info address BLUE', 'info files', 'info sources -basename ^val',
  ]);

  // prettier-ignore
  sameAsGdb('lists C++ definitions', habits, [
    'info functions scale', 'info variables level', 'info functions -q -n ^step', 'info functions -t double ^s', 'list scale',
    'list scale(double)',
  ]);

  // prettier-ignore
  sameAsGdb('searches, dumps and restores memory', values, [
    '?break inspect', '?run', 'find /w &primes[0], +20, 5', 'find &buffer[0], +16, "there"', 'find /b /1 &buffer[0], &buffer[15], 104',
    'print $numfound', 'print $_', 'find &primes[0], +20, 3, 5', 'find &primes[0], +20, 4', 'dump binary memory bytes &primes &primes[2]',
    'append value bytes primes[4]', 'restore bytes binary &zeros', 'restore bytes binary &zeros[8] 4 8', 'print *zeros@12',
  ]);

  it('finds a pattern across the pieces that it reads, and says where memory ends', async () => {
    const session = await (await debug('values.c')).runTo('inspect');
    await session.run('set $at = (char *)((long)$sp - 70000)', 'set *(int *)($at + 65534) = 0x7a7b7c7d');
    assert.match(
      await session.run('find /w $at, +0x1000000, 0x7a7b7c7d'),
      /^0x\w+\nwarning: Cannot access memory.*\n1 pattern found/,
    );
    assert.equal(await session.print('(char *)$_ - $at'), '65534');
  });

  it('leaves a file alone where the memory to dump cannot be read', async () => {
    const [session, path] = [await (await debug('values.c')).runTo('inspect'), scratchFile('kept', 'text')];
    await assert.rejects(session.run(`dump memory ${path} 0 8`), /Cannot access memory/);
    assert.equal(readFileSync(path, 'utf8'), 'text');
  });

  it('says where variables are kept, as the debug info does', async () => {
    const session = await debug('values.c');
    const dump = tool('llvm-dwarfdump-22', ['--name=scale', values()]);
    const offset = /DW_OP_fbreg (-\d+)/.exec(dump)[1];
    const scope = await session.run(`info scope ${at('values.c', 'inner')}`);
    assert.ok(scope.includes(`Symbol scale is a variable at offset ${offset} from the frame base, length 8.`), scope);
    assert.equal(scope.match(/Symbol shadowed/g).length, 2);
    assert.match(
      await (await debug('forms.c', ['-O2', fixture('forms-other.c')])).run('info scope record'),
      /amount is multi-location:\n {2}Range \S+: a variable in \$rsi\n/,
    );
  });

  it('finds a source that has moved, once its folder is named', async () => {
    const [built, moved] = [scratchFolder(), scratchFolder()];
    copyFileSync(fixture('values.c'), join(built, 'values.c'));
    const session = await open(compile(join(built, 'values.c')));
    renameSync(join(built, 'values.c'), join(moved, 'values.c'));
    await assert.rejects(session.run('list twice'), /no such file/);
    assert.match(await session.run(`directory ${moved}`, 'list twice'), /static int twice/);
  });
});
