import { decodeOperations, Op } from '../../dwarf/expressions/operations.ts';
import type { LocationList } from '../../dwarf/location-lists.ts';
import { expressionAt } from '../../dwarf/location-lists.ts';
import type { Unit } from '../../dwarf/unit.ts';
import type { Block } from '../../symbols/code/blocks.ts';
import type { CodeUnit } from '../../symbols/code/code-unit.ts';
import { type Place, sameLine, statementAddresses, statementPlaces } from '../../symbols/code/places.ts';

/** Says at which other lines of its function a variable has a location, so the user knows where to stop to see it. */
export function describeAvailability(
  code: CodeUnit,
  list: LocationList,
  unit: Unit,
  here: Place & { block: Block },
): string | undefined {
  const { frame } = here.block;
  const lines = new Map<number, boolean>();
  for (const place of statementAddresses(code, frame.function).flatMap((address) => statementPlaces(code, address))) {
    if (place.block?.frame !== frame || !place.position || place.position.file.path !== here.position?.file.path)
      continue;
    const expression = expressionAt(list, place.address, place.view);
    // An entry value depends on the caller, so it is no promise.
    const operations = expression ? decodeOperations(expression, unit.header) : [];
    const isAvailable =
      operations.length > 0 && !operations.some(({ op }) => op === Op.EntryValue || op === Op.GnuParameterRef);
    const { line } = place.position;
    // A breakpoint on a line stops at its first statement.
    if (!lines.has(line)) lines.set(line, isAvailable && !sameLine(place.position, here.position));
  }

  const runs: [first: number, last: number][] = [];
  let isInRun = false;
  for (const [line, isAvailable] of [...lines].sort(([a], [b]) => a - b)) {
    if (isAvailable && isInRun) runs[runs.length - 1][1] = line;
    else if (isAvailable) runs.push([line, line]);
    isInRun = isAvailable;
  }
  if (runs.length === 0) return undefined;
  const isSingle = runs.length === 1 && runs[0][0] === runs[0][1];
  return `available at line${isSingle ? '' : 's'} ${runs.map(([first, last]) => (first === last ? first : `${first}-${last}`)).join(', ')}`;
}
