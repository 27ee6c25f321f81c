// The names that a user could mean, for suggestions and completion.
import { attempt } from '../support/errors.ts';
import type { AddressSpace } from '../symbols/address-space.ts';
import { demangle } from '../symbols/names/demangle.ts';
import { splitName } from '../symbols/names/qualified-names.ts';
import { bare, checkTypeDepth, type Type } from '../symbols/types/types.ts';
import type { Scope } from './scope.ts';

export function memberNames(type: Type, depth = 0): string[] {
  checkTypeDepth(depth);
  const record = bare(type);
  if (record.kind !== 'record') return [];
  return record.members.flatMap(({ name, role, type: inner }) =>
    role === 'base' || name === '' ? memberNames(inner, depth + 1) : name,
  );
}

export function localNames(scope: Scope): string[] {
  const variables = [...scope.parameters(), ...scope.locals()];
  const self = variables.find(({ name }) => name === 'this')?.value.bare;
  return [
    ...variables.map(({ name }) => name),
    ...((self?.kind === 'pointer' && attempt(() => memberNames(self.target))) || []),
  ];
}

/** Demangling is slow, so only this many symbols of a module are looked at. */
const MAX_SYMBOLS = 2000;

/** The names of the user's own functions or variables that contain `text`, each with its scopes and without. */
export function symbolNames({ modules }: AddressSpace, text: string, kinds: readonly string[]): string[] {
  const symbols = modules
    .filter((module) => !module.isSystemLibrary)
    .flatMap(({ binary }) => binary.symbols.mentioning(text, MAX_SYMBOLS));
  return symbols
    .filter(({ kind }) => kinds.includes(kind))
    .flatMap(({ name }) => {
      const { components } = splitName(demangle(name.replace(/\.[a-z0-9.]*$/, '')));
      const plain = components.map((component) =>
        component.replace(/\[abi:\w+\]/g, '').replace(/^(?!operator)[^<(]*[ *&]/, ''),
      );
      return [plain.join('::'), plain[plain.length - 1]];
    });
}

/** A typing mistake usually spares the start of a name or its end. */
export function namesLike(scope: Scope, typed: string): string[] {
  const fragments = [typed.slice(0, 3), typed.slice(-3), typed.slice(0, 2), typed.slice(-2)];
  return [
    ...localNames(scope),
    ...fragments.flatMap((text) => symbolNames(scope.program.space, text, ['function', 'object', 'thread-local'])),
  ];
}
