// Conditions that a stub checks, so that a false hit costs no round trip. The stub reports every other hit, and the
// `HitJudge` then decides as usual, with the thread and the counts.
import { cached } from '../../../support/cache.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import type { CodeLocation } from '../../../symbols/code/code-locations.ts';
import type { TrapConditions } from '../../../target/target.ts';
import type { Inferior } from '../../inferior.ts';
import type { Thread } from '../../thread.ts';
import type { BreakpointTable, Planted } from '../breakpoint-table.ts';
import type { BreakpointOptions } from '../breakpoint.ts';
import { conditionFormula } from '../condition-formula.ts';
import { checkNeedsNoHit } from './filter.ts';

export class StubConditions {
  /** Changing a condition replaces its options, and so these entries. */
  private readonly encoded = new WeakMap<BreakpointOptions, WeakMap<CodeLocation, Map<string, Buffer | LodeError>>>();

  constructor(private readonly table: BreakpointTable) {}

  private encode({ breakpoint: { options }, location }: Planted, thread: Thread, stub: TrapConditions): Buffer {
    const { condition } = options;
    if (!condition) throw new LodeError('a stub checks only conditions');
    const byLocation = cached(this.encoded, options, () => new WeakMap());
    const byLanguage = cached(byLocation, location, () => new Map<string, Buffer | LodeError>());
    const code = cached(byLanguage, thread.inferior.settings.language, () =>
      attempt(
        () => stub.encode(conditionFormula(condition, location, thread)),
        (error) => error,
      ),
    );
    if (code instanceof LodeError) throw code;
    return code;
  }

  /** One for each breakpoint there. Throws the reason why Lode must see every hit. */
  at(inferior: Inferior, site: bigint): Buffer[] {
    const [stub, [thread]] = [inferior.live.trapConditions!, inferior.threads.values()];
    const planted = this.table.plantedAt(inferior.space, site);
    checkNeedsNoHit(planted, inferior);
    if (inferior.sites.hasOtherThan(site, 'user')) throw new LodeError('Lode needs every hit of that address');
    const codes = planted.map((each) => this.encode(each, thread, stub));
    stub.check(site, codes);
    return codes;
  }

  /** For a process that is about to run. */
  update(inferior: Inferior): void {
    const stub = inferior.live.trapConditions;
    if (!stub || inferior.threads.size === 0) return;
    stub.wanted.clear();
    for (const site of this.table.addressesIn(inferior.space)) {
      const hasConditions = this.table
        .plantedAt(inferior.space, site)
        .some((each) => each.breakpoint.options.condition);
      if (hasConditions) attempt(() => stub.wanted.set(site, this.at(inferior, site)));
    }
    inferior.sites.beforeChange = (address): void => void stub.wanted.delete(address);
  }
}
