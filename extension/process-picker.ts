import { readdir, readFile, stat } from 'node:fs/promises';
import * as vscode from 'vscode';

async function describeProcess(pid: string): Promise<(vscode.QuickPickItem & { pid: string })[]> {
  const [{ uid }, name, commandLine] = await Promise.all([
    stat(`/proc/${pid}`),
    readFile(`/proc/${pid}/comm`, 'utf8'),
    readFile(`/proc/${pid}/cmdline`, 'utf8'),
  ]);
  const mayTrace = commandLine !== '' && [0, uid].includes(process.getuid?.() ?? -1);
  // `$(name)` would be drawn as an icon.
  const plain = (text: string): string =>
    text
      .replace(/[\0-\x1f]/g, ' ')
      .replaceAll('$(', '\\$(')
      .trim();
  return mayTrace ? [{ pid, label: plain(name), description: pid, detail: plain(commandLine) }] : [];
}

/** The newest first. */
export async function pickProcess(): Promise<string | undefined> {
  const pids = (await readdir('/proc')).filter((name) => /^\d+$/.test(name)).sort((a, b) => Number(b) - Number(a));
  const items = await Promise.all(pids.map((pid) => describeProcess(pid).catch(() => [])));
  return (
    await vscode.window.showQuickPick(items.flat(), {
      placeHolder: 'Choose the process to attach to',
      matchOnDescription: true,
      matchOnDetail: true,
    })
  )?.pid;
}
