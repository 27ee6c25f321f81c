// `CustomListItems`: a small program that gives a container's items. It is run only as far as they are asked for.
import { attempt, LodeError } from '../../support/errors.ts';
import { check, checkedCount, MAX_WALKED_NODES } from '../printers/storage-kinds.ts';
import { type Elements, paged } from '../printers/view.ts';
import { type Context, missing, RuleFailure } from './context.ts';
import { childrenTagged, type Element } from './document.ts';
import { listItem, sizeIn } from './lists.ts';

/** A loop that runs this many statements and gives no item is taken to have no end. */
const MAX_IDLE_STATEMENTS = 100_000;
/** A list with no `Size` is counted this far at a time, unless it says otherwise. */
const DEFAULT_COUNTED = 5000;

/** An item, with the variables as they were when it was reached. Only the items that are shown are evaluated. */
interface Reached {
  readonly element: Element;
  readonly context: Context;
}

class Program {
  private readonly reached: Reached[] = [];
  private readonly steps: Iterator<Reached>;
  private idle = 0;
  private failure: LodeError | undefined;

  constructor(
    private readonly context: Context,
    list: Element,
  ) {
    this.steps = this.run(list);
  }

  /** Returns whether a `Break` has ended the block. */
  private *run({ children }: Element): Generator<Reached, boolean> {
    const { context } = this;
    let isBranchTaken = false;
    for (const statement of children) {
      const { tag } = statement;
      const isAlternative = tag === 'Elseif' || tag === 'Else';
      if (['Variable', 'Size', 'Skip'].includes(tag) || (isAlternative && isBranchTaken)) continue;
      const applies = this.applies(statement);
      if (tag === 'If' || isAlternative) isBranchTaken = applies;
      if (!applies) continue;
      if (tag === 'Break') return true;
      if (tag === 'Exec') context.evaluate(statement, `(${statement.text})`);
      else if (tag === 'Item') yield { element: statement, context: context.with() };
      else if (tag === 'Loop') while (!(yield* this.run(statement)) && this.applies(statement));
      else if (yield* this.run(statement)) return true;
    }
    return false;
  }

  private applies(statement: Element): boolean {
    if (this.idle++ > MAX_IDLE_STATEMENTS)
      throw new RuleFailure(statement, `its loop ran ${MAX_IDLE_STATEMENTS} statements and gave no item`, false);
    return this.context.applies(statement);
  }

  at(index: number): Reached | undefined {
    if (index > MAX_WALKED_NODES) throw new LodeError(`Lode runs a list no further than item ${MAX_WALKED_NODES}.`);
    while (this.reached.length <= index) {
      if (this.failure) throw this.failure;
      const step = attempt(
        () => this.steps.next(),
        (error) => void (this.failure = error),
      );
      if (step?.done) return undefined;
      if (step) this.reached.push(step.value);
      this.idle = 0;
    }
    return this.reached[index];
  }
}

export function customListItems(outer: Context, list: Element): Elements {
  const context = outer.with();
  for (const variable of childrenTagged(list, 'Variable')) {
    const { Name = missing(variable, 'a Name'), InitialValue = missing(variable, 'an InitialValue') } =
      variable.attributes;
    context.environment.variables.set(Name, context.evaluate(variable, InitialValue).referent());
  }
  const size = sizeIn(context, list);
  const program = new Program(context, list);
  const itemAt = (index: number): ReturnType<typeof listItem> => {
    const reached = program.at(index);
    check(reached !== undefined, `its items end before its size of ${size}`);
    return listItem(reached.context, reached.element);
  };
  const chunk = Number(list.attributes.MaxItemsPerView) || DEFAULT_COUNTED;
  const countedFrom = (first: number): Elements => {
    let count = 0;
    while (count < Math.min(chunk, DEFAULT_COUNTED) && program.at(first + count)) count++;
    const elements = paged(count, (index) => itemAt(first + index), first);
    return program.at(first + count)
      ? { ...elements, hasMore: true, rest: () => countedFrom(first + count) }
      : elements;
  };
  const elements = size === undefined ? countedFrom(0) : paged(checkedCount(size), itemAt);
  elements.slice(0, 1);
  return elements;
}
