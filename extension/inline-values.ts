import * as vscode from 'vscode';

/** Strings, comments and members are passed over; what is left may be a variable. */
const TOKEN = /"(?:[^"\\]|\\.)*"|\/\/.*|(?:\.|->|::)\s*\w+|([A-Za-z_]\w*)(?![\w(:])|\w+/g;
/** In the usual layout, a line that starts at the margin is the head of the function. */
const OUTSIDE_BODY = /^[^\s{#]/;

/** The editor looks each name up among the frame's variables, and shows those that it finds. */
export const inlineValuesProvider: vscode.InlineValuesProvider = {
  provideInlineValues(document, _, { stoppedLocation }) {
    const values: vscode.InlineValue[] = [];
    for (let line = stoppedLocation.end.line; line >= 0 && vscode.debug.activeDebugSession?.type === 'lode'; line--) {
      const { text } = document.lineAt(line);
      for (const { 1: name, index } of text.matchAll(TOKEN))
        if (name)
          values.push(
            new vscode.InlineValueVariableLookup(new vscode.Range(line, index, line, index + name.length), name),
          );
      if (OUTSIDE_BODY.test(text) || /^\s*(pub\S* )?(async )?fn /.test(text)) break;
    }
    return values;
  },
};
