// Gives Natvis the C++ that `print` has, in the mode that runs none of the program's code.
import type { Environment, Evaluator } from '../display/natvis/context.ts';
import { CPP } from '../expressions/cpp/language.ts';
import { evaluate } from '../expressions/evaluator.ts';
import { History } from '../expressions/history.ts';
import { Scope } from '../expressions/scope.ts';
import { LodeError } from '../support/errors.ts';
import type { Module } from '../symbols/module.ts';

/** A rule sees none of the user's convenience variables. */
const history = new History();

/** Rules try names that are not there, and a miss must not cost the reading of every system library's debug info. */
class RuleScope extends Scope {
  constructor(environment: Environment) {
    super(environment.self.program, undefined, undefined, { ...environment, language: 'c++' });
  }

  override modules(): Module[] {
    const type = this.bindings.self?.bare;
    const home = type?.kind === 'record' ? type.entry?.unit.file : undefined;
    const own = super.modules('own');
    const isOwn = !home || home.isSplit || own.some(({ binary }) => binary.debugInfo?.dwarf === home);
    return isOwn ? own : super.modules('all');
  }
}

export const NATVIS_EVALUATOR: Evaluator = {
  compile(source, environment) {
    const tree = CPP.parse(source, new RuleScope(environment), false);
    return (each, onlyType) =>
      evaluate(tree, { scope: new RuleScope(each), history, mode: onlyType ? 'type' : 'read' });
  },
  findType(name, environment) {
    const tree = CPP.parse(name, new RuleScope(environment), true);
    if (tree.kind !== 'type') throw new LodeError(`No type is named ${name}.`);
    return tree.type;
  },
  convert: (value, type) => CPP.convert(value, type),
};
