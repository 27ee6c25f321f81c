/** A cargo command line, taken apart. */
export interface CargoCommand {
  /** A toolchain and options, as in `+nightly --offline`. */
  readonly before: readonly string[];
  readonly name: string;
  readonly options: readonly string[];
  /** The words after `--`. */
  readonly words: readonly string[];
}

export interface Artifact {
  readonly executable: string;
  readonly package_id: string;
  readonly manifest_path: string;
  readonly target: { readonly name: string; readonly kind: readonly string[] };
  readonly profile: { readonly test: boolean };
}

const ALIASES: Readonly<Record<string, string | undefined>> = { b: 'build', r: 'run', t: 'test' };
/** The options of cargo itself and of `cargo run` whose value may be the next word. */
const TAKES_VALUE =
  /^(-[CFjpZ]|--(bin|example|test|bench|package|exclude|features|jobs|profile|target|target-dir|manifest-path|lockfile-path|color|config|message-format))$/;
const SELECTS_TARGETS = /^--(lib|bins?|examples?|tests?|bench(es)?|all-targets)(=|$)/;
const SELECTS_PACKAGES = /^(-p|--(package|workspace|all|exclude)(=|$))/;
/** Lode chooses these itself. */
const OWN_OPTIONS = /^--(no-run|no-fail-fast|color|message-format)(=|$)/;

/** Where the first word that is neither an option nor its value is; the length, if there is none. */
function firstOperand(args: readonly string[]): number {
  const index = args.findIndex((word, at) => !/^[-+]/.test(word) && !TAKES_VALUE.test(args[at - 1] ?? ''));
  return index < 0 ? args.length : index;
}

function without(options: readonly string[], pattern: RegExp): string[] {
  return options.filter((word, at) => {
    const previous = options[at - 1] ?? '';
    return !pattern.test(TAKES_VALUE.test(previous) ? previous : word);
  });
}

export function parseCargoCommand(args: readonly string[]): CargoCommand {
  const dashes = args.includes('--') ? args.indexOf('--') : args.length;
  const at = firstOperand(args.slice(0, dashes));
  const typed = at < dashes ? args[at] : 'build';
  const name = ALIASES[typed] ?? typed;
  const rest = args.slice(at + 1, dashes);
  // `cargo run` gives the program everything from its first operand on.
  const end = name === 'run' ? firstOperand(rest) : rest.length;
  return {
    before: without(args.slice(0, at), OWN_OPTIONS),
    name,
    options: without(rest.slice(0, end), OWN_OPTIONS),
    words: end < rest.length ? args.slice(at + 1 + end) : args.slice(dashes + 1),
  };
}

export function runsTests({ name }: CargoCommand): boolean {
  return name === 'test' || name === 'bench';
}

/** The arguments that build what the command would run, and run nothing. */
export function buildArguments(command: CargoCommand): string[] {
  const { before, name, options, words } = command;
  return [
    ...before,
    name === 'run' ? 'build' : name,
    ...options,
    ...(runsTests(command) ? ['--no-run'] : []),
    '--message-format=json-render-diagnostics',
    '--color=never',
    ...(name === 'rustc' ? ['--', ...words] : []),
  ];
}

/**
 * The arguments that have cargo run an executable, or without one whichever it chooses; `undefined` for a command that
 * has no such form.
 */
export function runArguments(command: CargoCommand, artifact: Artifact | undefined): string[] | undefined {
  const { before, name, options, words } = command;
  if (runsTests(command) || !artifact) return [...before, name, ...options, '--', ...words];
  if (name !== 'build' && name !== 'run') return undefined;
  const { target, profile, package_id: id } = artifact;
  const [kind] = target.kind;
  const selection = ['bin', 'example', 'test', 'bench'].includes(kind) ? `--${kind}=${target.name}` : '--lib';
  const kept = without(without(options, SELECTS_TARGETS), SELECTS_PACKAGES);
  // An older cargo's id is the name, the version and the source, with spaces between.
  return [
    ...before,
    profile.test ? 'test' : 'run',
    ...kept,
    `--package=${id.split(' ')[0]}`,
    selection,
    '--',
    ...words,
  ];
}
