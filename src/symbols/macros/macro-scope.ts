import { hasMacros, readUnitMacros } from '../../dwarf/macros/unit-macros.ts';
import type { Unit } from '../../dwarf/unit.ts';
import { cached } from '../../support/cache.ts';
import { LodeError } from '../../support/errors.ts';
import type { SourcePosition } from '../code/line-table.ts';
import type { Place } from '../code/places.ts';
import type { Module } from '../module.ts';
import { type MacroDirective, MacroHistory, type Moments } from './macro-history.ts';
import { checkNotPopped } from './popped-macros.ts';

export type Macro = MacroDirective & { readonly definition: string };

const histories = new WeakMap<Unit, MacroHistory | undefined>();

function isMacro(directive: MacroDirective | undefined): directive is Macro {
  return directive?.definition !== undefined;
}

export function whereIs({ inclusion, line }: MacroDirective): string {
  return inclusion ? `${inclusion.file?.name ?? '??'}:${line}` : 'the command line';
}

/** The macros that are defined at one line of one unit. */
export class MacroScope {
  private readonly moments: readonly Moments[];

  constructor(
    private readonly history: MacroHistory,
    private readonly position: SourcePosition | undefined,
    private readonly module: Module | undefined,
  ) {
    this.moments = history.momentsAt(position?.file.path, position?.line ?? 0);
  }

  private candidates(name: string): (MacroDirective | undefined)[] {
    return this.history.isOutOfOrder(name)
      ? [undefined, ...this.history.directivesOf(name)]
      : this.moments.flatMap((moments) => this.history.inForce(name, moments));
  }

  /** Throws where the name has several definitions, and the debug info does not tell which one holds here. */
  lookUp(name: string): Macro | undefined {
    const macros = this.candidates(name).filter(isMacro);
    const distinct = [...new Map(macros.map((macro) => [macro.definition, macro])).values()];
    if (distinct.length === 1) checkNotPopped(distinct[0], this.position, this.module);
    if (distinct.length <= 1) return distinct.at(0);
    throw new LodeError(
      `The debug info does not tell which definition of the macro ${name} holds here: it could be that of ${distinct.slice(0, 4).map(whereIs).join(' or ')}.`,
    );
  }

  /** False for a macro that may not be defined yet here, or no longer: the line's file is read several times, say. */
  isCertain(name: string): boolean {
    return this.candidates(name).every(isMacro);
  }

  /** The #undef that is the last word on a name here. */
  removalOf(name: string): MacroDirective | undefined {
    const removal = this.candidates(name).find((directive) => directive && !isMacro(directive));
    if (removal) checkNotPopped(removal, this.position, this.module);
    return removal;
  }

  /** Every #define and #undef of a name in the unit, wherever it is. */
  directivesOf(name: string): readonly MacroDirective[] {
    return this.history.directivesOf(name);
  }

  names(prefix = ''): string[] {
    return [...this.history.names].filter((name) => name.startsWith(prefix) && this.candidates(name).some(isMacro));
  }
}

/** With link-time optimisation, the code's unit is not the one that its source was read in. */
function unitWithMacros(place: Place | undefined): Unit | undefined {
  return place?.block?.frame.entry
    .lineage()
    .map(({ unit }) => unit)
    .find(hasMacros);
}

/** Reads the unit's macros, the first time. Gives `undefined` where it was compiled without them. */
export function macroScopeAt(place: Place | undefined, module: Module | undefined): MacroScope | undefined {
  const unit = unitWithMacros(place);
  const history =
    unit &&
    cached(histories, unit, () =>
      unit.file.diagnostics.tolerate("that unit's macros are unknown", () => new MacroHistory(readUnitMacros(unit))),
    );
  return history && new MacroScope(history, place?.position, module);
}
