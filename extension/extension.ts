import * as vscode from 'vscode';
import { configurationProvider, offeredConfigurations } from './configurations.ts';
import { provideSourceValues } from './inline-values/providers.ts';
import { ModulesView } from './modules-view.ts';
import { pickForAdapter, pickProcess } from './process-picker.ts';
import { searchSymbols } from './symbol-search.ts';

const sessions = new Map<string, vscode.DebugSession>();

async function openCore(given?: vscode.Uri): Promise<void> {
  const core = given ?? (await vscode.window.showOpenDialog({ title: 'Open a core file', openLabel: 'Debug' }))?.at(0);
  if (!core) return;
  const folder = vscode.workspace.getWorkspaceFolder(core) ?? vscode.workspace.workspaceFolders?.at(0);
  await vscode.debug.startDebugging(folder, {
    type: 'lode',
    request: 'attach',
    name: 'Core file',
    core: core.fsPath,
    adapterCommand: null,
  });
}

/** The call stack's menu names its thread as `thread:SESSION:NUMBER`. */
async function continueAlone(
  _: unknown,
  { sessionId, threadId }: { sessionId: string; threadId: string },
): Promise<void> {
  await sessions.get(sessionId)?.customRequest('continueAlone', { threadId: Number(threadId.split(':').at(-1)) });
}

export function activate(context: vscode.ExtensionContext): void {
  const { commands, debug, window } = vscode;
  // The adapter runs on VS Code's own Node, so nothing else has to be installed.
  const adapter = [context.asAbsolutePath('dist/lode.cjs'), 'dap'];
  const modules = new ModulesView();
  let hex = false;
  const applyHex = (session: vscode.DebugSession): void => void session.customRequest('setHexFormat', { hex });

  context.subscriptions.push(
    debug.registerDebugAdapterDescriptorFactory('lode', {
      createDebugAdapterDescriptor: ({ workspaceFolder }) =>
        new vscode.DebugAdapterExecutable(process.execPath, adapter, {
          env: { ELECTRON_RUN_AS_NODE: '1' },
          cwd: workspaceFolder?.uri.fsPath,
        }),
    }),
    debug.registerDebugConfigurationProvider('lode', configurationProvider),
    debug.registerDebugConfigurationProvider(
      'lode',
      { provideDebugConfigurations: offeredConfigurations },
      vscode.DebugConfigurationProviderTriggerKind.Dynamic,
    ),
    debug.registerDebugAdapterTrackerFactory('lode', {
      createDebugAdapterTracker: () => ({
        onDidSendMessage({ event }: { event?: string }) {
          if (event === 'module') modules.refresh();
        },
      }),
    }),
    debug.onDidStartDebugSession((session) => {
      if (session.type !== 'lode') return;
      sessions.set(session.id, session);
      if (hex) applyHex(session);
    }),
    debug.onDidTerminateDebugSession((session) => sessions.delete(session.id)),
    debug.onDidChangeActiveDebugSession(() => modules.refresh()),
    debug.onDidReceiveDebugSessionCustomEvent(pickForAdapter),
    window.registerTreeDataProvider('lode.modules', modules),
    provideSourceValues(),
    commands.registerCommand('lode.pickProcess', pickProcess),
    commands.registerCommand('lode.openCore', openCore),
    commands.registerCommand('lode.searchSymbols', searchSymbols),
    commands.registerCommand('lode.continueAlone', continueAlone),
    commands.registerCommand('lode.toggleHex', () => {
      hex = !hex;
      sessions.forEach(applyHex);
    }),
  );
}
