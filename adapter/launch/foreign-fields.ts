// The field names of the C/C++ extension (cppdbg) and of CodeLLDB, so that their configurations work unchanged.
import { splitWords } from '../../src/api/front-end.ts';

type Fields = Record<string, unknown>;

const RENAMED = {
  processId: 'pid',
  coreDumpPath: 'core',
  miDebuggerServerAddress: 'remote',
  sourceFileMap: 'sourceMap',
};
const TERMINALS: Fields = {
  console: 'internalConsole',
  integrated: 'integratedTerminal',
  external: 'externalTerminal',
};

/** Each gives the fields that stand for one of theirs, or `undefined` to leave it as it is. */
const TRANSLATIONS: Readonly<Record<string, (value: unknown, all: Fields) => Fields | undefined>> = {
  ...Object.fromEntries(
    Object.entries(RENAMED).map(([theirs, ours]) => [theirs, (value: unknown) => ({ [ours]: value })]),
  ),
  environment: (value, { env }) =>
    Array.isArray(value)
      ? {
          env: {
            ...Object.fromEntries((value as Fields[]).map((each) => [each.name, each.value])),
            ...(env as Fields),
          },
        }
      : undefined,
  // A rule's DisplayString is always shown.
  showDisplayString: (value) => (value ? {} : undefined),
  externalConsole: (value) => (value ? { console: 'externalTerminal' } : {}),
  terminal: (value) =>
    typeof value === 'string' && Object.hasOwn(TERMINALS, value) ? { console: TERMINALS[value] } : undefined,
  // cppdbg's entry is `main`.
  stopAtEntry: (value, { initCommands = [] }) =>
    value ? { initCommands: ['tbreak main'].concat(initCommands as string[]) } : {},
  args: (value) => (typeof value === 'string' ? { args: splitWords(value) } : undefined),
  stdio: (value) =>
    Array.isArray(value) && value.slice(1).every((stream) => stream === null)
      ? { stdin: value[0] as unknown }
      : undefined,
  cargo: (value) => (Array.isArray(value) ? { cargo: { args: value } } : undefined),
  additionalSOLibSearchPath: (value) =>
    typeof value === 'string' ? { debugFileDirectories: value.split(';') } : undefined,
};

export function translateForeignFields(given: Readonly<Fields>): Fields {
  const fields = { ...given };
  for (const [name, translate] of Object.entries(TRANSLATIONS)) {
    const translated = name in given ? translate(given[name], fields) : undefined;
    if (translated) delete fields[name];
    Object.assign(fields, translated);
  }
  // CodeLLDB's stand-in for what cargo builds.
  if (fields.cargo && String(fields.program).includes('${cargo:program}')) delete fields.program;
  return fields;
}
