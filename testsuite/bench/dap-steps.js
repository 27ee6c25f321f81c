import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Client } from '../harness/dap.js';
import { cleanUpTest } from '../harness/scratch.js';

const STEPS = 200;

/** The median time of what an editor does at each press of F10, for any adapter. */
export async function timeSteps(command, program) {
  const client = new Client({}, command);
  await client.ask('initialize', {
    adapterID: 'bench',
    linesStartAt1: true,
    columnsStartAt1: true,
    pathFormat: 'path',
  });
  const launched = client.ask('launch', { program });
  await client.event('initialized');
  await client.breakAt('stepped.cpp', 'start');
  await Promise.all([launched, client.ask('configurationDone')]);
  await client.stopped();
  const [times, seen] = [[], new Set()];
  for (let step = 0; step < STEPS; step++) {
    const begin = performance.now();
    await client.ask('next', { threadId: client.threadId });
    const { threadId } = await client.event('stopped');
    await client.ask('threads');
    const { stackFrames } = await client.ask('stackTrace', { threadId, levels: 20 });
    const locals = await client.locals(stackFrames[0].id);
    times.push(performance.now() - begin);
    seen.add(`${stackFrames.length} ${stackFrames[0].line} ${locals.total.value}`);
  }
  const megabytes = /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${client.adapter.pid}/status`, 'utf8'))[1] / 1024;
  await client.ask('disconnect', { terminateDebuggee: true });
  client.adapter.stdin.end();
  await once(client.adapter, 'close');
  await cleanUpTest();
  return { seconds: times.sort((a, b) => a - b)[STEPS / 2] / 1000, megabytes, output: [...seen].join() };
}
