import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, fixture, lineOf, projectRoot, tool } from '../harness/programs.js';
import { scratchFolder } from '../harness/scratch.js';
import { installExtension, openEditor } from '../harness/vscode.js';

const VARIABLE = '.debug-variables .monaco-list-row';
const line = (marker) => lineOf('display/glance.cpp', marker);
/** The editor draws spaces as no-break ones. */
const text = (literal) => new RegExp(literal.replace(/\W/g, (each) => (each === ' ' ? '\\s' : `\\${each}`)));

const RULES = `<AutoVisualizer><Type Name="shop::Device"><DisplayString>device {number}</DisplayString></Type></AutoVisualizer>`;

function workspace() {
  const folder = join(scratchFolder(), 'shop');
  mkdirSync(join(folder, '.vscode'), { recursive: true });
  copyFileSync(fixture('display/glance.cpp'), join(folder, 'glance.cpp'));
  tool('g++', ['-g', 'glance.cpp', '-o', 'glance'], { cwd: folder });
  writeFileSync(join(folder, 'shop.natvis'), RULES);
  const configuration = {
    name: 'Test',
    type: 'lode',
    request: 'launch',
    program: '${workspaceFolder}/glance',
    visualizerFile: '${workspaceFolder}/shop.natvis',
    console: 'internalConsole',
    internalConsoleOptions: 'neverOpen',
    initCommands: ['ready', 'restock', 'lambda'].map((marker) => `break glance.cpp:${line(marker)}`),
  };
  writeFileSync(join(folder, '.vscode/launch.json'), JSON.stringify({ configurations: [configuration] }));
  return folder;
}

describe('values in VS Code', function () {
  this.timeout(240_000);

  it('shows summaries, Natvis, formats, hovers, inline and returned values, and a lambda', async () => {
    const vsix = join(scratchFolder(), 'lode.vsix');
    tool(process.execPath, [join(projectRoot, 'scripts/package-extension.js'), vsix]);
    const editor = await openEditor(installExtension(vsix), workspace());
    const { page, find, see } = editor;
    const press = async (key, marker) => {
      await page.keyboard.press(key);
      await editor.stoppedAt(line(marker));
    };
    // This opens the file and waits for the extension. The breakpoints that count are those of the configuration.
    await editor.breakAt('glance.cpp', text('qty += more'));
    await page.keyboard.press('F9');
    await press('F5', 'ready');

    await see('.view-line', text('flags = 42'));
    // When busy, VS Code opens its view after the stop, and then leaves every scope shut.
    const locals = find(VARIABLE, 'Locals');
    if ((await locals.getAttribute('aria-expanded')) === 'false') await locals.click();
    await see(VARIABLE, text('{id = 42, name = "bolt", qty = 0'));
    await see('.view-line', text('items[i].qty = 12, i = 1, list.value = 1'));
    await see('.view-line', text('registers = device 2'));
    await find('.pane-header', 'Watch').hover();
    await find('[aria-label="Add Expression"]').click();
    await page.locator('.debug-watch input').fill('flags,x');
    await page.keyboard.press('Enter');
    await see('.debug-watch .value', /^0x2a$/);
    await find('.view-line', '@ready')
      .locator('span span', { hasText: 'qty' })
      .first()
      .hover({ position: { x: 16, y: 8 } });
    await see('.debug-hover-widget .value', /^12$/);
    await editor.screenshot('values-hover');

    await press('F10', 'calls');
    await press('F10', 'void');
    await see('.view-line', text('twice returned 26, half returned 1.5'));
    // The pane is drawn anew some time after the stop, and a row that is out of sight does not exist.
    await eventually(async () => {
      for (const [scope, isOpen] of [
        ['Locals', true],
        ['Returned value', false],
      ])
        await find(`${VARIABLE}[aria-expanded=${isOpen}]`, scope)
          .click({ timeout: 1000 })
          .catch(() => {});
      return find(VARIABLE, /half returned.*1\.5/).isVisible();
    });
    await editor.screenshot('values-returned');

    await press('F5', 'restock');
    await see('.view-line', text('qty = 4, more = 4'));
    await editor.screenshot('values-members');
    await press('F5', 'lambda');
    await see('.debug-call-stack .stack-frame', text(`lambda at glance.cpp:${line('lambda') - 1} in main`));
    await editor.screenshot('values-lambda');
  });
});
