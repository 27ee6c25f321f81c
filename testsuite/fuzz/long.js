// `npm run fuzz [-- MINUTES [FIRST SEED]]`. Cases run in a child under a memory cap, so that a hang or a runaway is seen too.
// With 0 minutes, it runs the first seed alone.
import { fork } from 'node:child_process';
import { scratchFolder } from '../harness/scratch.js';

const [PATIENCE_MS, MAX_MEGABYTES] = [20_000, 1500];

async function work(first, deadline) {
  const { FUZZERS, fuzzOnce } = await import('./cases.js');
  for (let seed = first; seed === first || Date.now() < deadline; seed++) {
    for (const name of Object.keys(FUZZERS)) {
      await new Promise((resolve) => process.send({ name, seed }, resolve));
      await fuzzOnce(name, seed).catch((error) => process.send({ name, seed, fault: error.stack }));
      if (process.memoryUsage.rss() > MAX_MEGABYTES * 2 ** 20) process.exit(1);
    }
  }
  process.exit(0);
}

async function supervise(minutes, first) {
  const deadline = Date.now() + minutes * 60_000;
  const [kinds, cache] = [new Set(), scratchFolder()];
  let [current, count] = [{ seed: first - 1 }, 0];
  const report = (kind, text) => {
    if (!kinds.has(kind)) console.log(`seed ${current.seed}, ${current.name}: ${text}\n`);
    kinds.add(kind);
  };
  do {
    const env = { ...process.env, LODE_TRACE: '1', XDG_CACHE_HOME: cache, DEBUGINFOD_URLS: '' };
    const child = fork(import.meta.filename, [current.seed + 1, deadline], {
      env,
      execArgv: [...process.execArgv, '--max-old-space-size=1000'],
    });
    const watchdog = setTimeout(() => child.kill('SIGKILL'), PATIENCE_MS);
    child.on('message', (message) => {
      current = message;
      watchdog.refresh();
      if (message.fault)
        report(
          message.fault.match(/at .*/)?.[0],
          message.fault
            .split('\n')
            .slice(0, 7)
            .map((line) => line.slice(0, 300))
            .join('\n'),
        );
      else count++;
    });
    const status = await new Promise((resolve) => child.on('exit', (code, signal) => resolve(code ?? signal)));
    clearTimeout(watchdog);
    if (status !== 0) report(current.seed, status === 'SIGKILL' ? 'it hung' : 'it crashed or ran out of memory');
  } while (Date.now() < deadline);
  console.log(`${count} cases from seed ${first} on, ${kinds.size} kinds of fault.`);
  process.exitCode = kinds.size > 0 ? 1 : 0;
}

const [first, second] = process.argv.slice(2).map(Number);
await (process.send ? work(first, second) : supervise(first ?? 20, second ?? Math.floor(Date.now() / 1000)));
