// The long round of cpython.js, for the modules that are named or else for all of these.
import { differences, runSuite } from './cpython.js';

const MODULES = `signal eintr threadsignals threading thread threading_local queue subprocess fork1 wait3 wait4 pty posix
  os fcntl mmap resource select poll epoll selectors socket faulthandler time asyncio.test_events
  asyncio.test_subprocess asyncio.test_unix_events asyncio.test_streams asyncio.test_sock_lowlevel`;
const named = process.argv.slice(2);
const evaluation = ['auto', 'host', 'target'].includes(named[0]) ? named.shift() : 'auto';

for (const module of named.length > 0 ? named : MODULES.split(/\s+/).map((name) => `test_${name}`)) {
  const [alone, traced] = await Promise.all([runSuite([module]), runSuite([module], evaluation)]);
  const [count, faults] = [Object.keys(alone.outcomes).length, differences(alone, traced)];
  console.log(`${module}: ${count} tests, ${faults.length} that differ`);
  if (count > 0 && faults.length === 0) continue;
  console.log(`${faults.slice(0, 20).join('\n')}\n${traced.output.split('\n').slice(-60).join('\n')}`);
  process.exitCode = 1;
}
