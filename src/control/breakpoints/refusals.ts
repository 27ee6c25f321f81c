import type { Inferior } from '../inferior.ts';
import type { BreakpointTable } from './breakpoint-table.ts';
import type { Breakpoint } from './breakpoint.ts';

/**
 * Before the program runs: tries again to insert the breakpoints that a target refused, since a slot may have come free.
 * Gives a warning for each that is still out.
 */
export function retryRefused(table: BreakpointTable, { space, sites }: Inferior): string[] {
  const problemOf = ({ bindings }: Breakpoint): string | undefined => {
    const problem = bindings.get(space)?.problem;
    return problem?.isRefusal ? problem.message : undefined;
  };
  if (!table.all().some(problemOf)) return [];
  table.bindAll(space, sites);
  return table
    .all()
    .filter(problemOf)
    .map((breakpoint) => {
      const how = breakpoint.bindings.get(space)?.locations.length
        ? 'is missing from some of its places'
        : 'is not set';
      return `breakpoint ${breakpoint.id} ${how}, and is tried again at each resume. ${problemOf(breakpoint)}`;
    });
}
