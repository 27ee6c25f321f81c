// A unit's #define and #undef directives, numbered in the order that the preprocessor met them. A source line is a
// *moment* of that history: the number of directives before it. macro-scope.ts turns a place in the code into moments.
import type { SourceFile } from '../../dwarf/line-header.ts';
import type { MacroEvent } from '../../dwarf/macros/unit-macros.ts';
import { cached } from '../../support/cache.ts';
import { partitionPoint } from '../../support/ranges.ts';

/** One reading of a file by the preprocessor. */
export interface Inclusion {
  readonly file: SourceFile | undefined;
  readonly parent: Inclusion | undefined;
  /** Of the #include, in the parent. */
  readonly line: number;
  readonly start: number;
  /** The file's own directives and #includes, each with the moment after it. */
  readonly steps: { readonly line: number; end: number }[];
}

export interface MacroDirective {
  readonly name: string;
  /** What follows `#define`; absent for an #undef. */
  readonly definition: string | undefined;
  /** Absent for what the compiler or its command line defines. */
  readonly inclusion: Inclusion | undefined;
  readonly line: number;
  readonly moment: number;
}

/** From `first` to `last`, both included. */
export interface Moments {
  readonly first: number;
  readonly last: number;
}

function nameOf(text: string): string {
  const end = text.search(/[ (]/);
  return end < 0 ? text : text.slice(0, end);
}

export class MacroHistory {
  private readonly byName = new Map<string, MacroDirective[]>();
  private readonly inclusions: Inclusion[] = [];
  /** How many of a name's directives have no exact place. */
  private readonly misplaced = new Map<string, number>();
  private count = 0;

  constructor(events: readonly MacroEvent[]) {
    // clang lists the predefined macros last, though they take effect first.
    const [predefined, inFiles]: MacroEvent[][] = [[], []];
    let depth = 0;
    for (const event of events) {
      if (event.kind === 'start-file') depth++;
      (depth > 0 ? inFiles : predefined).push(event);
      if (event.kind === 'end-file' && depth > 0) depth--;
    }
    let current: Inclusion | undefined;
    for (const event of predefined.concat(inFiles)) current = this.add(event, current);
  }

  /** Returns the inclusion that the next event is in. */
  private add(event: MacroEvent, current: Inclusion | undefined): Inclusion | undefined {
    if (event.kind === 'misplaced') {
      for (const record of event.records)
        if ('text' in record)
          this.misplaced.set(nameOf(record.text), (this.misplaced.get(nameOf(record.text)) ?? 0) + 1);
      return current;
    }
    if (event.kind === 'end-file') {
      current?.parent?.steps.push({ line: current.line, end: this.count });
      return current?.parent;
    }
    const { line } = event;
    if (event.kind === 'start-file') {
      const inclusion = { file: event.file, parent: current, line, start: this.count, steps: [] };
      this.inclusions.push(inclusion);
      return inclusion;
    }
    const name = nameOf(event.text);
    const definition = event.kind === 'define' ? event.text.trimEnd() : undefined;
    const inclusion = line === 0 ? undefined : current;
    cached(this.byName, name, () => []).push({ name, definition, inclusion, line, moment: ++this.count });
    current?.steps.push({ line, end: this.count });
    return current;
  }

  get names(): Iterable<string> {
    return this.byName.keys();
  }

  directivesOf(name: string): readonly MacroDirective[] {
    return this.byName.get(name) ?? [];
  }

  /** Whether the order of a name's directives is unknown, and matters. */
  isOutOfOrder(name: string): boolean {
    const misplaced = this.misplaced.get(name);
    if (!misplaced) return false;
    const directives = this.directivesOf(name);
    const definitions = new Set(directives.flatMap(({ definition }) => definition ?? []));
    const isUndone = directives.some(({ definition }) => definition === undefined) && misplaced < directives.length;
    return definitions.size > 1 || (definitions.size === 1 && isUndone);
  }

  /** When the preprocessor may have been at a line: once for each reading of its file. */
  momentsAt(path: string | undefined, line: number): Moments[] {
    const readings = this.inclusions.filter(({ file }) => file && file.path === path);
    // After `#line 1 "grammar.y"`, code claims to be in a file that was never read.
    if (readings.length === 0) return [{ first: this.inclusions.at(0)?.start ?? 0, last: this.count }];
    return readings.map(({ start, steps }) => {
      const before = (index: number): number => (index === 0 ? start : steps[index - 1].end);
      // Code of no line may be anywhere in the file.
      if (line === 0) return { first: start, last: before(steps.length) };
      // The two differ only where #line has set the numbers back.
      const firstLater = steps.findIndex((step) => step.line >= line);
      const lastEarlier = steps.findLastIndex((step) => step.line < line);
      return { first: before(firstLater < 0 ? steps.length : firstLater), last: before(lastEarlier + 1) };
    });
  }

  /** Each directive for a name that is the latest at one of the moments; `undefined` where there is none yet. */
  inForce(name: string, { first, last }: Moments): (MacroDirective | undefined)[] {
    const directives = this.directivesOf(name);
    const countAt = (moment: number): number =>
      partitionPoint(directives.length, (index) => directives[index].moment > moment);
    return [undefined, ...directives].slice(countAt(first), countAt(last) + 1);
  }
}
