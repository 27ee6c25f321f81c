import assert from 'node:assert/strict';
import { Client } from '../harness/dap.js';
import { compile, kernelCore, lineOf } from '../harness/programs.js';

describe("the adapter's stops", () => {
  const crashes = {
    launch: () => ({ program: compile('stacks.c'), args: ['crash'] }),
    attach: () => ({ core: kernelCore(compile('stacks.c', ['-O2']), ['threads', '3'], { input: '' }) }),
  };
  for (const [request, configuration] of Object.entries(crashes)) {
    it(`give a crash's address both unasked and when asked, after ${request}`, async () => {
      const client = new Client();
      await client.begin(request, configuration());
      const { reason, text, threadId } = await client.stopped();
      assert.deepEqual(
        [reason, text, client.frame.name, client.frame.line],
        ['exception', 'SIGSEGV', 'crash', lineOf('stacks.c', 'crash')],
      );
      await client.console.until(/Stopped by SIGSEGV, Segmentation fault\.\nCause: .*\nFault address: 0x1234\n/);
      assert.match((await client.ask('exceptionInfo', { threadId })).description, /Fault address: 0x1234$/);
    });
  }

  it("obey an exception filter's condition", async () => {
    const client = new Client();
    const stopAtThrowsIf = (condition) =>
      client.ask('setExceptionBreakpoints', { filters: [], filterOptions: [{ filterId: 'throw', condition }] });
    await client.begin('launch', { program: compile('exceptions.cpp') }, () => stopAtThrowsIf('sink == 0'));
    assert.equal((await client.stopped()).reason, 'exception');
    await stopAtThrowsIf('sink == 5');
    await client.ask('continue', { threadId: client.threadId });
    assert.equal((await client.event('exited')).exitCode, 0);
  });
});
