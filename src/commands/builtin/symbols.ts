import { decay } from '../../expressions/conversions.ts';
import { vtablesOf } from '../../expressions/cpp/vtables.ts';
import { parseExpression } from '../../expressions/parsing/parser.ts';
import { LodeError } from '../../support/errors.ts';
import { hex } from '../../support/text.ts';
import { type CodeLocation, locationAt } from '../../symbols/code/code-locations.ts';
import { describeType } from '../../symbols/types/type-description.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { required } from '../arguments.ts';
import type { Command, CommandContext } from '../command.ts';
import { parseLocation, resolveLocation } from '../locations.ts';

function whatis(args: string, { dbg, print }: CommandContext): void {
  const text = required(args, 'an expression or a type');
  const { type } = dbg.evaluate(text, dbg.scope(), 'type');
  // Of a typedef's own name, what it stands for is the answer.
  const isTypedefName = type.kind === 'alias' && parseExpression(text, dbg.scope(), true).kind === 'type';
  print(`type = ${typeName(isTypedefName ? type.target : type)}`);
}

function ptype(args: string, { dbg, print }: CommandContext): void {
  const [, flag, text] = /^(\/\S*)?\s*(.*)$/s.exec(args)!;
  if (flag && !/^\/[or]+$/.test(flag)) throw new LodeError(`ptype has no flag ${flag}; its flags are /o and /r.`);
  print(
    describeType(
      dbg.evaluate(required(text, 'an expression or a type'), dbg.scope(), 'type').type,
      dbg.scope().program.space.types,
      { showsOffsets: flag?.includes('o'), isRaw: flag?.includes('r') },
    ),
  );
}

function infoSymbol(args: string, { dbg, print }: CommandContext): void {
  const address = decay(dbg.evaluate(required(args, 'an address'))).integer();
  const [module, label] = [dbg.space.moduleAt(address), dbg.space.label(address)];
  if (!module || !label) return print(`No symbol matches ${args}.`);
  const linked = module.linkAddress(address);
  const section = module.binary.elf
    .sections()
    .findLast((each) => each.address !== 0n && each.address <= linked && linked < each.address + BigInt(each.size));
  print(
    `${label.replace(/\+(\d+)$/, ' + $1')}${section ? ` in section ${section.name}` : ''}${module.role === 'program' ? '' : ` of ${module.path}`}`,
  );
}

function infoLine(args: string, context: CommandContext): void {
  const { dbg, print } = context;
  const labelled = (address: bigint): string => `${hex(address)} <${dbg.space.label(address) ?? '??'}>`;
  // A function's line is that of its first instruction, not the one after its prologue.
  const atEntry = (location: CodeLocation): CodeLocation => {
    const entry = location.place?.block?.frame.entryAddress;
    return location.module && entry !== undefined && parseLocation(args, context).kind === 'function'
      ? locationAt(location.module, location.module.relocate(entry))
      : location;
  };
  for (const { module, address, place } of resolveLocation(args, context).map(atEntry)) {
    const lines = module?.codeAt(address)?.lines;
    const row = place && lines?.rowFor(place.address);
    if (!module || !place?.position || !row)
      print(`No line number information available for address ${labelled(address)}.`);
    else {
      const [start, end] = [row.address, lines!.nextAddress(row.address)!].map((each) =>
        labelled(module.relocate(each)),
      );
      print(
        `Line ${place.position.line} of "${place.position.file.name}" starts at address ${start} and ends at ${end}.`,
      );
    }
  }
}

function infoVtable(args: string, { dbg, print }: CommandContext): void {
  const operand = dbg.evaluate(required(args, 'an object or a pointer to one')).referent();
  const tables = vtablesOf(operand.bare.kind === 'pointer' ? operand.dereference() : operand);
  tables.forEach(({ className, address, object, methods }, index) => {
    print(`${index > 0 ? '\n' : ''}vtable for '${className}' @ ${hex(address)} (subobject @ ${hex(object)}):`);
    methods.forEach((method, slot) => print(`[${slot}]: ${hex(method)} <${dbg.space.label(method) ?? '??'}>`));
  });
}

export const typeCommands: readonly Command[] = [
  {
    name: 'whatis',
    usage: 'EXPRESSION | TYPE',
    summary: "Show an expression's type by name.",
    completes: 'expression',
    run: whatis,
  },
  {
    name: 'ptype',
    usage: '[/or] EXPRESSION | TYPE',
    summary: 'Spell a type out; with /o, with offsets, sizes and holes; with /r, with template arguments in full.',
    completes: 'expression',
    run: ptype,
  },
];

export const symbolInfoCommands: readonly Command[] = [
  {
    name: 'symbol',
    usage: 'ADDRESS',
    summary: 'Name the symbol at an address.',
    completes: 'expression',
    run: infoSymbol,
  },
  {
    name: 'vtbl',
    usage: 'EXPRESSION',
    summary: "List the virtual functions in a C++ object's vtables.",
    completes: 'expression',
    run: infoVtable,
  },
  { name: 'line', usage: '[LOCATION]', summary: "Show where a line's code is.", completes: 'location', run: infoLine },
];
