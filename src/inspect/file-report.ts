// `lode inspect`: the parts of a file, as text or as JSON.
import { attempt, type LodeError, UsageError } from '../support/errors.ts';
import { partitionPoint } from '../support/ranges.ts';
import { alignColumns, oneLine, toJson } from '../support/text.ts';
import { ATTRIBUTES_PART } from './parts/attributes-part.ts';
import { CTF_PART } from './parts/ctf-part.ts';
import { DWARF_PARTS } from './parts/dwarf-parts.ts';
import { ELF_PARTS, SECTION_COLUMNS } from './parts/elf-parts.ts';
import { GLOBALS_PART } from './parts/globals-part.ts';
import type { Cell, Item, Part, Subject } from './parts/part.ts';
import { UNWIND_PARTS } from './parts/unwind-parts.ts';

const PARTS: ReadonlyMap<string, Part> = new Map(
  Object.entries({
    ...ELF_PARTS,
    attributes: ATTRIBUTES_PART,
    ...DWARF_PARTS,
    ...UNWIND_PARTS,
    globals: GLOBALS_PART,
    ctf: CTF_PART,
  }),
);

export function describeParts(): string {
  const rows = [...[...PARTS].map(([word, { about }]) => [word, about]), ['all', 'every part'], ['help', 'this list']];
  return `${alignColumns(rows).join('\n')}\n`;
}

export function chooseParts(words: readonly string[]): string[] {
  const unknown = words.find((word) => word !== 'all' && !PARTS.has(word));
  if (unknown !== undefined || words.length === 0)
    throw new UsageError(
      `${unknown === undefined ? '--show needs a word' : `there is no part called "${unknown}"`}. The words are:\n${describeParts().trimEnd()}`,
    );
  return [...new Set(words.flatMap((word) => (word === 'all' ? [...PARTS.keys()] : word)))];
}

export function checkColumns(columns: readonly string[]): void {
  const known = `The columns are: ${SECTION_COLUMNS.join(', ')}.`;
  if (columns.length === 0) throw new UsageError(`--columns needs a name. ${known}`);
  for (const [index, column] of columns.entries()) {
    if (!SECTION_COLUMNS.includes(column)) throw new UsageError(`there is no column called "${column}". ${known}`);
    if (columns.indexOf(column) < index) throw new UsageError(`the column "${column}" is named twice.`);
  }
}

/** Whether a name is among some, with or without its version or `@plt`. */
export function nameFilter(names: readonly string[]): (name: string) => boolean {
  const sorted = [...new Set(names)].sort();
  const has = (name: string): boolean =>
    sorted[partitionPoint(sorted.length, (index) => sorted[index] >= name)] === name;
  return (name) => has(name) || (name.includes('@') && has(name.slice(0, name.indexOf('@'))));
}

const isTable = (value: Item[string]): value is readonly Item[] => Array.isArray(value);
const cellText = (cell: Cell): string => (cell === undefined ? '' : oneLine(String(cell)));
const indented = (line: string): string => `  ${line}`;

/** A column with nothing in it is left out. A row's own tables stand indented below it. */
function* tableLines(items: readonly Item[]): Generator<string> {
  const columns = Object.keys(items.at(0) ?? {}).filter((key) =>
    items.some((item) => item[key] !== undefined && !isTable(item[key])),
  );
  const [heading, ...rows] = alignColumns([
    columns,
    ...items.map((item) => columns.map((key) => cellText(item[key] as Cell))),
  ]);
  if (items.length > 0) yield heading;
  for (const [index, row] of rows.entries()) {
    yield row;
    for (const line of innerLines(items[index])) yield indented(line);
  }
}

function* innerLines(item: Item): Generator<string> {
  for (const table of Object.values(item).filter(isTable)) for (const line of tableLines(table)) yield indented(line);
}

function fieldsOf(item: Item): string[][] {
  return Object.entries(item).flatMap(([key, value]) =>
    value === undefined || isTable(value) ? [] : [[key, cellText(value)]],
  );
}

/** Items that hold tables are written as they come. The rest make one table, whose widths need them all. */
function* partLines(part: Part, items: Iterable<Item>): Generator<string> {
  const rows: Item[] = [];
  for (const item of items) {
    if (part.lines) yield* part.lines(item);
    else if (part.isSingle) yield* alignColumns(fieldsOf(item));
    else if (!part.isGrouped) rows.push(item);
    else
      yield* [
        fieldsOf(item)
          .map((field) => field.join(' '))
          .join(', '),
        ...innerLines(item),
      ];
  }
  yield* tableLines(rows);
}

export interface ReportOptions {
  readonly parts: readonly string[];
  readonly columns?: readonly string[];
  readonly json?: boolean;
}

/** A part that is damaged ends early, with what could be read of it. */
function* itemsOf(
  word: string,
  subject: Subject,
  { columns }: ReportOptions,
  fail: (error: LodeError) => void,
): Generator<Item> {
  const items = attempt(() => PARTS.get(word)!.items(subject)[Symbol.iterator](), fail);
  for (let next; items && (next = attempt(() => items.next(), fail)) && !next.done;) {
    const item = next.value;
    yield columns && word === 'sections' ? Object.fromEntries(columns.map((column) => [column, item[column]])) : item;
  }
}

/** The report, piece by piece. */
export function* fileReport(
  subject: Subject,
  options: ReportOptions,
  fail: (error: LodeError) => void,
): Generator<string> {
  const { parts, json } = options;
  for (const [index, word] of parts.entries()) {
    const part = PARTS.get(word)!;
    const items = itemsOf(word, subject, options, fail);
    let count = 0;
    if (json) {
      yield `${index === 0 ? '{' : ','}\n"${word}": ${part.isSingle ? '' : '['}`;
      for (const item of items) yield `${count++ === 0 ? '' : ','}\n  ${toJson(item)}`;
      yield !part.isSingle ? '\n]' : count === 0 ? 'null' : '';
      continue;
    }
    if (parts.length > 1) yield `${index === 0 ? '' : '\n'}${word}:\n`;
    for (const line of partLines(part, items)) {
      count++;
      yield `${line}\n`;
    }
    if (count === 0) yield '(none)\n';
  }
  if (json) yield '\n}\n';
}
