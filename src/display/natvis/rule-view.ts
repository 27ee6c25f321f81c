// Makes the view that a `Type` element describes, or a `Synthetic` inside one.
import { attempt } from '../../support/errors.ts';
import { plural } from '../../support/text.ts';
import { checkTypeDepth, type Type } from '../../symbols/types/types.ts';
import { pointee } from '../../values/dynamic-type.ts';
import { plainContents } from '../contents.ts';
import { viewOf, withView } from '../printers/choice.ts';
import { type Child, type Contents, type Elements, paged, type Shown, type Text, type View } from '../printers/view.ts';
import { type Context, missing, RuleFailure } from './context.ts';
import { customListItems } from './custom-lists.ts';
import { type Element, flag } from './document.ts';
import { arrayItems, indexListItems, linkedListItems, treeItems } from './lists.ts';
import { applyFormat, evaluatePhrase, evaluateShown, shownOrFailed, splitFormat } from './phrases.ts';
import { headOf } from './type-patterns.ts';

const LISTS: Readonly<Record<string, (context: Context, list: Element) => Elements>> = {
  ArrayItems: arrayItems,
  IndexListItems: indexListItems,
  LinkedListItems: linkedListItems,
  TreeItems: treeItems,
  CustomListItems: customListItems,
};

/** A synthetic item is no object of the program. */
const NO_TYPE: Type = { kind: 'opaque', name: '', size: 0 };

type Part = Child | Elements;

const isList = (part: Part): part is Elements => 'slice' in part;

function partsOf(contents: Contents | undefined): Part[] {
  if (contents?.kind !== 'fields') return contents ? [contents] : [];
  // They are no members of the object that they now stand in.
  return contents.fields.map((field) => ({ ...field, accessor: undefined }));
}

/** The children of another value, to stand among this one's. */
function expandedItem({ value, isRaw }: Shown, keepsDeclaredType: boolean, depth = 0): Part[] {
  checkTypeDepth(depth);
  const view = isRaw ? undefined : viewOf(value);
  if (view?.target && !view.contents) return expandedItem({ value: view.target }, false, depth + 1);
  if (view) return [...(view.extras ?? []), ...partsOf(view.contents)];
  if (value.bare.kind !== 'pointer') return partsOf(plainContents(value));
  if (!value.isImplicitPointer && value.bits() === 0n) return [];
  return expandedItem({ value: keepsDeclaredType ? value.dereference() : pointee(value), isRaw }, false, depth + 1);
}

function expandOne(context: Context, element: Element): Part[] {
  const { tag, text, attributes } = element;
  const label = (): string => context.instance.spell(attributes.Name ?? missing(element, 'a Name'));
  if (tag === 'Item') {
    const isMember = /^\s*(?!this\b)[a-z_]\w*((\.|->)\w+)*\s*$/i.test(text);
    return [{ ...shownOrFailed(context, element), label: label(), accessor: isMember ? `.${text.trim()}` : undefined }];
  }
  if (tag === 'ExpandedItem') {
    const keepsDeclaredType = splitFormat(text.trim()).specifiers?.keepsDeclaredType ?? false;
    return context.at(element, () => expandedItem(evaluateShown(context, element), keepsDeclaredType));
  }
  if (tag !== 'Synthetic') return [LISTS[tag](context, element)];
  const inner = attributes.Expression ? context.inside(context.evaluate(element, attributes.Expression)) : context;
  const view = { ...describe(inner, element), hidesRaw: true };
  return [{ label: label(), value: withView(context.self.part(NO_TYPE), view) }];
}

function joined(lists: readonly Elements[]): Elements {
  if (lists.length === 1) return lists[0];
  const count = lists.reduce((sum, list) => sum + list.count, 0);
  const elements = paged(count, (position) => {
    let [list, index] = [0, position];
    for (; index >= lists[list].count; list++) index -= lists[list].count;
    const { label, accessor: _, ...child } = lists[list].slice(index, index + 1)[0];
    return label === `[${index}]` && !child.key ? child : { ...child, label };
  });
  return { ...elements, hasMore: lists.some(({ hasMore }) => hasMore) };
}

function expand(context: Context, element: Element): Pick<View, 'contents' | 'extras' | 'hidesRaw'> {
  const parts = element.children.flatMap((child) => context.follow(child, () => expandOne(context, child)) ?? []);
  const [lists, fields] = [parts.filter(isList), parts.filter((part): part is Child => !isList(part))];
  const hidesRaw = flag(element, 'HideRawView');
  if (lists.length === 0) return { contents: { kind: 'fields', fields }, hidesRaw };
  return { contents: joined(lists), extras: fields, hidesRaw };
}

function stringView(context: Context, element: Element): { text: Text | undefined } {
  const { expression, specifiers } = splitFormat(element.text.trim());
  const format = { ...specifiers, text: { width: specifiers?.text?.width, isBare: false } };
  return { text: viewOf(applyFormat(context, element, context.evaluate(element, expression), format).value)?.text };
}

function smartPointer(context: Context, element: Element): Pick<View, 'target' | 'isPointer' | 'summary'> {
  const pointer = context.evaluate(element, splitFormat(element.text.trim()).expression).referent();
  if (pointer.bare.kind !== 'pointer') throw new RuleFailure(element, '<SmartPointer> must be a pointer');
  return pointer.bits() === 0n ? { summary: 'nullptr' } : { target: pointee(pointer), isPointer: true };
}

/** Gives `undefined` where the element says nothing about this value. */
function describe(context: Context, element: Element): View | undefined {
  // A line break in the file is layout.
  const phrase = context.first(element, 'DisplayString', (each) =>
    evaluatePhrase(context, each, each.text.trim().replace(/\s*\n\s*/g, ' ')),
  );
  const expansion = context.first(element, 'Expand', (each) => expand(context, each));
  const pointer = context.first(element, 'SmartPointer', (each) => smartPointer(context, each));
  const text = context.first(element, 'StringView', (each) => stringView(context, each))?.text;
  if (!phrase && !expansion && !pointer && !text) return undefined;

  // What is shown as a string and nothing else is one, for expressions too.
  const [sole] = phrase?.length === 1 ? phrase : [];
  const shownText = typeof sole === 'object' && !sole.isRaw ? attempt(() => viewOf(sole.value))?.text : undefined;
  if (shownText) return { ...pointer, ...expansion, summary: undefined, text: shownText };
  if (!text || !phrase) return { ...pointer, ...expansion, phrase, text };
  const textChild = { label: '[text]', value: withView(context.self.part(NO_TYPE), { text, hidesRaw: true }) };
  const { contents = plainContents(context.self), extras = [] } = expansion ?? {};
  if (contents?.kind === 'elements') return { ...pointer, ...expansion, phrase, extras: [textChild, ...extras] };
  const fields = [textChild, ...(contents?.fields ?? [])];
  return { ...pointer, ...expansion, phrase, text, contents: { kind: 'fields', fields }, isSummaryWhole: true };
}

export function ruleView(context: Context, pattern: string): View | undefined {
  const view = context.follow(context.instance.rule, (rule) => describe(context, rule));
  if (!view || view.text || view.target) return view;
  if (!view.contents) return { ...view, contents: plainContents(context.self), isSummaryWhole: true, hidesRaw: true };
  if (view.phrase || view.contents.kind === 'fields') return view;
  const { count, hasMore } = view.contents;
  return { ...view, title: `${headOf(pattern)} with ${hasMore ? 'more than ' : ''}${plural(count, 'element')}` };
}
