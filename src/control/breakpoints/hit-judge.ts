import { isTrue } from '../../expressions/conversions.ts';
import { evaluate } from '../../expressions/evaluator.ts';
import type { History } from '../../expressions/history.ts';
import { parseExpression } from '../../expressions/parsing/parser.ts';
import type { Scope } from '../../expressions/scope.ts';
import type { Expression } from '../../expressions/syntax.ts';
import { cached } from '../../support/cache.ts';
import { attempt, type LodeError } from '../../support/errors.ts';
import type { Place } from '../../symbols/code/places.ts';
import type { BreakpointHit, Notice } from '../stop.ts';
import type { Thread } from '../thread.ts';
import type { Breakpoint, BreakpointOptions } from './breakpoint.ts';

export function isUnknownName({ message }: LodeError): boolean {
  return message.startsWith('No symbol "');
}

/** Decides whether reaching a breakpoint stops the program: by thread, condition, hit count and log message. */
export class HitJudge {
  /** A condition is parsed once for each scope that it is used in. Changing it replaces the options, and so this entry. */
  private readonly parsed = new WeakMap<BreakpointOptions, Map<unknown, Expression>>();

  constructor(
    private readonly history: History,
    private readonly notify: (notice: Notice) => void,
  ) {}

  judge(
    breakpoint: Breakpoint,
    thread: Thread,
    place?: Place,
    conditionScope?: () => Scope,
  ): BreakpointHit | undefined {
    const { options } = breakpoint;
    if (!breakpoint.isEnabled || (options.thread !== undefined && options.thread !== thread.number)) return undefined;
    const scope = conditionScope ?? ((): Scope => thread.scope(thread.stackAt(place).at(0)));
    const holds = options.condition
      ? attempt(
          () => this.test(options, options.condition!, scope()),
          (error) => error,
        )
      : true;
    if (holds === false || (holds !== true && options.isConditionForced && isUnknownName(holds))) return undefined;
    if (holds !== true) {
      breakpoint.hitCount++;
      return { breakpoint, conditionError: holds.message };
    }
    if (!breakpoint.countHit()) return undefined;
    if (options.decide && !options.decide(thread, thread.stackAt(place).at(0)!)) return undefined;
    if (!options.log) return { breakpoint };
    this.notify({
      kind: 'log',
      text: attempt(
        () => options.log!(scope()),
        (error) => `<error: ${error.message}>\n`,
      ),
    });
    return undefined;
  }

  private test(options: BreakpointOptions, condition: string, scope: Scope): boolean {
    const known = cached(this.parsed, options, () => new Map<unknown, Expression>());
    const expression = cached(known, scope.frame?.place?.block, () => parseExpression(condition, scope));
    return isTrue(evaluate(expression, { scope, history: this.history, mode: 'full' }));
  }
}
