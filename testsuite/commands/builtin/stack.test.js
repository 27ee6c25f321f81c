import assert from 'node:assert/strict';
import { sameAsGdb } from '../../harness/gdb-difference.js';
import { compile } from '../../harness/programs.js';
import { debug } from '../../harness/session.js';

const values = () => compile('values.c');
/** gdb names a thread by its control block's address too. */
const THREAD = [[/Thread 0xADDRESS \((LWP PID)\)/g, '$1']];

describe('commands on frames and threads', () => {
  // prettier-ignore
  sameAsGdb('choose frames and apply commands to them', values, [
    '?break inspect', '?run', 'frame function main', 'frame level 0', 'select-frame 1', 'frame', 'down-silently', 'frame function twice',
    'frame apply all print 1', 'frame apply 1 -q print 2', 'frame apply -1 print 3', 'frame apply level 1 print missing',
    'frame apply all -c print scale', 'faas print scale', 'frame', 'backtrace -full 1', 'backtrace -no-filters -1',
    'info locals ^zz', 'info locals -t ^int call', 'info args -t double', 'info args -q none',
  ], [[/\(More stack frames follow...\)/, ''], [/shadowed = -?\d+/, 'shadowed']]);

  // prettier-ignore
  sameAsGdb('keep a backtrace to a limit', values, [
    '?break inspect', '?run', 'set backtrace limit 1', 'backtrace', 'backtrace -1', 'backtrace 5', 'set backtrace limit unlimited', 'backtrace',
  ], [[/\(More stack frames follow...\)/, '']]);

  // prettier-ignore
  sameAsGdb('name and find threads', values, [
    'print $_thread', '?break inspect', '?run', 'thread name worker', 'thread find ^wor', 'thread find values', 'thread find zzz',
    'info threads 1', 'info threads 5', 'thread apply all -q print $_thread', 'taas print missing', 'tfaas print scale', 'thread name',
    'thread apply 1 print 1',
  ], THREAD);

  it('refuse a word that they do not understand', async () => {
    const session = await (await debug('values.c')).runTo('inspect');
    for (const [command, message] of [
      ['backtrace 1 2', /Junk at the end/],
      ['backtrace -fast', /no option -fast/],
      ['frame apply every print 1', /"every" is not `all`/],
      ['frame apply all -x print 1', /no option -x/],
      ['thread apply 1', /needs a command/],
      ['frame 9', /No frame at level 9/],
    ])
      await assert.rejects(session.run(command), message, command);
  });
});
