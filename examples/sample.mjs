// Samples a running process into folded stacks, for a flame graph:  lode run sample.mjs PID [SAMPLES]
import { attach } from 'lode-debugger';

const INTERVAL_MS = 10;
const [pid, samples = 200] = process.argv.slice(2).map(Number);
const counts = new Map();

const dbg = await attach(pid);
for (let taken = 0; taken < samples; taken++) {
  for (const thread of dbg.threads()) {
    const stack = thread
      .frames()
      .map((frame) => frame.name ?? '??')
      .reverse()
      .join(';');
    counts.set(stack, (counts.get(stack) ?? 0) + 1);
  }
  const timer = setTimeout(() => dbg.pause(), INTERVAL_MS);
  const { reason } = await dbg.continue();
  clearTimeout(timer);
  if (reason === 'exited') break;
}
await dbg.close();

for (const [stack, count] of counts) console.log(`${stack} ${count}`);
