import { OPERATOR_METHODS } from './access.ts';
import type { Node } from './syntax.ts';

/** By Rust's naming rules, such a path is a type, a variant or a constant. */
export const isCapitalised = (path: string): boolean => /(^|::)\p{Lu}[^:]*$/u.test(path.replace(/<.*>/s, ''));

/** Whether a node's type depends on its place, so that the other operand should be evaluated first. */
export function isFlexible(node: Node, depth = 0): boolean {
  const inner = (part: Node): boolean => depth < 100 && isFlexible(part, depth + 1);
  switch (node.kind) {
    case 'integer':
    case 'float':
      return !node.type;
    case 'unary':
      return node.operator !== '*' && inner(node.operand);
    case 'binary':
      return (
        node.operator in OPERATOR_METHODS && inner(node.left) && (/<<|>>/.test(node.operator) || inner(node.right))
      );
    case 'tuple':
    case 'array':
      return node.items.length === 0 || node.items.some(inner);
    case 'path':
      return isCapitalised(node.path) && /\p{Ll}[^:]*$/u.test(node.path);
    case 'call':
      return node.callee.kind === 'path' && isCapitalised(node.callee.path);
    case 'if':
      return inner(node.whenTrue) && inner(node.whenFalse);
    default:
      return node.kind === 'struct' || node.kind === 'repeated' || node.kind === 'range';
  }
}
