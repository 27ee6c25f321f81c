import { LodeError } from '../../../support/errors.ts';
import { declaredPosition } from '../../../symbols/code/blocks.ts';
import type { Command, CommandContext } from '../../command.ts';
import { defaultSource, parseLocation, resolveLocation, type SourcePlace, sourcePlaceOf } from '../../locations.ts';

const PAGE_LINES = 10;

/** Unlike a breakpoint, a listing wants the very line that was named, with or without code. */
function findSource(text: string, context: CommandContext): SourcePlace {
  if (/^\d+$/.test(text)) return { ...defaultSource(context), line: Number(text) };
  const spec = parseLocation(text, context);
  const [location] = resolveLocation(spec.kind === 'line' ? `${spec.file}:1` : text, context);
  const place = sourcePlaceOf(location);
  if (!place) throw new LodeError(`There is no source for ${text}: its code has no line numbers.`);
  const declared =
    spec.kind === 'function' && location.place?.block ? declaredPosition(location.place.block.frame.entry) : undefined;
  return spec.kind === 'line' ? { ...place, line: spec.line } : { ...place, ...declared };
}

function chooseLines(args: string, context: CommandContext): SourcePlace & { readonly last: number } {
  const { listing } = context.state;
  const page = (place: SourcePlace): SourcePlace & { last: number } => ({
    ...place,
    line: Math.max(place.line, 1),
    last: Math.max(place.line, 1) + PAGE_LINES - 1,
  });
  if (listing && args === '') return page({ ...listing, line: listing.next });
  if (listing && args === '-')
    return { ...page({ ...listing, line: listing.first - PAGE_LINES }), last: listing.first - 1 };
  const [, from, to] = /^(.*?)\s*,\s*(\d*)$/.exec(args) ?? [];
  if (from) return { ...page(findSource(from, context)), ...(to ? { last: Number(to) } : {}) };
  const centre = args === '' || args === '-' ? defaultSource(context) : findSource(args, context);
  return page({ ...centre, line: centre.line - PAGE_LINES / 2 });
}

export const listCommand: Command = {
  name: 'list',
  aliases: ['l'],
  usage: '[LOCATION | FIRST,LAST | -]',
  summary: 'Show source lines around a place; again for the next ones.',
  repeats: true,
  completes: 'location',
  async run(args, context) {
    const { file, module, line: first, last } = chooseLines(args, context);
    const lines = await context.dbg.sources.lines(file, module);
    if (first > lines.length)
      throw new LodeError(`Line number ${first} out of range; "${file.name}" has ${lines.length} lines.`);
    const shown = lines.slice(first - 1, last);
    shown.forEach((text, index) => context.print(`${first + index}\t${text}`));
    context.state.listing = { file, module, first, next: first + shown.length };
  },
};
