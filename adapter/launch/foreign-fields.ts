// The field names of the C/C++ extension (cppdbg), CodeLLDB and cortex-debug, so that their configurations work unchanged.
import { splitWords } from '../../src/api/front-end.ts';

export type Fields = Record<string, unknown>;

/** CodeLLDB's stand-in for what cargo builds. */
export const CARGO_PROGRAM = '${cargo:program}';

export function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

const RENAMED = {
  processId: 'pid',
  coreDumpPath: 'core',
  miDebuggerServerAddress: 'remote',
  executable: 'program',
  gdbTarget: 'remote',
  svdPath: 'svdFile',
};
const TERMINALS: Fields = {
  console: 'internalConsole',
  integrated: 'integratedTerminal',
  external: 'externalTerminal',
};

/** A short list's last entry stands for the rest, but a lone file is input: it would be emptied as output. */
function translateStdio(value: unknown): Fields | undefined {
  if (!Array.isArray(value) || value.length > 3) return value === null ? {} : undefined;
  const [stdin, stdout, stderr = stdout] = value as unknown[];
  return { stdin, stdout, stderr };
}

function translateSourceFileMap(value: unknown): Fields {
  const local = (to: unknown): unknown => (isFields(to) && to.useForBreakpoints !== false ? to.editorPath : to);
  return {
    sourceMap: isFields(value)
      ? Object.fromEntries(Object.entries(value).map(([from, to]) => [from, local(to)]))
      : value,
  };
}

/** Each gives the fields that stand for one of theirs, or `undefined` to leave it as it is. */
const TRANSLATIONS: Readonly<Record<string, (value: unknown) => Fields | undefined>> = {
  ...Object.fromEntries(
    Object.entries(RENAMED).map(([theirs, ours]) => [theirs, (value: unknown) => ({ [ours]: value })]),
  ),
  sourceFileMap: translateSourceFileMap,
  environment: (value) =>
    Array.isArray(value) && value.every((each) => isFields(each) && typeof each.name === 'string' && 'value' in each)
      ? { env: Object.fromEntries((value as Fields[]).map((each) => [String(each.name), each.value])) }
      : undefined,
  // A rule's DisplayString is always shown.
  showDisplayString: (value) => (value ? {} : undefined),
  externalConsole: (value) => (value ? { console: 'externalTerminal' } : {}),
  terminal: (value) =>
    typeof value === 'string' && Object.hasOwn(TERMINALS, value) ? { console: TERMINALS[value] } : undefined,
  // cppdbg's entry is `main`.
  stopAtEntry: (value) => (value ? { initCommands: ['tbreak main'] } : {}),
  runToEntryPoint: (value) =>
    typeof value === 'string' ? { initCommands: value ? [`tbreak ${value}`] : [] } : undefined,
  args: (value) => (typeof value === 'string' ? { args: splitWords(value) } : undefined),
  stdio: translateStdio,
  cargo: (value) => (Array.isArray(value) ? { cargo: { args: value } } : undefined),
  additionalSOLibSearchPath: (value) =>
    typeof value === 'string' ? { debugFileDirectories: value.split(';').filter(Boolean) } : undefined,
};

/** VS Code does this by itself, but other editors do not. */
export function forThisPlatform({ linux, ...fields }: Readonly<Fields>): Fields {
  return { ...fields, ...(isFields(linux) && process.platform === 'linux' ? linux : {}) };
}

/** Where a configuration has both their field and ours, lists and objects are joined. */
export function translateForeignFields(given: Readonly<Fields>, warn: (message: string) => void): Fields {
  const fields = forThisPlatform(given);
  if (fields.noDebug === true) delete fields.stopAtEntry;
  for (const [theirs, translate] of Object.entries(TRANSLATIONS)) {
    const translated = theirs in fields ? translate(fields[theirs]) : undefined;
    if (translated) delete fields[theirs];
    for (const [name, value] of Object.entries(translated ?? {})) {
      const ours = fields[name] ?? undefined;
      if (value === undefined || value === null) continue;
      if (Array.isArray(value) && Array.isArray(ours)) fields[name] = value.concat(ours);
      else if (isFields(value) && isFields(ours)) fields[name] = { ...value, ...ours };
      else fields[name] = value;
      if (ours !== undefined && typeof fields[name] !== 'object' && ours !== value)
        warn(`the configuration's "${name}" is ignored, since its "${theirs}" says otherwise.`);
    }
  }
  if (fields.cargo && String(fields.program).includes(CARGO_PROGRAM)) delete fields.program;
  return fields;
}
