import { At } from '../../../dwarf/constants.ts';
import { NameKind } from '../../../dwarf/skim.ts';
import { SectionFlag } from '../../../elf/constants.ts';
import type { DefinitionKind } from '../../../inspect/definition-lists.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import { hex } from '../../../support/text.ts';
import { localsOf, visibleBlocks } from '../../../symbols/code/locals.ts';
import { NamePattern, qualifiedName } from '../../../symbols/names/qualified-names.ts';
import { sizeOf } from '../../../symbols/types/types.ts';
import { parseRegExp, required } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { paddedAddress } from '../../frame-text.ts';
import { resolveLocation } from '../../locations.ts';
import type { CommandOption } from '../../options.ts';

export const QUIET: CommandOption = { name: 'q', summary: 'Print no heading, and nothing if none is found.' };
export const BY_TYPE: CommandOption = { name: 't', value: 'REGEX', summary: 'Only those whose type matches.' };

function listing(kind: DefinitionKind): Command {
  return {
    name: kind,
    usage: '[REGEX]',
    options:
      kind === 'types'
        ? [QUIET]
        : [QUIET, BY_TYPE, { name: 'n', summary: 'Leave out the symbols without debug info.' }],
    summary: `List the ${kind} whose names match, or all.`,
    async run(args, { dbg: { space }, print }, options) {
      const { listDefinitions, listPlainSymbols } = await import('../../../inspect/definition-lists.ts');
      const [names, type] = [parseRegExp(args), options.get('t')];
      const definitions = listDefinitions(space, kind, names, type === undefined ? undefined : parseRegExp(type));
      const byName = args === '' ? `All defined ${kind}` : `All ${kind} matching regular expression "${args}"`;
      if (!options.has('q'))
        print(`${byName}${type === undefined ? '' : ` with type matching regular expression "${type}"`}:`);
      definitions.forEach(({ file, line, text }, index) => {
        if (index === 0 || file !== definitions[index - 1].file) print(`\nFile ${file}:`);
        print(`${line ? `${line}:` : ''}\t${text}`);
      });
      const plain =
        kind === 'types' || options.has('n') || type !== undefined ? [] : listPlainSymbols(space, kind, names);
      if (plain.length > 0) print('\nNon-debugging symbols:');
      for (const { address, name } of plain) print(`${paddedAddress(address, space.arch)}  ${name}`);
    },
  };
}

/** The expression's lookup decides which thing of that name is meant, and the debug info says where that is. */
async function describeAddress(name: string, { dbg }: CommandContext): Promise<string> {
  const { describePlace, fixedPlaceOf } = await import('../../../inspect/symbol-places.ts');
  const [scope, { space }] = [dbg.scope(), dbg];
  const local = visibleBlocks(scope.block)
    .flatMap(localsOf)
    .find((each) => each.name === name);
  if (local) return describePlace(local.entry, scope.location!.module!, space.arch);
  const value = attempt(() => scope.lookUp(name));
  const pattern = new NamePattern(name);
  const address = value?.address;
  if (value?.bare.kind === 'function' && address !== undefined && space.moduleAt(address)?.codeAt(address))
    return `a function at address ${hex(address)}`;
  for (const found of space.definitions(NameKind.Data, pattern, scope.modules('all'))) {
    const meant = found.find(({ entry, module }) => {
      const fixed = fixedPlaceOf(entry);
      const isThere = fixed ? fixed.isThreadLocal || module.relocate(fixed.address) === address : address === undefined;
      return isThere && pattern.matches(qualifiedName(entry)) && (entry.has(At.Location) || value !== undefined);
    });
    if (meant) return describePlace(meant.entry, meant.module, space.arch);
  }
  if (address !== undefined) return `at ${hex(address)} in a file compiled without debugging`;
  // This says why the name means nothing, or is the last word on one that does.
  dbg.evaluate(name, scope, 'type');
  throw new LodeError(`"${name}" is not the name of a variable or a function.`);
}

async function infoScope(args: string, context: CommandContext): Promise<void> {
  const { describePlace } = await import('../../../inspect/symbol-places.ts');
  const [{ module, place }] = resolveLocation(required(args, 'a function, a line or an *address'), context);
  const { types, arch } = context.dbg.space;
  const lines = visibleBlocks(place?.block)
    .flatMap(localsOf)
    .map(({ name, entry }) => {
      const where = describePlace(entry, module!, arch).replace(/^static/, 'in static');
      const size = where === 'optimized out' ? undefined : attempt(() => sizeOf(types.typeOf(entry)));
      return `Symbol ${name} is ${where}${size === undefined ? '' : `, length ${size}`}.`;
    });
  context.print(
    lines.length > 0 ? `Scope for ${args}:\n${lines.join('\n')}` : `Scope for ${args}:\ncontains no locals`,
  );
}

function infoFiles(_: string, { dbg, print }: CommandContext): void {
  const { modules, program, arch } = dbg.space;
  if (program) {
    const { header } = program.binary.elf;
    print(`Symbols from "${program.path}".\nLocal exec file:`);
    print(
      `\t\`${program.path}', file type elf${arch.wordSize * 8}-${arch.name}.\n\tEntry point: ${hex(program.relocate(header.entry))}`,
    );
  }
  for (const module of modules)
    for (const { name, address, size, flags } of module.binary.elf.sections()) {
      const [start, end] = [address, address + BigInt(size)].map((each) => paddedAddress(module.relocate(each), arch));
      if (flags & SectionFlag.Alloc && size > 0)
        print(`\t${start} - ${end} is ${name}${module === program ? '' : ` in ${module.path}`}`);
    }
}

export const definitionInfoCommands: readonly Command[] = [
  listing('functions'),
  listing('variables'),
  listing('types'),
  {
    name: 'address',
    usage: 'NAME',
    summary: 'Say where a variable or a function is kept.',
    completes: 'expression',
    run: async (name, context) =>
      context.print(`Symbol "${name}" is ${await describeAddress(required(name, 'a name'), context)}.`),
  },
  {
    name: 'scope',
    usage: 'LOCATION',
    summary: 'List the variables at a location, and where each is kept.',
    completes: 'location',
    run: infoScope,
  },
  {
    name: 'files',
    aliases: ['target'],
    summary: 'List the sections of the program and its libraries.',
    run: infoFiles,
  },
];
