// Values in the source: at the ends of lines, and under the pointer.
import * as vscode from 'vscode';
import { expressionAt, expressionsIn } from './source-text.ts';

const LANGUAGES = ['c', 'cpp', 'rust'];
/** In the usual layout, a line that starts at the margin is the head of the function. */
const OUTSIDE_BODY = /^[^\s{#]|^\s*(pub\S* )?(async )?fn /;

interface Answer {
  readonly values: Readonly<Record<string, string | undefined>>;
  readonly returned: readonly { readonly line: number; readonly text: string }[];
}

/** The editor's own evaluation of inline values may call the program's functions, so the adapter is asked directly. */
const inlineValues: vscode.InlineValuesProvider = {
  async provideInlineValues(document, _, { frameId, stoppedLocation }) {
    const session = vscode.debug.activeDebugSession;
    if (!session) return [];
    const found: { line: number; expression: string }[] = [];
    for (let line = stoppedLocation.end.line; line >= 0; line--) {
      const { text } = document.lineAt(line);
      found.push(...expressionsIn(text).map((expression) => ({ line, expression })));
      if (OUTSIDE_BODY.test(text)) break;
    }
    const expressions = [...new Set(found.map(({ expression }) => expression))];
    const { values, returned } = (await session.customRequest('inlineValues', { frameId, expressions })) as Answer;
    const shown = found.flatMap(({ line, expression }) =>
      Object.hasOwn(values, expression) ? [{ line, text: `${expression} = ${values[expression]}` }] : [],
    );
    // The editor orders a line's values by their columns.
    return [...returned.map(({ line, text }) => ({ line: line - 1, text })), ...shown].map(
      ({ line, text }, column) => new vscode.InlineValueText(new vscode.Range(line, column, line, column), text),
    );
  },
};

const hovers: vscode.EvaluatableExpressionProvider = {
  provideEvaluatableExpression(document, { line, character }) {
    const span = expressionAt(document.lineAt(line).text, character);
    return span && new vscode.EvaluatableExpression(new vscode.Range(line, span.start, line, span.end));
  },
};

/** A provider replaces the editor's own way for every debugger, so these are there only while Lode's session is active. */
export function provideSourceValues(): vscode.Disposable {
  let providers: vscode.Disposable | undefined;
  const update = (): void => {
    providers?.dispose();
    providers =
      vscode.debug.activeDebugSession?.type === 'lode'
        ? vscode.Disposable.from(
            vscode.languages.registerInlineValuesProvider(LANGUAGES, inlineValues),
            vscode.languages.registerEvaluatableExpressionProvider(LANGUAGES, hovers),
          )
        : undefined;
  };
  update();
  return vscode.Disposable.from(vscode.debug.onDidChangeActiveDebugSession(update), {
    dispose: () => providers?.dispose(),
  });
}
