import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { installVsCode } from '../../scripts/install-vscode.js';
import { eventually, start, tool } from './programs.js';
import { afterThisTest, scratchFolder } from './scratch.js';

const SETTINGS = {
  'chat.disableAIFeatures': true,
  'workbench.startupEditor': 'none',
  'workbench.colorTheme': 'Default Dark Modern',
  'workbench.secondarySideBar.defaultVisibility': 'hidden',
  'editor.minimap.enabled': false,
  'extensions.ignoreRecommendations': true,
  'extensions.autoCheckUpdates': false,
  'extensions.autoUpdate': false,
  'debug.openDebug': 'openOnDebugBreak',
  'terminal.integrated.gpuAcceleration': 'off',
};

/** A real VS Code with one extension installed. */
export function installExtension(vsix) {
  const { node, entry } = installVsCode();
  const home = scratchFolder();
  mkdirSync(join(home, 'data/User'), { recursive: true });
  writeFileSync(join(home, 'data/User/settings.json'), JSON.stringify(SETTINGS));
  const command = [entry, '--user-data-dir', join(home, 'data'), '--extensions-dir', join(home, 'extensions')];
  const env = { ...process.env, XDG_CONFIG_HOME: home, XDG_DATA_HOME: home, EXTENSIONS_GALLERY: '{}' };
  tool(node, [...command, '--install-extension', vsix], { env });
  return { node, command, env };
}

/** Opens a folder, and returns the page with a few things that a user does in it. */
export async function openEditor({ node, command: codeServer, env }, folder) {
  const flags = [
    '--auth',
    'none',
    '--bind-addr',
    '127.0.0.1:0',
    '--disable-telemetry',
    '--disable-update-check',
    '--disable-workspace-trust',
  ];
  const server = start(node, [...codeServer, ...flags], { env, detached: true });
  afterThisTest(() => process.kill(-Number(server.pid), 'SIGKILL'));
  const [, url] = await server.output.until(/listening on (http\S+)/);
  const browser = await chromium.launch({ executablePath: '/usr/bin/chromium' });
  afterThisTest(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1440, height: 860 } });
  page.setDefaultTimeout(90_000);
  /** With LODE_SCREENSHOTS set to a folder, the tests leave pictures there. */
  const screenshot = (name) =>
    process.env.LODE_SCREENSHOTS && page.screenshot({ path: join(process.env.LODE_SCREENSHOTS, `${name}.png`) });
  afterThisTest(() => screenshot(`end-${server.pid}`));
  await page.route(
    ({ hostname }) => hostname !== '127.0.0.1',
    (route) => route.abort(),
  );
  await page.goto(`${url}?folder=${encodeURIComponent(folder)}`);

  const find = (selector, hasText) => page.locator(selector, { hasText }).first();
  const see = (selector, text) => find(selector, text).waitFor();
  async function pick(text, part, shown) {
    await page.locator('.quick-input-box input').fill(text);
    await find(`.quick-input-list ${part}`, shown).click();
  }
  async function command(title) {
    await page.keyboard.press('F1');
    await pick(`>${title}`, '.monaco-list-row', title);
  }
  return {
    page,
    find,
    see,
    pickProcess: (pid) => pick(String(pid), '.label-description', new RegExp(`^${pid}$`)),
    command,
    pick,
    /** Starts a configuration of launch.json. */
    async debug(name) {
      await command('Debug: Select and Start Debugging');
      await pick(`debug ${name}`, '.monaco-list-row', name);
    },
    ended: () => page.locator('.debug-toolbar').waitFor({ state: 'hidden' }),
    async choose(selector, text, entry) {
      await find(selector, text).click({ button: 'right' });
      // A menu ignores the mouse for its first moments, but not the keyboard.
      await find('.monaco-menu .action-label', entry).hover();
      await page.keyboard.press('Enter');
    },
    async breakAt(file, text) {
      await find('.explorer-item', file).click();
      // F9 does nothing until the editor knows its debuggers. It then hints at a breakpoint under a moving pointer.
      await eventually(async () => {
        for (const line of [/^1$/, /^2$/]) await find('.line-numbers', line).hover();
        return find('.codicon-debug-hint').isVisible();
      });
      await find('.view-line', text).click();
      await page.keyboard.press('F9');
      await see('.codicon-debug-breakpoint');
    },
    stoppedAt: (line) => see('.debug-call-stack .stack-frame .line-number', new RegExp(`^${line}:`)),
    screenshot,
  };
}
