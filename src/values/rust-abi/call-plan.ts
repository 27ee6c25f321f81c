// How to call one Rust function. Of the ways that its types allow, only those that its code agrees with are kept.
import type { Architecture } from '../../arch/architecture.ts';
import type { CallLayout } from '../../arch/calling-convention.ts';
import type { CallEvidence } from '../../arch/x86/call-evidence.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { LodeError } from '../../support/errors.ts';
import { bare, type FunctionType, type Type } from '../../symbols/types/types.ts';
import { conventionAt } from '../results/function-convention.ts';
import type { ProgramState } from '../program-state.ts';
import { shapeOf } from '../shapes.ts';
import { conventionsOf } from './declaration.ts';
import {
  codeAround,
  type Convention,
  distinct,
  explains,
  isCompound,
  type Passing,
  placeKey,
  requireKnownAbi,
  resultRegistersOf,
  type Returning,
  UNCERTAIN,
  waysToPass,
  waysToReturn,
  wordShape,
} from './passing.ts';

export interface CallPlan {
  readonly args: readonly Passing[];
  readonly result: Returning;
  /**
   * Places the result's buffer if there is one, each argument's parcels, and one more word. That is null, so that a
   * `#[track_caller]` function, which the debug info does not mark, cannot take rubbish for its caller's location.
   */
  readonly layout: CallLayout;
}

type Signature = Pick<FunctionType, 'parameters' | 'result'>;

const MAX_PLANS = 64;

function plansFor(
  convention: Convention,
  parameters: readonly Type[],
  resultType: Type,
  arch: Architecture,
): CallPlan[] {
  let lists: Passing[][] = [[]];
  for (const parameter of parameters) {
    lists = lists.flatMap((list) => waysToPass(parameter, convention, arch).map((way) => [...list, way]));
    if (lists.length > MAX_PLANS) throw new LodeError(UNCERTAIN);
  }
  const word = wordShape(arch.wordSize);
  return waysToReturn(resultType, convention, arch).flatMap((result) =>
    lists.map((args) => {
      const shapes = args.flatMap((way) => (way === 'address' ? word : way.map(({ shape }) => shape)));
      return {
        args,
        result,
        layout: arch.calls.layOutCall!([...(result === 'buffer' ? [word] : []), ...shapes, word]),
      };
    }),
  );
}

/** Equal for plans that put the same bytes in the same places. */
function keyOf({ args, result, layout }: CallPlan): string {
  const places = layout.places.slice(Number(result === 'buffer'));
  const keys = args.map((way) =>
    (way === 'address' ? [undefined] : way.map(({ offset }) => offset)).flatMap((offset) => {
      const place = places.shift()!;
      if (place.kind === 'stack') return `stack${place.offset}@${offset}`;
      return place.parts.map((part) => `${part.register}@${offset === undefined ? offset : offset + part.offset}`);
    }),
  );
  return `${keys.join(';')} ${placeKey(result)}`;
}

function fills({ layout }: CallPlan, register: number): boolean {
  return layout.places
    .slice(0, -1)
    .some((place) => place.kind === 'registers' && place.parts.some((part) => part.register === register));
}

/** The plans that the function's code does not rule out. */
export function plausiblePlans(
  program: ProgramState,
  evidence: CallEvidence,
  address: bigint,
  entry: Entry,
  { parameters, result }: Signature,
): CallPlan[] {
  const { arch } = program.space;
  const plans = distinct(
    conventionsOf(entry).flatMap((convention) => plansFor(convention, parameters, result, arch)),
    keyOf,
  );
  const code = plans.length > 1 ? codeAround(program, address) : undefined;
  if (!code) return plans;
  const needed = [...evidence.inputs(code)].filter((register) => plans.some((plan) => fills(plan, register)));
  const used = resultRegistersOf(program, evidence, code);
  return plans.filter((plan) => needed.every((register) => fills(plan, register)) && explains(plan.result, used, arch));
}

export function planCall(
  program: ProgramState,
  address: bigint,
  entry: Entry | undefined,
  signature: Signature,
): CallPlan {
  const { arch } = program.space;
  const { parameters, result } = signature;
  if (!arch.calls.layOutCall) throw new LodeError('Lode calls functions only on x86 and arm64');
  if (![...parameters, result].some(isCompound)) {
    const calls = conventionAt(program, address);
    const place = bare(result).kind === 'float' ? calls.result(shapeOf(result)) : undefined;
    if (place?.kind === 'registers' && place.stack)
      throw new LodeError(`on ${arch.name}, where Rust returns a float depends on the compiler's version and flags`);
    return plansFor('rust', parameters, result, { ...arch, calls })[0];
  }
  if (!entry) throw new LodeError('it has no debug info, which would tell how it takes compound values');
  const plans = plausiblePlans(program, requireKnownAbi(entry, arch), address, entry, signature);
  if (plans.length !== 1) throw new LodeError(UNCERTAIN);
  return plans[0];
}
