// Functions' names for an editor. Compilers leave a lambda's class without a name, so its code is just `operator()`. Its place says more.
import { basename } from 'node:path';
import { Tag } from '../dwarf/constants.ts';
import type { Entry } from '../dwarf/entry.ts';
import { declaredPosition } from '../symbols/code/blocks.ts';
import { qualifiedName, splitName } from '../symbols/names/qualified-names.ts';
import type { Frame } from '../unwind/frame.ts';

const MAX_NESTED_LAMBDAS = 8;

const isCallOperator = (entry: Entry): boolean => entry.name?.startsWith('operator()') === true;

/** gcc names some of them, as in `<lambda(int)>`. */
function isClosure(type: Entry): boolean {
  const isRecord = type.tag === Tag.StructureType || type.tag === Tag.ClassType;
  return isRecord && (type.name === undefined || type.name.startsWith('<lambda'));
}

/** Such as `lambda at shop.cpp:12`; `undefined` for a class that is no closure. */
export function lambdaName(type: Entry): string | undefined {
  if (!isClosure(type)) return undefined;
  const children = type.children();
  // Without a position of its own, a closure has that of its captures or of its code.
  const position = [type, ...children].map((entry) => declaredPosition(entry)).find((each) => each?.line);
  if (type.tag === Tag.StructureType && !type.name && !children.some(isCallOperator)) return undefined;
  return position ? `lambda at ${basename(position.file.name)}:${position.line}` : 'lambda';
}

/** The closure that a function is the body of. */
function closureOf(func: Entry): Entry | undefined {
  const owner = isCallOperator(func) ? func.lineage().at(-1)?.parent : undefined;
  return owner && isClosure(owner) ? owner : undefined;
}

function enclosingFunction(entry: Entry): Entry | undefined {
  let scope = entry.parent;
  while (scope && scope.tag !== Tag.Subprogram) scope = scope.parent;
  return scope;
}

/** A frame's name for a list of frames: for a lambda, one such as `lambda at shop.cpp:12 in Shop::total`. */
export function readableName(frame: Frame): string | undefined {
  const entry = frame.place?.block?.frame.entry;
  const closure = entry && closureOf(entry);
  if (!closure) return frame.name;
  let outer = enclosingFunction(closure);
  for (let depth = 0; outer && closureOf(outer) && depth < MAX_NESTED_LAMBDAS; depth++)
    outer = enclosingFunction(closureOf(outer)!);
  const name = lambdaName(closure) ?? 'lambda';
  return outer?.name ? `${name} in ${qualifiedName(outer)}` : name;
}

/** A function with its class or namespace and no template arguments, as in `vector::size`. */
export function shortFunctionName(func: Entry): string {
  const closure = closureOf(func);
  const components = splitName(qualifiedName(func))
    .components.slice(-2)
    .filter((each) => !each.startsWith('{impl#'));
  const plain = components.map((each) => (each.startsWith('operator') ? each : each.replace(/<.*/s, '')));
  return (closure && lambdaName(closure)) ?? plain.join('::');
}
