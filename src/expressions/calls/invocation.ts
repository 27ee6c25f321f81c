// Makes one call whose arguments have been converted to their parameters' types.
import { At } from '../../dwarf/constants.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { bare, type RecordType, type Type, VOID } from '../../symbols/types/types.ts';
import { pointerTo } from '../../values/builtin-types.ts';
import { checkCanPass } from '../../values/results/function-convention.ts';
import { checkFollowsAbi } from '../../values/results/returned-value.ts';
import { shapeOf } from '../../values/shapes.ts';
import { Value } from '../../values/value.ts';
import { asExpiring, asRvalue } from '../c/operands.ts';
import type { Context } from '../c/operations.ts';
import { addressOf } from '../conversions.ts';
import { stringDestructor } from '../cpp/library/strings.ts';
import { functionsOf } from '../cpp/lookup/classes.ts';
import { PLACEHOLDER } from '../evaluator.ts';
import { type Candidate, candidateOf } from './functions.ts';
import { machineCall } from './machine-call.ts';

/** What a call yields where only its type is wanted. Throws where no code may run. */
export function withoutRunning(name: string, result: Type, { scope, mode }: Context): Value | undefined {
  if (mode === 'read') throw new LodeError(`This expression would call ${name}, which is not allowed here.`);
  if (mode === 'type') return yielded(asRvalue(new Value(scope.program, result, PLACEHOLDER)));
  if (!scope.program.call) throw new LodeError(`Cannot call ${name}: there is no running program to do it in.`);
  if (!scope.program.space.arch.calls.layOutCall)
    throw new LodeError(`Cannot call ${name}: Lode calls functions only on x86 and arm64.`);
  return undefined;
}

/** An rvalue reference that has no name is an object that may be moved from. */
function yielded(result: Value): Value {
  return result.bare.kind === 'pointer' && result.bare.symbol === '&&' ? asExpiring(result.dereference()) : result;
}

/** Each argument is passed as the type that it has, so a reference must by now be a pointer. */
export function run(
  callee: Pick<Candidate, 'name' | 'entry' | 'isResolver'>,
  address: bigint,
  args: readonly Value[],
  result: Type,
  context: Context,
): Value {
  const { name, entry, isResolver } = callee;
  const { scope, temporaries } = context;
  const { program } = scope;
  const { space } = program;
  const code = isResolver?.()
    ? program.call!(machineCall(name, address, [], pointerTo(space.arch, VOID), temporaries)).bits()
    : address;
  const module = space.moduleAt(code);
  const types = args.map(({ type }) => type);
  attempt(
    () => {
      if (entry && module) checkFollowsAbi(entry, module, code, [result, ...types]);
      checkCanPass(program, code, types, result);
    },
    ({ message }) => {
      throw new LodeError(`Cannot call ${name}: ${message}.`);
    },
  );
  const value = program.call!(machineCall(name, code, args, result, temporaries));
  return value.bare.kind === 'record' ? owned(value, context) : yielded(value);
}

function destructorOf(object: Value): Pick<Candidate, 'name' | 'address'> | undefined {
  const [entry] = functionsOf(object.bare as RecordType, (name) => name.startsWith('~'));
  return (
    stringDestructor(object) ?? (entry && !entry.flag(At.Deleted) ? candidateOf(object.program, entry) : undefined)
  );
}

/** A new object, which lives until the expression ends. Without code for its destructor, what it holds is never freed. */
export function owned(object: Value, context: Context): Value {
  const destructor =
    object.address !== undefined && shapeOf(object.type).isNonTrivial ? destructorOf(object) : undefined;
  const address = destructor && attempt(() => destructor.address());
  const destroy = (): void => void run(destructor!, address!, [addressOf(object)], VOID, context);
  return context.temporaries.adopt(asRvalue(object), address === undefined ? undefined : destroy);
}

export function resultOf({ name, type }: Candidate, castTo: Type | undefined): Type {
  const result = type?.result ?? castTo;
  if (result) return bare(result).kind === 'void' ? VOID : result;
  throw new LodeError(
    `${name} has no debug info, so its result type is unknown. Cast the call, as in (int)${name}(…).`,
  );
}
