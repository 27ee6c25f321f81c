// Finds overloaded operators, and the functions that arguments bring with them.
import type { Entry } from '../../dwarf/entry.ts';
import { attempt } from '../../support/errors.ts';
import type { Definition } from '../../symbols/address-space.ts';
import { isSameType, typeKey, withoutReference } from '../../symbols/types/identity.ts';
import { bare, type Type } from '../../symbols/types/types.ts';
import { memberPointerType } from '../../values/member-pointers.ts';
import type { Value } from '../../values/value.ts';
import { distinct, isFunction, type NamespacePath } from '../c/lookup/meaning.ts';
import { remember, searchFrom } from '../c/lookup/names.ts';
import type { Context } from '../c/operations.ts';
import { candidateOf } from '../calls/functions.ts';
import type { Scope } from '../scope.ts';
import { asClass, subobjectsOf } from './lookup/classes.ts';
import { associatedNamespaces } from './lookup/namespaces.ts';
import { methodsOf, select } from './members.ts';
import { chooseStrictly, type Match } from './overloads/resolution.ts';

const ONLY_MEMBERS = new Set(['=', '[]', '()', '->']);

/** The classes and enums whose namespaces a type brings in ([basic.lookup.argdep]). */
function associatedEntries(first: Type): Entry[] {
  const entries: Entry[] = [];
  const types = new Set([bare(first)]);
  for (const type of types) {
    const add = (...more: readonly Type[]): void => more.forEach((each) => types.add(bare(each)));
    const member = memberPointerType(type);
    const record = asClass(type);
    if (type.kind === 'pointer') add(type.target);
    else if (type.kind === 'array') add(type.element);
    else if (type.kind === 'function') add(type.result, ...type.parameters);
    else if (type.kind === 'enum' && type.language === 'c++') entries.push(type.entry);
    else if (member) add(member.memberOf, member.target);
    else if (record) {
      entries.push(...subobjectsOf(record).flatMap((each) => each.type.entry ?? []));
      add(...(record.templateTypes ?? []));
    }
  }
  return entries;
}

export function argumentDependent(name: string, args: readonly Value[], scope: Scope): readonly Definition[] {
  const entries = args.flatMap(({ type }) => associatedEntries(type));
  if (entries.length === 0) return [];
  return remember(scope, `arguments ${name} ${args.map(({ type }) => typeKey(type)).join()}`, () => {
    const paths = new Map(
      entries.flatMap(associatedNamespaces).map((path): [string, NamespacePath] => [path.join('::'), path]),
    );
    const { namespaces } = searchFrom(scope, true);
    // Each namespace is asked alone, since a variable in one hides nothing in another.
    return [...paths.values()]
      .flatMap((path) => namespaces.membersOf([path], name, 'value'))
      .filter(({ entry }) => isFunction(entry));
  });
}

function freeOperators(name: string, operands: readonly Value[], scope: Scope): Definition[] {
  const visible = remember(scope, `free ${name}`, () => {
    const meaning = attempt(() => searchFrom(scope).unqualified(name, 'value', { skipsMembers: true }));
    return meaning?.kind === 'functions' ? meaning.functions : [];
  });
  return distinct([...visible, ...argumentDependent(name, operands, scope)], scope.program.space);
}

/** The program's own operator for these operands, if it has one ([over.match.oper]). */
export function userOperator(operator: string, operands: readonly Value[], { scope }: Context): Match | undefined {
  const name = `operator${operator}`;
  const hasClass = operands.some(({ type }) => asClass(type));
  const enums = operands.filter(({ bare: type }) => type.kind === 'enum' && type.language === 'c++');
  if (!hasClass && enums.length === 0) return undefined;
  const selection = asClass(operands[0].type) && select(operands[0], name, scope);
  const free = (ONLY_MEMBERS.has(operator) ? [] : freeOperators(name, operands, scope))
    .map(({ entry }) => candidateOf(scope.program, entry))
    // Between enums alone, an operator counts only if it takes one of them as it is.
    .filter(
      ({ parameters }) =>
        hasClass ||
        operands.some(
          (each, index) =>
            enums.includes(each) && parameters![index] && isSameType(withoutReference(parameters![index]), each.type),
        ),
    );
  return chooseStrictly([...(selection ? methodsOf(selection) : []), ...free], operands, { isOperator: true });
}
