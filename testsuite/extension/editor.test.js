import assert from 'node:assert/strict';
import { copyFileSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fixture, kernelCore, lineOf, projectRoot, start, tool } from '../harness/programs.js';
import { scratchFolder } from '../harness/scratch.js';
import { gdbserver } from '../harness/targets.js';
import { installExtension, openEditor } from '../harness/vscode.js';

const [SUM, GREET] = ['sum', 'greet'].map((marker) => lineOf('greeter.cpp', marker));
const VARIABLE = '.debug-variables .monaco-list-row';

describe('the extension in VS Code', function () {
  this.timeout(240_000);
  let vsix, installation;

  before(() => {
    vsix = join(scratchFolder(), 'lode.vsix');
    tool(process.execPath, [join(projectRoot, 'scripts/package-extension.js'), vsix]);
    installation = installExtension(vsix);
  });

  function workspace() {
    const folder = join(scratchFolder(), 'greeter');
    mkdirSync(join(folder, '.vscode'), { recursive: true });
    copyFileSync(fixture('greeter.cpp'), join(folder, 'greeter.cpp'));
    tool('g++', ['-g', 'greeter.cpp', '-o', 'greeter'], { cwd: folder });
    return folder;
  }

  const configure = (folder, configuration) =>
    writeFileSync(
      join(folder, '.vscode/launch.json'),
      JSON.stringify({ configurations: [{ name: 'Test', type: 'lode', ...configuration }] }),
    );

  it('is under 10 MB', () => assert.ok(statSync(vsix).size < 10e6));

  it('debugs with F5 and no launch.json: steps, values, watches, the terminal and the disassembly', async () => {
    const editor = await openEditor(installation, workspace());
    const { page, find, see } = editor;
    await editor.breakAt('greeter.cpp', /for\s\(int/);
    await find('.view-line', 'Hello').click();
    await page.keyboard.press('F9');
    await page.keyboard.press('F5');
    await editor.stoppedAt(SUM);
    await page.keyboard.press('F10');
    await editor.stoppedAt(SUM + 1);

    await find('.pane-header', 'Breakpoints').click();
    await find(VARIABLE, 'scores').click();
    await see(VARIABLE, /\[2\].*4/);
    await find('.pane-header', 'Watch').hover();
    await find('[aria-label="Add Expression"]').click();
    await page.locator('.debug-watch input').fill('total + scores.size()');
    await page.keyboard.press('Enter');
    await see('.debug-watch .value', /^11$/);

    await page.keyboard.press('F5');
    await editor.command('Terminal: Focus on Terminal View');
    await see('.xterm-rows', 'Your name?');
    await editor.command('Terminal: Clear');
    await find('.xterm-screen').click();
    await page.keyboard.type('Zoë\n');
    await editor.stoppedAt(GREET);
    await see('.view-line', /name\s=\s"Zoë",\stotal\s=\s8/);
    await editor.screenshot('stopped');
    await find(VARIABLE, 'scores').click();
    await see(VARIABLE, /name.*"Zoë"/);

    await editor.command('Lode: Toggle hexadecimal values');
    await see('.debug-watch .value', /^0xb$/);
    await find('.pane-header', 'Modules').click();
    await see('.monaco-list-row', /greeter.*Debug info in the file/);
    await editor.command('Open Disassembly View');
    await see('.disassembly-view .monaco-list-row', /call.*@plt/);
    await editor.screenshot('disassembly');

    await page.keyboard.press('F5');
    await see('.xterm-rows', 'Hello, Zoë: 8');
  });

  it('attaches to a gdbserver', async () => {
    const folder = workspace();
    const { address } = await gdbserver(join(folder, 'greeter'));
    configure(folder, { request: 'attach', remote: address });
    const editor = await openEditor(installation, folder);
    await editor.breakAt('greeter.cpp', /for\s\(int/);
    await editor.page.keyboard.press('F5');
    await editor.stoppedAt(SUM);
    await editor.see('.view-line', /scores\s=.*capacity\s3/);
    await editor.screenshot('remote');
  });

  it("picks a process for the C/C++ extension's configuration, and opens a core file", async () => {
    const folder = workspace();
    const program = start(join(folder, 'greeter'));
    await program.output.until(/name\? /);
    // A newer process is listed first, and any may have the same digits in its command line.
    start(join(folder, 'greeter'), [`--handle=${program.pid}7`]);
    configure(folder, {
      request: 'attach',
      processId: '${command:pickProcess}',
      MIMode: 'gdb',
      initCommands: ['echo attached\\n'],
    });
    const editor = await openEditor(installation, folder);
    await editor.breakAt('greeter.cpp', 'Hello');
    await editor.page.keyboard.press('F5');
    await editor.pickProcess(program.pid);
    await editor.see('.repl .value', 'attached');
    program.stdin.write('Ada\n');
    await editor.stoppedAt(GREET);
    await editor.command('Debug: Disconnect');
    await program.output.until(/Hello, Ada: 8/);

    writeFileSync(join(folder, 'crash.c'), 'int main(void) {\n  return *(volatile int *)0;\n}\n');
    tool('gcc', ['-g', 'crash.c', '-o', 'crash'], { cwd: folder });
    copyFileSync(kernelCore(join(folder, 'crash')), join(folder, 'core'));
    await editor.command('Lode: Open core file');
    await editor.see('.quick-input-title', 'Open a core file');
    await editor.find('.quick-input-list .label-name', /^core$/).click();
    await editor.stoppedAt(2);
    await editor.see('.repl .value', 'Fault address: 0x0');
    // When busy, VS Code fetches the stack twice, and shows no exception until the newer top frame has the focus.
    await editor.find('.debug-call-stack .stack-frame', 'main').click();
    await editor.see('.exception-widget', 'SIGSEGV');
  });
});
