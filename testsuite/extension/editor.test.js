import assert from 'node:assert/strict';
import { copyFileSync, cpSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LODE } from '../harness/command-line.js';
import { compile, fixture, kernelCore, lineOf, projectRoot, start, tool } from '../harness/programs.js';
import { scratchFolder } from '../harness/scratch.js';
import { gdbserver } from '../harness/targets.js';
import { installExtension, openEditor } from '../harness/vscode.js';

const [SUM, GREET] = ['sum', 'greet'].map((marker) => lineOf('greeter.cpp', marker));
const LIBPYTHON = '/usr/lib/x86_64-linux-gnu/libpython3.11d.so.1.0';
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

  describe('with many configurations', () => {
    const BANK = 'launches/bank.cpp';
    const CONSOLE = '.repl .value';
    const TERMINAL = '.xterm-rows';

    async function openWorkspace() {
      const folder = join(scratchFolder(), 'launches');
      cpSync(fixture('launches/workspace'), folder, { recursive: true });
      mkdirSync(join(folder, '.vscode'));
      copyFileSync(fixture(BANK), join(folder, 'bank.cpp'));
      tool('g++', ['-g', 'bank.cpp', '-o', 'bank'], { cwd: folder });
      copyFileSync(compile('echo.c'), join(folder, 'echo'));
      copyFileSync(LIBPYTHON, join(folder, 'libpython.so'));
      const adapterCommand = ['env', process.execPath, LODE, 'dap'];
      const configurations = Object.entries({
        'bank-plain': { program: 'bank' },
        'cargo-test': { cargo: { args: ['test', '--offline', 'reads_its'] } },
        'set-up': { program: 'echo', setupCommands: [{ text: '-gdb-set args early', ignoreFailures: false }] },
        'far-launch': { program: 'echo', args: ['read'], adapterCommand },
        'far-attach': { request: 'attach', pid: '${command:pickProcess}', stopOnEntry: true, adapterCommand },
        'by-name': {
          request: 'attach',
          program: '${workspaceFolder}/echo',
          waitFor: true,
          setupCommands: ["break show if label[0] == 'i'"],
        },
        'two-threads': {
          program: compile('threads.c'),
          args: ['count', '2000000000', '1'],
          setupCommands: ['break pthread_join'],
        },
        'large-library': { program: compile('launches/python-host.c'), args: ['./libpython.so'] },
      }).map(([name, fields]) => ({ name, type: 'lode', request: 'launch', ...fields }));
      writeFileSync(join(folder, '.vscode/launch.json'), JSON.stringify({ configurations }));
      const settings = { 'lode.defaults.env': { GREETING: 'from-${workspaceFolderBasename}' } };
      writeFileSync(join(folder, '.vscode/settings.json'), JSON.stringify(settings));
      return { folder, ...(await openEditor(installation, folder)) };
    }

    /** Not through the palette, which closes when a stop takes the focus. */
    async function stop({ find, ended }) {
      await find('.debug-toolbar :is(.codicon-debug-stop, .codicon-debug-disconnect)').click();
      await ended();
    }

    async function seeInTerminal({ command, see }, text) {
      await command('Terminal: Focus on Terminal View');
      await see(TERMINAL, text);
    }

    async function watchAndSearch(editor) {
      const { page, find, see } = editor;
      await editor.debug('bank-plain');
      await editor.stoppedAt(lineOf(BANK, 'look'));
      await find(VARIABLE, /^\s*account/).click();
      await editor.choose(VARIABLE, /^\s*balance/, 'Break on Value Change');
      await see('.debug-breakpoints .monaco-list-row', 'account.balance');
      await page.keyboard.press('F5');
      await see('.debug-call-stack .stack-frame', 'bank::pay_in');
      await editor.screenshot('data-breakpoint');

      await editor.command('Lode: Search symbols');
      await page.locator('.quick-input-box input').fill('BANK pay');
      await find('.quick-input-list .monaco-list-row', 'pay_out').hover();
      await editor.screenshot('symbols');
      await find('.quick-input-list .monaco-list-row', 'pay_out').getByLabel('Add a breakpoint').click();
      await see('.debug-breakpoints .monaco-list-row', 'bank::pay_out(bank::Account&, int)');
      await editor.pick('openings', '.monaco-list-row', 'bank::openings');
      await see('.statusbar-item', `Ln ${lineOf(BANK, 'openings')},`);
      await stop(editor);
    }

    async function runInEachWay(editor) {
      await editor.command('Start Without Debugging');
      await seeInTerminal(editor, 'balance 140');
      await editor.ended();
      await editor.command('Remove All Breakpoints');
      await editor.debug('set-up');
      await editor.see(TERMINAL, /arg early.*env from-launches/);
      await editor.ended();
      await editor.debug('cargo-test');
      await editor.see(TERMINAL, /1 passed; 0 failed; 0 ignored; 0 measured; 1 filtered out/);
      await editor.screenshot('cargo');
      await editor.ended();
      await editor.debug('far-launch');
      await editor.see(TERMINAL, 'terminal 1, waiting');
      await seeInTerminal(editor, 'waiting');
      await editor.page.keyboard.type('relayed\n');
      await editor.see(TERMINAL, 'input relayed');
      await editor.ended();
    }

    async function attachInEachWay(editor) {
      await editor.debug('by-name');
      await editor.command('Debug Console: Focus on Debug Console View');
      await editor.see(CONSOLE, 'Waiting for a process');
      await editor.screenshot('waiting');
      const leaveOnceAttached = async ({ pid }) => {
        // VS Code must have focused the stop: if it does so after the end, it keeps the dead session in focus.
        await editor.see(VARIABLE, 'Locals');
        assert.doesNotMatch(readFileSync(`/proc/${pid}/status`, 'utf8'), /TracerPid:\s0/);
        await stop(editor);
      };
      // It may be caught in the loader, where VS Code has no frame to show, so it runs on to a breakpoint.
      const awaited = start(join(editor.folder, 'echo'), ['read']);
      await editor.see(CONSOLE, 'Attached to process');
      awaited.stdin.write('late\n');
      await leaveOnceAttached(awaited);
      const picked = start(join(editor.folder, 'echo'), ['read']);
      await editor.find(VARIABLE).waitFor({ state: 'hidden' });
      await editor.debug('far-attach');
      await editor.see('.quick-input-list .label-description', /^\d+$/);
      await editor.pickProcess(picked.pid);
      await leaveOnceAttached(picked);
    }

    async function runOneThread(editor) {
      await editor.debug('two-threads');
      // A menu closes when the stop's source opens and takes the focus.
      await editor.see(VARIABLE, 'Locals');
      await editor.find('.debug-call-stack .stack-frame', /^\s*main/).click();
      await editor.see('.view-line', 'pthread_join');
      await editor.choose('.debug-call-stack .thread >> nth=1', undefined, 'Continue This Thread Alone');
      await editor.see('.debug-call-stack .thread', /Running/i);
      await editor.find('.debug-call-stack .stack-frame', /^\s*main/).click();
      await editor.command('Debug Console: Focus on Debug Console View');
      await editor.find('.repl-input-wrapper .view-line').click();
      await editor.page.keyboard.type('size + 4100');
      await editor.page.keyboard.press('Enter');
      await editor.see(CONSOLE, '4101');
      await editor.screenshot('one-thread');
      await stop(editor);
    }

    async function breakInLibrary(editor) {
      await editor.command('Add Function Breakpoint');
      await editor.page.locator('.debug-breakpoints input[type=text]').fill('/^Py_GetVers/');
      await editor.page.keyboard.press('Enter');
      await editor.debug('large-library');
      await editor.see('.debug-call-stack .stack-frame', 'Py_GetVersion');
      await editor.screenshot('pattern');
    }

    it('does what each says, searches symbols, and breaks on data and on patterns', async function () {
      this.timeout(600_000);
      const editor = await openWorkspace();
      await editor.breakAt('bank.cpp', /look\s%d/);
      // A Variables pane that first opens at a stop can leave its scopes folded.
      await editor.command('View: Show Run and Debug');
      for (const part of [watchAndSearch, runInEachWay, attachInEachWay, runOneThread, breakInLibrary])
        await part(editor);
    });
  });
});
