import { lode } from './contenders.js';
import { vmlinux } from './inputs.js';
import { breakInCeph, breakpointFile } from './workloads.js';

/** Each is run on one core, and on all. */
export const SCALING = [
  {
    title: 'vmlinux: a breakpoint that needs the whole index',
    // Too many names end in this one for a search.
    contender: () => lode(['break show'], vmlinux()),
    answer: breakpointFile,
  },
  {
    title: 'vmlinux: a breakpoint in a header that thousands of units include',
    contender: () => lode(['break include/linux/list.h:73'], vmlinux()),
    answer: (output) => /^Breakpoint 1 at .*locations\)/m.exec(output)?.[0],
  },
  {
    title: 'ceph-mon: break Monitor::handle_command',
    contender: () => breakInCeph().lode,
    answer: breakpointFile,
  },
];
