import * as vscode from 'vscode';
import { type ListedProcess, listProcesses } from '../adapter/launch/process-list.ts';
import { plainText } from './plain-text.ts';

async function pickAmong(processes: readonly ListedProcess[]): Promise<string | undefined> {
  const items = processes.map(({ pid, name, commandLine }) => ({
    label: plainText(name),
    description: String(pid),
    detail: plainText(commandLine),
  }));
  const options = {
    placeHolder: 'Choose the process to attach to',
    matchOnDescription: true,
    matchOnDetail: true,
    // A session that is starting opens its console.
    ignoreFocusOut: true,
  };
  return (await vscode.window.showQuickPick(items, options))?.description;
}

export async function pickProcess(): Promise<string | undefined> {
  return pickAmong(await listProcesses());
}

/** Answers an adapter that offers the processes of its own machine. */
export async function pickForAdapter({ session, event, body }: vscode.DebugSessionCustomEvent): Promise<void> {
  if (session.type !== 'lode' || event !== 'processesOffered') return;
  const pid = await pickAmong((body as { processes: ListedProcess[] }).processes);
  await (pid === undefined
    ? vscode.debug.stopDebugging(session)
    : session.customRequest('processPicked', { pid: Number(pid) }));
}
