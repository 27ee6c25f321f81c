import assert from 'node:assert/strict';
import { at } from '../../harness/programs.js';
import { debug } from '../../harness/session.js';

const SOURCE = 'lines/watched.c';
const stopAt = async (marker) => (await debug(SOURCE, ['-pthread'])).runTo(at(SOURCE, marker));

describe('a watchpoint', () => {
  it('waits for each pointer on its way that is still null', async () => {
    const session = await stopAt('null');
    assert.match(await session.run('watch chain->next->values[index]'), /waits for the pointers that lead to it/);
    assert.match(await session.run('continue'), /New value = 0\n/);
    assert.match(await session.run('continue'), /Old value = 0\nNew value = 7\n/);
  });

  it('says what to do when a location is asked for that does not exist yet', async () => {
    const session = await stopAt('null');
    await assert.rejects(session.run('watch -l chain->values[0]'), /`watch chain->values\[0\]` waits for the pointers/);
  });

  it('gives each change to the thread that made it, when two threads stop at once', async () => {
    const session = await stopAt('null');
    await session.run('watch counters[0]', 'watch counters[1]');
    const seen = { 2: [], 3: [] };
    for (await session.run('continue'); session.stop.reason !== 'exited'; await session.run('continue'))
      for (const { breakpoint, change } of session.stop.hits)
        seen[breakpoint.id].push([session.stop.thread.number, Number(change.after.integer())]);
    const turns = (thread) => Array.from({ length: 60 }, (_, index) => [thread, index + 1]);
    assert.deepEqual(seen, { 2: turns(2), 3: turns(3) });
  });
});
