import * as vscode from 'vscode';
import { PICKED_LATER } from '../adapter/launch/process-list.ts';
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

/** Lode's own picker, and those of the C/C++ extension and of CodeLLDB, which need not be installed. */
const PICKER = /^\$\{command:pick(My|Remote)?Process\}$/;

/** The `lode.defaults` settings that someone has set. The adapter folds them in, since it knows each field's spellings. */
function defaultsFor(folder: vscode.WorkspaceFolder | undefined): Record<string, unknown> {
  const settings = vscode.workspace.getConfiguration('lode', folder);
  const isSet = ([name]: [string, unknown]): boolean => {
    const { globalValue, workspaceValue, workspaceFolderValue } = settings.inspect(`defaults.${name}`) ?? {};
    return (workspaceFolderValue ?? workspaceValue ?? globalValue) !== undefined;
  };
  return {
    console: 'integratedTerminal',
    ...Object.fromEntries(Object.entries(settings.get('defaults', {})).filter(isSet)),
  };
}

export const configurationProvider: vscode.DebugConfigurationProvider = {
  async provideDebugConfigurations(folder) {
    const offers = await offeredConfigurations(folder);
    return offers.length > 0
      ? offers
      : [{ name: 'Debug', type: 'lode', request: 'launch', program: '${workspaceFolder}/a.out' }];
  },

  async resolveDebugConfiguration(folder, given) {
    const configuration = given.request ? given : await pickProgram(folder);
    // A child's session has all that it needs from its parent's.
    if (!configuration || configuration.child) return configuration;
    const defaults = { ...defaultsFor(folder), ...(configuration.defaults as object) };
    const { adapterCommand, pipeTransport } = { ...defaults, ...configuration } as Record<string, unknown>;
    const isFar = pipeTransport || (Array.isArray(adapterCommand) && adapterCommand.length > 0);
    for (const name of ['pid', 'processId'].filter((each) => PICKER.test(String(configuration[each])))) {
      configuration[name] = isFar ? PICKED_LATER : await pickProcess();
      if (configuration[name] === undefined) return undefined;
    }
    return { workspaceFolder: folder?.uri.fsPath, ...configuration, defaults };
  },
};
