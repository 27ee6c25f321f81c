// Prints the tables of docs/performance.md. Arguments choose the workloads whose titles contain one of them.
import { availableParallelism, cpus } from 'node:os';
import { tool } from '../harness/programs.js';
import { GDB } from '../harness/toolchains.js';
import { GROWTH } from './growth.js';
import { compare } from './measure.js';
import { SCALING } from './scaling.js';
import { WORKLOADS } from './workloads.js';

delete process.env.DEBUGINFOD_URLS;
// With this set, Node 20 reads every certificate before it runs any script.
delete process.env.NODE_EXTRA_CA_CERTS;
// A workload that uses the cache says so, and turns it on.
process.env.LODE_CACHE = 'off';
const words = process.argv.slice(2);
const figure = ({ seconds, megabytes }) => `${seconds.toPrecision(3)} s, ${Math.round(megabytes)} MB`;

const gdbVersion = /[\d.]+$/m.exec(tool(GDB, ['--version']))[0];
console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.versions.node}, gdb ${gdbVersion}\n`);
console.log('| Workload | Lode | Peers | Ratio to the fastest peer | Aim |\n|---|---|---|---|---|');
for (const { title, reach, megabytes, rounds = 5, warmsUp, contenders, answer } of WORKLOADS) {
  if (words.length > 0 && !words.some((word) => title.includes(word))) continue;
  const all = await contenders();
  if (warmsUp) await compare(all, answer, 1);
  const { lode, ...peers } = await compare(all, answer, rounds);
  const ratio = Math.min(...Object.values(peers).map(({ seconds }) => seconds)) / lode.seconds;
  const others = Object.entries(peers).map(([name, result]) => `${name} ${figure(result)}`);
  const isMissed = ratio < reach || lode.megabytes > megabytes;
  const aim = `${reach}${megabytes ? ` in ${megabytes} MB` : ''}${isMissed ? ', missed' : ''}`;
  console.log(`| ${title} | ${figure(lode)} | ${others.join('; ')} | ${ratio.toFixed(1)} | ${aim} |`);
}

if (words.length === 0 || words.includes('scaling')) {
  console.log(`\n| Workload | 1 core | ${availableParallelism()} cores | Speed-up |\n|---|---|---|---|`);
  const [firstCore] = /(?<=: )\d+/.exec(tool('taskset', ['-cp', String(process.pid)]));
  for (const { title, contender, answer } of SCALING) {
    const { command } = contender();
    const { one, all } = await compare(
      { one: { command: ['taskset', '-c', firstCore, ...command] }, all: { command } },
      answer,
      5,
    );
    console.log(`| ${title} | ${figure(one)} | ${figure(all)} | ${(one.seconds / all.seconds).toFixed(1)} |`);
  }
}

if (words.length === 0 || words.includes('growth')) {
  console.log('\n| What grows | Small | Ten times as large | Time grows by | Memory grows by |\n|---|---|---|---|---|');
  for (const { title, size, contender, answer } of GROWTH) {
    const { small, large } = await compare(
      { small: contender(size), large: contender(10 * size) },
      (output, name) => answer(output, name === 'small' ? size : 10 * size) || undefined,
      3,
    );
    const growth = ['seconds', 'megabytes'].map((measure) => (large[measure] / small[measure]).toFixed(1));
    console.log(
      `| ${size.toLocaleString('en')} ${title} | ${figure(small)} | ${figure(large)} | ${growth.join(' | ')} |`,
    );
  }
}
