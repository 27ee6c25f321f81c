import type { DebugProtocol } from '@vscode/debugprotocol';
import * as vscode from 'vscode';

/** The active session's program and libraries, each with the state of its debug info. */
export class ModulesView implements vscode.TreeDataProvider<DebugProtocol.Module> {
  private readonly changes = new vscode.EventEmitter<void>();
  readonly onDidChangeTreeData = this.changes.event;

  refresh(): void {
    this.changes.fire();
  }

  async getChildren(): Promise<DebugProtocol.Module[]> {
    const session = vscode.debug.activeDebugSession;
    if (session?.type !== 'lode') return [];
    return Promise.resolve(session.customRequest('modules')).then(
      ({ modules }: DebugProtocol.ModulesResponse['body']) => modules,
      () => [],
    );
  }

  getTreeItem({ name, path, symbolStatus, symbolFilePath, addressRange }: DebugProtocol.Module): vscode.TreeItem {
    const tooltip = [path, addressRange, symbolFilePath && `Debug info: ${symbolFilePath}`].filter(Boolean).join('\n');
    return {
      label: name,
      description: symbolStatus,
      tooltip,
      iconPath: new vscode.ThemeIcon(symbolFilePath ? 'pass' : 'circle-slash'),
    };
  }
}
