import * as vscode from 'vscode';

export function activate(context: vscode.ExtensionContext): void {
  // The adapter runs on VS Code's own Node, so nothing else has to be installed.
  const adapter = [context.asAbsolutePath('dist/lode.cjs'), 'dap'];
  context.subscriptions.push(
    vscode.debug.registerDebugAdapterDescriptorFactory('lode', {
      createDebugAdapterDescriptor: ({ workspaceFolder }) =>
        new vscode.DebugAdapterExecutable(process.execPath, adapter, {
          env: { ELECTRON_RUN_AS_NODE: '1' },
          cwd: workspaceFolder?.uri.fsPath,
        }),
    }),
  );
}
