import { At } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { RowField, RowFlag, runLineProgram } from '../../dwarf/line-program.ts';
import type { Unit } from '../../dwarf/unit.ts';
import { attempt } from '../../support/errors.ts';
import { alignColumns, hex, oneLine } from '../../support/text.ts';
import type { Block } from '../../symbols/code/blocks.ts';
import { attributeValue, rangeText } from './attribute-values.ts';
import { attributeName, formName, languageName, tagName, unitTypeName } from './dwarf-names.ts';
import { allUnits, eachSound, type Item, type Part } from './part.ts';

/** Beyond this, indenting would only make damaged input's output grow as its square. */
const MAX_INDENT = 64;

function unitItem({ header, root, file }: Unit): Item {
  const language = root.number(At.Language);
  return {
    offset: hex(header.offset),
    size: header.end - header.offset,
    version: header.version,
    format: `DWARF${header.offsetSize * 8}`,
    type: unitTypeName(header.type),
    addressSize: header.addressSize,
    language: language === undefined ? undefined : languageName(language),
    name: root.string(At.Name),
    directory: root.string(At.CompDir),
    section: header.region.name,
    file: file.elf.name,
    producer: root.string(At.Producer),
  };
}

function entryItem(entry: Entry, depth: number): Item {
  const attributes = entry.abbrev.attributes.map(({ name }) => {
    const attribute = entry.attribute(name)!;
    const value = attempt(
      () => attributeValue(entry, name, attribute),
      ({ message }) => `<error: ${message}>`,
    );
    return { name: attributeName(name), form: formName(attribute.form), value };
  });
  return { offset: hex(entry.offset), depth, tag: tagName(entry.tag), attributes };
}

function lineItems(unit: Unit): Item[] {
  const header = unit.holdsCode && !unit.file.isSplit ? unit.lineHeader : undefined;
  if (!header) return [];
  const { rows: fields, sequences } = runLineProgram(header);
  const rows = sequences.flatMap(({ start, end, firstRow, endRow }) => [
    ...Array.from({ length: endRow - firstRow }, (_, index): Item => {
      const field = (which: RowField): number => fields[(firstRow + index) * RowField.Count + which];
      const flags = [
        field(RowField.Flags) & RowFlag.Statement && 'is_stmt',
        field(RowField.Flags) & RowFlag.PrologueEnd && 'prologue_end',
      ];
      return {
        address: hex(start + BigInt(field(RowField.Offset))),
        line: field(RowField.Line),
        column: field(RowField.Column),
        discriminator: field(RowField.Discriminator),
        flags: flags.filter(Boolean).join(' '),
        file: header.file(field(RowField.File))?.path,
      };
    }),
    { address: hex(end), flags: 'end_sequence' },
  ]);
  return [{ unit: hex(unit.header.offset), name: unit.full.root.string(At.Name), rows }];
}

function inlineItems(func: Block): Item[] {
  const inOrder = func.innermostFirst().sort((a, b) => a.entry.offset - b.entry.offset);
  return inOrder
    .filter(({ kind }) => kind === 'inline')
    .flatMap((block) =>
      block.writtenRanges.map((range) => {
        const repair = block.repairs.find(({ start }) => start === range.end);
        const call = block.callPosition;
        return {
          entry: hex(block.entry.offset),
          name: block.entry.name,
          into: func.entry.name,
          depth: block.inlineDepth,
          before: rangeText(range),
          after: rangeText({ start: range.start, end: repair?.end ?? range.end }),
          fixUp: repair && (range.start === range.end ? 'empty' : 'truncated'),
          call: call && `${call.file.path}:${call.line}`,
        };
      }),
    );
}

export const DWARF_PARTS: Readonly<Record<string, Part>> = {
  units: {
    about: 'the units of debug info',
    items: ({ binary }) => eachSound(binary, allUnits(binary), (unit) => [unitItem(unit)]),
  },
  entries: {
    about: 'every debugging information entry, with its attributes',
    *items({ binary }) {
      for (const unit of allUnits(binary)) {
        const walker = unit.walk();
        const next = (): Item | undefined => (walker.next() ? entryItem(walker.peek(), walker.depth) : undefined);
        for (let item; (item = unit.file.diagnostics.tolerate('the rest of that unit is left out', next));) yield item;
      }
    },
    lines({ offset, depth, tag, attributes }) {
      const indent = '  '.repeat(Math.min(depth as number, MAX_INDENT));
      const rows = (attributes as Item[]).map(({ name, form, value }) =>
        [name, form, value].map((cell) => oneLine(`${cell as string}`)),
      );
      return [
        `${(offset as string).padEnd(10)} ${indent}${tag as string}`,
        ...alignColumns(rows).map((row) => `${' '.repeat(13)}${indent}${row}`),
      ];
    },
  },
  lines: {
    about: 'the line tables, in program order',
    isGrouped: true,
    items: ({ binary }) => eachSound(binary, allUnits(binary), lineItems),
  },
  inlines: {
    about: 'each range of each inlined call, before and after its fix-up',
    items({ laidOut }) {
      const { debugInfo } = laidOut();
      return eachSound(
        laidOut(),
        debugInfo?.compileUnits() ?? [],
        (unit) => debugInfo?.codeOf(unit)?.functions.flatMap(inlineItems) ?? [],
      );
    },
  },
};
