import { lode } from './contenders.js';
import { vmlinux } from './inputs.js';
import { breakInCeph, breakpointFile } from './workloads.js';

/** Each is run on one core, and on all. */
export const SCALING = [
  {
    title: 'vmlinux: index every name, for `ptype struct list_head`',
    contender: () => lode(['ptype struct list_head'], vmlinux()),
    answer: (output) => /struct list_head \*next/.exec(output)?.[0],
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
