import { distance } from 'fastest-levenshtein';

const MAX_SUGGESTIONS = 3;

/** A sentence, with a space before it, that offers the names nearest to a mistyped one; empty where none is near. */
export function suggest(typed: string, names: Iterable<string>): string {
  const allowed = typed.length < 3 ? 0 : Math.min(Math.ceil(typed.length / 4) + (typed.length > 3 ? 1 : 0), 3);
  const near = [...new Set(names)]
    .filter((name) => name !== typed && Math.abs(name.length - typed.length) <= allowed)
    .map((name) => ({ name, edits: distance(typed.toLowerCase(), name.toLowerCase()) }))
    .filter(({ edits }) => edits <= allowed)
    .sort((a, b) => a.edits - b.edits);
  const best = near.filter(({ edits }) => edits === near[0].edits).slice(0, MAX_SUGGESTIONS);
  return best.length === 0 ? '' : ` Did you mean ${best.map(({ name }) => `"${name}"`).join(' or ')}?`;
}
