import { NamePattern } from '../../symbols/names/qualified-names.ts';

type SkipKind = 'function' | 'file';

/** `*` and `?` stay within a path's component; `**` does not. */
function globToRegExp(glob: string, kind: SkipKind): RegExp {
  const within = kind === 'file' ? '[^/]' : '.';
  const wildcards: Record<string, string | undefined> = { '**': '.*', '*': `${within}*`, '?': within };
  const body = glob.replace(/\*\*|[*?.+^${}()|[\]\\]/g, (token) => wildcards[token] ?? `\\${token}`);
  return new RegExp(kind === 'file' && !glob.startsWith('/') ? `(^|/)${body}$` : `^${body}$`);
}

function matcherFor(kind: SkipKind, pattern: string): (text: string) => boolean {
  const glob = globToRegExp(pattern, kind);
  const name = kind === 'function' ? new NamePattern(pattern) : undefined;
  return (text) => glob.test(text) || (name?.matches(text) ?? false);
}

/** With both a file and a function, a rule is for that function in that file. */
export interface SkipPatterns {
  readonly file?: string;
  readonly function?: string | RegExp;
}

export interface SkipRule extends SkipPatterns {
  readonly id: number;
  isEnabled: boolean;
  readonly matchers: Partial<Record<SkipKind, (text: string) => boolean>>;
}

/** The functions and files that `step` does not enter. */
export class SkipList {
  rules: readonly SkipRule[] = [];
  private count = 0;

  /** A rule that is there already is only turned on. */
  add({ file, function: name }: SkipPatterns): void {
    const same = this.rules.find((rule) => rule.file === file && String(rule.function) === String(name));
    if (same) return void (same.isEnabled = true);
    const matchers = {
      file: file === undefined ? undefined : matcherFor('file', file),
      function:
        name instanceof RegExp ? (text: string) => name.test(text) : name ? matcherFor('function', name) : undefined,
    };
    this.rules = [...this.rules, { id: ++this.count, isEnabled: true, file, function: name, matchers }];
  }

  delete(rules: readonly SkipRule[]): void {
    this.rules = this.rules.filter((rule) => !rules.includes(rule));
  }

  /** The name and the path are worked out only where a rule needs them. */
  covers(name: () => string | undefined, path: () => string | undefined): boolean {
    const fits = (matches: SkipRule['matchers'][SkipKind], subject: () => string | undefined): boolean => {
      const text = matches && subject();
      return !matches || (text !== undefined && matches(text));
    };
    return this.rules.some(
      ({ isEnabled, matchers }) => isEnabled && fits(matchers.function, name) && fits(matchers.file, path),
    );
  }
}
