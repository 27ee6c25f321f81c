import { NameKind } from '../../../dwarf/skim.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import { hex } from '../../../support/text.ts';
import { declaredPosition } from '../../../symbols/code/blocks.ts';
import { functionNameAt } from '../../../symbols/code/code-locations.ts';
import { labelPosition } from '../../../symbols/code/labels.ts';
import { demangle } from '../../../symbols/names/demangle.ts';
import { NamePattern, qualifiedName } from '../../../symbols/names/qualified-names.ts';
import type { Command, CommandContext } from '../../command.ts';
import { defaultSource, parseLocation, resolveLocation, type SourcePlace, sourcePlaceOf } from '../../locations.ts';

/** `symbol` tells apart the several places that one name can mean. */
type Candidate = SourcePlace & { readonly symbol?: string };

/** Unlike a breakpoint, a listing wants the very line that was named, with or without code. */
function findLine(typed: string, line: number, { dbg }: CommandContext): Candidate[] {
  for (const module of dbg.space.searchOrder(dbg.scope().location?.module)) {
    const mentions = module.binary.debugInfo?.files.mentions(dbg.sources.paths.matcher(typed, module)) ?? [];
    const files = mentions.flatMap(({ unit, numbers }) => [...numbers].map((number) => unit.lineHeader!.file(number)!));
    if (files.length > 0) return files.map((file) => ({ file, line, module }));
  }
  throw new LodeError(`No source file named ${typed}.`);
}

function findVariableOrType(name: string, { dbg }: CommandContext): Candidate[] {
  const pattern = new NamePattern(name.replace(/^(struct|class|union|enum)\s+/, ''));
  for (const kind of [NameKind.Data, NameKind.Type])
    for (const found of dbg.space.definitions(kind, pattern, dbg.scope().modules('own'))) {
      const places = found.flatMap(({ entry, module }) => {
        const position = pattern.matches(qualifiedName(entry)) ? declaredPosition(entry) : undefined;
        return position ? [{ ...position, module, symbol: qualifiedName(entry) }] : [];
      });
      if (places.length > 0) return places;
    }
  return [];
}

function findCode(text: string, label: string | undefined, context: CommandContext): Candidate[] {
  return resolveLocation(text, context).map((location) => {
    const place = sourcePlaceOf(location);
    if (!place) throw new LodeError(`There is no source for ${text}: its code has no line numbers.`);
    if (label) return { ...place, ...labelPosition(location, label) };
    const entry = location.place?.block?.frame.entry;
    if (!text.startsWith('*') && entry)
      return { ...place, ...declaredPosition(entry), symbol: demangle(entry.linkageName ?? qualifiedName(entry)) };
    context.print(
      `${hex(location.address)} is in ${functionNameAt(location) ?? '??'} (${place.file.name}:${place.line}).`,
    );
    return place;
  });
}

/** A number counts in the file of `base`, and an offset from its line. */
function findPlaces(text: string, base: () => SourcePlace, context: CommandContext): Candidate[] {
  if (/^[+-]?\d+$/.test(text)) return [{ ...base(), line: Number(text) + (/^\d/.test(text) ? 0 : base().line) }];
  const spec = /^(struct|class|union|enum)\s/.test(text) ? undefined : parseLocation(text, context);
  const orData = (error: LodeError): Candidate[] => {
    const data =
      spec?.kind === 'address' ? [] : findVariableOrType(spec?.kind === 'function' ? spec.name : text, context);
    if (data.length === 0) throw error;
    return data;
  };
  const found = !spec
    ? orData(new LodeError(`No ${text.replace(/\s+/, ' type named ')}.`))
    : spec.kind === 'line'
      ? findLine(spec.file, spec.line, context)
      : attempt(() => findCode(text, spec.kind === 'function' ? spec.label : undefined, context), orData);
  return [...new Map(found.map((each) => [`${each.file.path}:${each.line}`, each])).values()].sort(
    (a, b) => a.file.path.localeCompare(b.file.path) || a.line - b.line,
  );
}

function findOnePlace(text: string, base: () => SourcePlace, context: CommandContext): SourcePlace {
  const places = findPlaces(text, base, context);
  if (places.length === 1) return places[0];
  throw new LodeError(`"${text}" is ambiguous: ${places.map(({ file, line }) => `${file.name}:${line}`).join(', ')}.`);
}

async function printLines({ file, module, line }: SourcePlace, last: number, context: CommandContext): Promise<void> {
  const [lines, first] = [await context.dbg.sources.lines(file, module), Math.max(line, 1)];
  if (first > lines.length)
    throw new LodeError(`Line number ${first} out of range; "${file.name}" has ${lines.length} lines.`);
  const shown = lines.slice(first - 1, last);
  shown.forEach((text, index) => context.print(`${first + index}\t${text}`));
  context.state.listing = { file, module, first, next: first + shown.length };
}

function printAround(place: SourcePlace, context: CommandContext): Promise<void> {
  const { listSize } = context.state;
  const line = Math.max(place.line - Math.floor(listSize / 2), 1);
  return printLines({ ...place, line }, line + listSize - 1, context);
}

function printRange(from: string, to: string, base: () => SourcePlace, context: CommandContext): Promise<void> {
  const { listSize } = context.state;
  const first = from === '' ? undefined : findOnePlace(from, base, context);
  const last = to === '' ? undefined : findOnePlace(to, first ? () => first : base, context);
  if (!first && !last) throw new LodeError('Write a line before the comma, after it, or both.');
  if (!first) return printLines({ ...last!, line: last!.line - listSize + 1 }, last!.line, context);
  if (last && last.file.path !== first.file.path)
    throw new LodeError('Specified first and last lines are in different files.');
  if (last && last.line < first.line) throw new LodeError(`Line ${last.line} comes before line ${first.line}.`);
  return printLines(first, last?.line ?? first.line + listSize - 1, context);
}

async function list(args: string, context: CommandContext): Promise<void> {
  const { state, print } = context;
  if (args === '.') state.listing = undefined;
  const { listing, listSize } = state;
  if (/^[-+.]?$/.test(args)) {
    if (!listing) return printAround(defaultSource(context), context);
    if (listing.found) return printAround({ ...listing, line: listing.found }, context);
    if (args !== '-') return printLines({ ...listing, line: listing.next }, listing.next + listSize - 1, context);
    if (listing.first === 1) throw new LodeError(`Already at the start of ${listing.file.name}.`);
    return printLines({ ...listing, line: listing.first - listSize }, listing.first - 1, context);
  }
  const base = (): SourcePlace => (listing ? { ...listing, line: listing.next } : defaultSource(context));
  // A comma between brackets belongs to a C++ name.
  const [, from, to] = /^(.*?)\s*,(?![^<(]*[>)])\s*(.*)$/s.exec(args) ?? [];
  if (from !== undefined) return printRange(from, to, base, context);
  const places = findPlaces(args, base, context);
  for (const place of places) {
    if (places.length > 1)
      print(`file: "${place.file.name}", line number: ${place.line}, symbol: "${place.symbol ?? '???'}"`);
    await printAround(place, context);
  }
}

export const listCommand: Command = {
  name: 'list',
  aliases: ['l'],
  usage: '[LOCATION | VARIABLE | TYPE | [FIRST],[LAST] | + | - | .]',
  summary: "Show source lines around a place; again for the next ones, with - the ones before, and with . the frame's.",
  repeats: true,
  completes: 'location',
  run: list,
};
