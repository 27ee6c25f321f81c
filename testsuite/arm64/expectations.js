import assert from 'node:assert/strict';

export const PLAIN_ATOMICS = ['-O2', '-march=armv8-a', '-mno-outline-atomics'];

/** For a session in calls.c, and what that program printed. */
export async function expectCallsAsCompiled(session, printed) {
  const rows = [...printed.matchAll(/^(.*) = (.*)$/gm)].map(([, call, result]) => [call, result]);
  assert.equal(rows.length, 18);
  await session.runTo('main');
  await session.expectValues(Object.fromEntries(rows));
  await session.finishes();
}

/** For a session in atomics.c. */
export async function expectWholeSequences(session) {
  const isAt = async (mnemonic) => (await session.run('x/i $pc')).includes(mnemonic);
  await session.runTo('*add');
  while (!(await isAt('ldaxr'))) await session.run('stepi');
  const load = session.dbg.thread.pc;
  await session.run('stepi');
  // The load, an addition and the store, which has worked.
  assert.deepEqual([session.dbg.thread.pc - load, await session.print('shared.count')], [12n, '1']);
  await session.run(`break *${load + 8n} if shared.count == 4`, 'continue');
  assert.deepEqual([session.dbg.thread.pc, await session.print('shared.count')], [load + 8n, '4']);
}
