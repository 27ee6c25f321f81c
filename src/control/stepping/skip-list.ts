import { NamePattern } from '../../symbols/names/qualified-names.ts';

export type SkipKind = 'function' | 'file';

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

/** The functions and files that `step` does not enter. */
export class SkipList {
  private readonly matchers = {
    function: new Map<string, (text: string) => boolean>(),
    file: new Map<string, (text: string) => boolean>(),
  };

  add(kind: SkipKind, patterns: readonly string[]): void {
    for (const pattern of patterns) this.matchers[kind].set(pattern, matcherFor(kind, pattern));
  }

  /** Returns whether the pattern was in either list. */
  delete(pattern: string): boolean {
    return [this.matchers.function.delete(pattern), this.matchers.file.delete(pattern)].includes(true);
  }

  clear(): void {
    this.matchers.function.clear();
    this.matchers.file.clear();
  }

  list(kind: SkipKind): string[] {
    return [...this.matchers[kind].keys()].sort();
  }

  matches(kind: SkipKind, text: () => string | undefined): boolean {
    const subject = this.matchers[kind].size > 0 ? text() : undefined;
    return subject !== undefined && [...this.matchers[kind].values()].some((matches) => matches(subject));
  }
}
