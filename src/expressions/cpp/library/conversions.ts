// The library's implicit conversions, whose constructors are templates that the program seldom has code for.
import { viewOf } from '../../../display/printers/choice.ts';
import { field } from '../../../display/printers/layout.ts';
import { LodeError } from '../../../support/errors.ts';
import { bare, type RecordType, sizeOf, type Type } from '../../../symbols/types/types.ts';
import { Value } from '../../../values/value.ts';
import type { Context } from '../../c/operations.ts';
import { decayedType } from '../../c/promotions.ts';
import type { Candidate } from '../../calls/functions.ts';
import { withoutRunning } from '../../calls/invocation.ts';
import { convert, decay } from '../../conversions.ts';
import { Rank, standardSequence } from '../overloads/sequences.ts';
import { kindOf, numberLike } from './kinds.ts';
import { charactersOf, isCharacter, makeString, narrowText, stringAbi } from './strings.ts';
import { atomicValue } from './wrappers.ts';

function isCharacters(value: Value): boolean {
  const type = bare(decayedType(value));
  return type.kind === 'pointer' && isCharacter(type.target);
}

function notCalled(): never {
  throw new LodeError('Lode makes this conversion itself.');
}

const isNarrowView = (type: Type): boolean =>
  kindOf(type) === 'basic_string_view' && /<char\b/.test((bare(type) as RecordType).name);

/** A stand-in for the library's function that makes a `type` of `value`, if Lode can do its work. */
export function libraryConversion(value: Value, type: Type, isExplicit = false): Candidate | undefined {
  const stored = kindOf(value.type) === 'atomic' ? (value.bare as RecordType).templateTypes?.at(0) : undefined;
  const isKnown = stringAbi(type)
    ? isCharacters(value) || (isExplicit && (stringAbi(value.type) !== undefined || isNarrowView(value.type)))
    : isNarrowView(type)
      ? isCharacters(value) || stringAbi(value.type) !== undefined
      : stored && (standardSequence(value.part(stored), type)?.rank ?? Rank.Lenient) < Rank.Lenient;
  return isKnown ? { name: stored ? 'std::atomic' : kindOf(type), address: notCalled } : undefined;
}

export function convertByLibrary(value: Value, type: Type, context: Context): Value {
  const stored = atomicValue(value);
  if (stored) return convert(stored, type);
  const text = (): Buffer => {
    const characters = narrowText(value);
    if (!characters) throw new LodeError('A string cannot be made of a null pointer.');
    return characters;
  };
  if (stringAbi(type)) return makeString(type, text, context);
  const skipped = withoutRunning('std::string_view::string_view', type, context);
  if (skipped) return skipped;
  const start = viewOf(value)?.text
    ? charactersOf(value)
    : decay(value.bare.kind === 'array' ? context.temporaries.inMemory(value) : value);
  const view = context.temporaries.make(type);
  field(view, '_M_str', '__data_').assign(start.bytes());
  field(view, '_M_len', '__size_').assign(numberLike(value, 'unsigned long', text().length).bytes());
  return Value.ofBytes(value.program, type, Buffer.from(view.bytes(sizeOf(type))));
}
