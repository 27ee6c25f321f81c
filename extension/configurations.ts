import * as vscode from 'vscode';
import { pickProcess } from './process-picker.ts';
import { cargoTargetsIn, executablesIn } from './workspace-programs.ts';

export async function offeredConfigurations(
  folder: vscode.WorkspaceFolder | undefined,
): Promise<vscode.DebugConfiguration[]> {
  const offers = folder ? await Promise.all([cargoTargetsIn(folder.uri.fsPath), executablesIn(folder.uri.fsPath)]) : [];
  return offers.flat().map((offer) => ({ type: 'lode', request: 'launch', ...offer }));
}

/** For F5 with no launch.json. */
async function pickProgram(folder: vscode.WorkspaceFolder | undefined): Promise<vscode.DebugConfiguration | undefined> {
  const offers = await offeredConfigurations(folder);
  if (offers.length === 0)
    void vscode.window.showErrorMessage(
      'Lode found no program in this folder. Build one with -g, or write a launch configuration.',
    );
  if (offers.length <= 1) return offers.at(0);
  const items = offers.map((offer) => ({ label: offer.name, offer }));
  return (await vscode.window.showQuickPick(items, { placeHolder: 'Choose the program to debug' }))?.offer;
}

/** The pickers of the C/C++ extension and of CodeLLDB, which need not be installed. */
const FOREIGN_PICKER = /^\$\{command:pick(My)?Process\}$/;

export const configurationProvider: vscode.DebugConfigurationProvider = {
  async provideDebugConfigurations(folder) {
    const offers = await offeredConfigurations(folder);
    return offers.length > 0
      ? offers
      : [{ name: 'Debug', type: 'lode', request: 'launch', program: '${workspaceFolder}/a.out' }];
  },

  async resolveDebugConfiguration(folder, given) {
    const configuration = given.request ? given : await pickProgram(folder);
    if (!configuration) return undefined;
    for (const name of ['pid', 'processId'].filter((each) => FOREIGN_PICKER.test(String(configuration[each])))) {
      configuration[name] = await pickProcess();
      if (configuration[name] === undefined) return undefined;
    }
    const wantsTerminal = configuration.request === 'launch' && !('terminal' in configuration);
    return {
      ...(wantsTerminal ? { console: 'integratedTerminal' } : {}),
      workspaceFolder: folder?.uri.fsPath,
      ...configuration,
    };
  },
};
