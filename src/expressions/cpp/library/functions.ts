// The library's free functions and constants that need no code.
import { LodeError } from '../../../support/errors.ts';
import { normalise } from '../../../symbols/names/qualified-names.ts';
import { canonicalName, CONST, withQualifiers } from '../../../symbols/types/identity.ts';
import { bare, type RecordType, VOID } from '../../../symbols/types/types.ts';
import { pointerTo } from '../../../values/builtin-types.ts';
import type { ProgramState } from '../../../values/program-state.ts';
import { Value } from '../../../values/value.ts';
import { asExpiring } from '../../c/operands.ts';
import type { Context } from '../../c/operations.ts';
import { addressOf, decay } from '../../conversions.ts';
import { select, selectedValue } from '../members.ts';
import { elementLike, elementsOf } from './containers.ts';
import { distanceBetween, moved } from './iterators.ts';
import { kindOf, numberLike } from './kinds.ts';
import { libraryMethod } from './operations.ts';
import { payloadOf, requirePayload, variantIndex } from './wrappers.ts';

const NULLOPT: RecordType = {
  kind: 'record',
  keyword: 'struct',
  language: 'c++',
  name: 'std::nullopt_t',
  size: 1,
  members: [],
};

/** Compilers seldom describe these. */
export function libraryConstant(name: string, program: ProgramState): Value | undefined {
  if (!name.startsWith('std::')) return undefined;
  if (name === 'std::nullopt') return Value.ofBytes(program, NULLOPT, Buffer.alloc(1));
  return /^std::w?string(_view)?::npos$/.test(name) ? numberLike({ program }, 'unsigned long', -1) : undefined;
}

const hasType = ({ type }: Value, name: string): boolean =>
  normalise(`<${canonicalName(bare(type))}>`) === normalise(`<${name}>`);

/** Whether a variant holds the alternative that an index or a type names. */
function holds(variant: Value, which: string): boolean {
  const payload = payloadOf(variant);
  return /^\d+$/.test(which)
    ? variantIndex(variant) === BigInt(which)
    : payload !== undefined && hasType(payload, which);
}

function get(object: Value, which: string, { scope }: Context): Value | undefined {
  const kind = kindOf(object.type);
  if (kind === 'variant') {
    if (holds(object, which)) return requirePayload(object);
    throw new LodeError(
      `The std::variant holds alternative ${variantIndex(object)}, so std::get<${which}> would throw.`,
    );
  }
  const halves =
    kind === 'pair'
      ? ['first', 'second'].map((name) => selectedValue(select(object, name, scope)!, scope)!)
      : undefined;
  const elements = kind === 'tuple' || kind === 'array' ? elementsOf(object) : undefined;
  const isIndex = /^\d+$/.test(which);
  const [start, end] = isIndex ? [Number(which), Number(which) + 1] : [0, Infinity];
  const parts =
    halves?.slice(start, end) ??
    (elements && start < elements.count ? elements.slice(start, end).map(({ value }) => value) : elements && []);
  const found = parts?.filter((part) => isIndex || hasType(part, which));
  if (found && found.length !== 1)
    throw new LodeError(`The std::${kind} has ${found.length > 1 ? 'more than one' : 'no'} element <${which}>.`);
  return found && elementLike(found[0], object);
}

function ofArray(name: string, array: Value): Value | undefined {
  const type = array.bare;
  if (type.kind !== 'array' || typeof type.count !== 'number') return undefined;
  if (name.endsWith('size')) return numberLike(array, name === 'size' ? 'unsigned long' : 'long', type.count);
  if (name === 'empty') return numberLike(array, 'bool', false);
  return name.endsWith('end') ? addressOf(array.element(type.count)) : decay(array);
}

export function libraryFunction(written: string, args: readonly Value[], context: Context): Value | undefined {
  const [, name, which] = /^(?:::)?std::(\w+)(?:<(.*)>)?$/s.exec(written) ?? [];
  const [first, second] = args as (Value | undefined)[];
  if (!name || !first) return undefined;
  const isVariant = kindOf(first.type) === 'variant';
  switch (`${name} ${args.length}${which === undefined ? '' : ' <>'}`) {
    case 'get 1 <>':
      return get(first, which, context);
    case 'holds_alternative 1 <>':
      return isVariant ? numberLike(first, 'bool', holds(first, which)) : undefined;
    case 'get_if 1 <>': {
      const variant = first.bare.kind === 'pointer' ? first.dereference() : first;
      if (kindOf(variant.type) !== 'variant') return undefined;
      const { program } = first;
      return holds(variant, which)
        ? addressOf(requirePayload(variant))
        : Value.ofInteger(program, pointerTo(program.space.arch, VOID), 0n);
    }
    case 'move 1':
      return asExpiring(first);
    case 'as_const 1':
      return first.part(withQualifiers(first.type, CONST));
    case 'addressof 1':
      return addressOf(first);
    case 'next 1':
    case 'next 2':
    case 'prev 1':
    case 'prev 2':
      return moved(first, (second?.integer() ?? 1n) * (name === 'next' ? 1n : -1n));
    case 'distance 2': {
      const distance = distanceBetween(second!, first, false);
      return distance === undefined ? undefined : numberLike(first, 'long', distance);
    }
    default: {
      if (args.length > 1 || !/^(c?begin|c?end|s?size|empty|data)$/.test(name)) return undefined;
      const result = ofArray(name, first) ?? libraryMethod(first, name.replace('ssize', 'size'), [], context);
      return result && name === 'ssize' ? numberLike(first, 'long', result.integer()) : result;
    }
  }
}
