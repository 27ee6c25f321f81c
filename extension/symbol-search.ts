import * as vscode from 'vscode';
import type { SymbolPlaceBody, SymbolSearchBody } from '../adapter/symbols.ts';
import { plainText } from './plain-text.ts';

type FoundSymbol = SymbolSearchBody['symbols'][number];

interface Item extends vscode.QuickPickItem {
  readonly query: string;
  readonly symbol: FoundSymbol;
}

const TITLE = 'Search symbols';
const ICONS = { function: 'symbol-function', variable: 'symbol-variable', type: 'symbol-class' };

function itemFor(query: string, symbol: FoundSymbol): Item {
  const { name, kind, module, address, breakAt } = symbol;
  return {
    query,
    symbol,
    label: `$(${ICONS[kind]}) ${plainText(name)}`,
    description: plainText([module, address].filter(Boolean).join('  ')),
    // The adapter has done the matching, by rules of its own.
    alwaysShow: true,
    buttons: breakAt ? [{ iconPath: new vscode.ThemeIcon('debug-breakpoint'), tooltip: 'Add a breakpoint' }] : [],
  };
}

async function locate(session: vscode.DebugSession, { query, symbol }: Item): Promise<vscode.Location | undefined> {
  const { source, line = 1 } = (await session.customRequest('locateSymbol', { query, symbol })) as SymbolPlaceBody;
  return (
    source &&
    new vscode.Location(vscode.debug.asDebugSourceUri(source, session), new vscode.Position(Math.max(line - 1, 0), 0))
  );
}

async function open(session: vscode.DebugSession, item: Item): Promise<void> {
  const location = await locate(session, item);
  if (!location) throw new Error(`Lode knows no source line for ${item.symbol.name} in ${item.symbol.module}.`);
  await vscode.window.showTextDocument(location.uri, { selection: location.range });
}

function showFailure(error: unknown): void {
  void vscode.window.showWarningMessage((error as Error).message);
}

/** Searches the program and its libraries as the user types. */
export function searchSymbols(): void {
  const session = vscode.debug.activeDebugSession;
  if (session?.type !== 'lode') return void vscode.window.showErrorMessage('Start debugging with Lode first.');
  const picker = vscode.window.createQuickPick<Item>();
  picker.title = TITLE;
  picker.placeholder = 'Words of the name of a function or a variable, or the whole name of a type';

  /** One request at a time, so that typing leaves no line of stale ones. */
  const search = async (): Promise<void> => {
    if (picker.busy) return;
    picker.busy = true;
    try {
      for (let query; query !== picker.value;) {
        const asked = (query = picker.value);
        const { symbols, isComplete } = (await session.customRequest('searchSymbols', { query })) as SymbolSearchBody;
        picker.items = symbols.map((symbol) => itemFor(asked, symbol));
        picker.title = isComplete ? TITLE : `${TITLE}: there are more than these`;
      }
    } finally {
      picker.busy = false;
    }
  };
  picker.onDidChangeValue(() => search().catch(showFailure));
  picker.onDidAccept(() => {
    for (const item of picker.selectedItems) open(session, item).catch(showFailure);
    picker.hide();
  });
  picker.onDidTriggerItemButton(({ item }) =>
    vscode.debug.addBreakpoints([new vscode.FunctionBreakpoint(item.symbol.breakAt!)]),
  );
  picker.onDidHide(() => picker.dispose());
  picker.show();
}
