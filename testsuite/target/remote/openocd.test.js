import assert from 'node:assert/strict';
import { copyFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { batchArguments, startLode } from '../../harness/command-line.js';
import { Client } from '../../harness/dap.js';
import { at, eventually, fixture, freePort, lineOf, processState } from '../../harness/programs.js';
import { scratchFolder } from '../../harness/scratch.js';
import { connectTo, firmware, forCortexM3, openocd, simulatedBoard } from '../../harness/targets.js';

const TASKS = 'firmware/tasks.c';
const SVD = fixture('firmware/board.svd');
const FREE_RTOS = { rtos: 'FreeRTOS' };
/** Three seconds by the board's clock, which is several keep-alives. */
const slowTasks = () => forCortexM3(TASKS, '-DDELAY=3000');
const [UART_DATA, UART_READS, UART_LAST_WIDTH] = ['0x4000c000', '*(int *)0x4000c010', '*(int *)0x4000c014'];

const onBoard = async (program, options) => connectTo(await openocd(program, options), program);

describe('a session with OpenOCD, on a blank chip', () => {
  it('loads, runs for seconds, steps, watches, reads a peripheral and lists tasks at the prompt', async () => {
    const { address } = await openocd(undefined, FREE_RTOS);
    const commands = [
      `target remote ${address}`,
      'load',
      'monitor reset halt',
      `svd ${SVD}`,
      'break consume',
      'continue',
      'next',
      'delete',
      'watch produced',
      'continue',
      'print/x $UART.CONTROL',
      'info threads',
      'thread apply all backtrace',
    ];
    const lode = startLode(batchArguments(commands, slowTasks()));
    assert.equal(await lode.ended, 0, lode.output.text);
    for (const expected of [
      /Loading section \.text/,
      /"consumer" hit Breakpoint 1, consume \(item=10\)/,
      /@consumed\n/,
      /"producer" hit Watchpoint 2: produced\n\nOld value = 10\nNew value = 20/,
      /\$1 = 0x2321\n/,
    ])
      await lode.output.until(expected);
    assert.match(lode.output.text, /^\* \d .*"producer" \(Running\) .*produce \(item=20\)/m);
    assert.match(
      lode.output.text,
      /"consumer"\):\n#0 .*yield \(\).*\n#1 .* consume \(item=10\).*\n#2 .* consumer \(\)/,
    );
  });

  it("does the same in an editor, from cortex-debug's fields, and starts and ends OpenOCD itself", async () => {
    const [client, port] = [new Client(), await freePort()];
    const server = [
      'sh',
      '-c',
      'echo "server $$"; exec "$@"',
      'sh',
      ...(await simulatedBoard(undefined, FREE_RTOS))(port),
    ];
    await client.begin('launch', {
      executable: slowTasks(),
      gdbTarget: `127.0.0.1:${port}`,
      runToEntryPoint: 'main',
      server,
      svdFile: SVD,
      initCommands: ['load', 'monitor reset halt'],
    });
    const [, pid] = await client.output.until(/server (\d+)[^]*Open On-Chip Debugger/);
    const titles = [];
    while (titles.at(-1) !== 'Programming the flash') titles.push((await client.event('progressStart')).title);
    assert.deepEqual(titles.slice(-3), ['Erasing the flash', 'Sending the program', 'Programming the flash']);
    await client.stopped();
    assert.equal(client.frame.name, 'main');

    await client.breakAt(TASKS, 'consume');
    await client.go('continue');
    await client.go('next');
    assert.deepEqual([client.frame.name, client.frame.line], ['consume', lineOf(TASKS, 'consumed')]);
    await client.breakAt(TASKS);
    const { dataId } = await client.ask('dataBreakpointInfo', { name: 'produced', frameId: client.frame.id });
    await client.ask('setDataBreakpoints', { breakpoints: [{ dataId }] });
    assert.deepEqual([(await client.go('continue')).reason, client.frame.name], ['data breakpoint', 'produce']);

    const { threads } = await client.ask('threads');
    assert.deepEqual(threads.map(({ name }) => name.replace(/ \(\d+\)/, '')).sort(), ['consumer', 'producer Running']);
    const other = threads.find(({ id }) => id !== client.threadId);
    const { stackFrames } = await client.ask('stackTrace', { threadId: other.id });
    assert.deepEqual(stackFrames.map(({ name }) => name).slice(0, 3), ['yield', 'consume', 'consumer']);

    const { scopes } = await client.ask('scopes', { frameId: client.frame.id });
    const scope = (wanted) => scopes.find(({ name, expensive }) => name === wanted && expensive);
    const reads = async () => (await client.evaluate(UART_READS)).result;
    assert.equal((await client.children(scope('Registers'))).$control.value, '2');
    const before = await reads();
    const peripherals = await client.children(scope('Peripherals'));
    assert.equal(await reads(), before);
    const { CONTROL, DATA } = await client.children(peripherals.UART);
    assert.deepEqual([CONTROL.value, (await client.children(CONTROL)).PARITY.value], ['0x00002321', '2 (Checked)']);
    await client.ask('setVariable', { variablesReference: CONTROL.variablesReference, name: 'DIVIDER', value: '0x7f' });
    assert.equal((await client.evaluate('$UART.CONTROL,x')).result, '0x7f21');
    assert.deepEqual([DATA.presentationHint, (await client.children(DATA)).DATA.value], [{ lazy: true }, '0x00000041']);
    assert.match((await client.evaluate(`*(unsigned char *)${UART_DATA}`)).result, /^66 'B'/);
    assert.match((await client.evaluate(`*(unsigned char *)${UART_DATA}`)).result, /^67 'C'/);
    assert.doesNotMatch(client.console.text, /warning/);

    await client.ask('disconnect');
    await eventually(() => ['gone', 'Z'].includes(processState(pid)));
  });
});

describe('OpenOCD', () => {
  it('gives every register by name, of however few bits, and the same in every frame', async () => {
    const session = await (await onBoard(firmware())).runTo('classify');
    await session.run('set var $primask = 1', 'set var $basepri = 0x20', 'stepi', 'up');
    await session.expectValues({ $primask: '1', $basepri: '32', $faultmask: '0' });
    assert.match(await session.run('info registers system'), /^msp .*\npsp .*\nprimask +0x1 /);
    assert.equal(await session.run('monitor reg primask'), 'primask (/1): 0x01');
  });

  it('stays in step through a monitor command that outlasts the timeout, and pauses', async () => {
    const session = await (await onBoard(firmware())).runTo(at('portable.c', 'recurse'));
    await session.run('set remotetimeout 3', 'monitor sleep 3500', 'set remotetimeout 60');
    await session.expectValues({ n: '4', 'global.low': '-2' });
    await session.runTo('hard_fault');
    const running = session.run('continue');
    await eventually(() => session.dbg.isRunning);
    session.dbg.interrupt();
    assert.match(await running, /Program stopped\.[^]*hard_fault \(\)/);
  });

  it("reads a device's register once, at its own width, and never as a string", async () => {
    const session = await onBoard(firmware());
    const letters = [];
    for (const command of ['print', 'print', 'print', 'output', 'display'])
      letters.push(/'(.)'/.exec(await session.run(`${command} *(char *)${UART_DATA}`))[1]);
    assert.equal(letters.join(''), 'ABCDE');
    await session.expectValues({ [UART_READS]: '5', [UART_LAST_WIDTH]: '1' });
    await session.expectValues({ [`*(unsigned short *)${UART_DATA}`]: '70', [UART_LAST_WIDTH]: '2' });
    assert.match(await session.run(`x/wd ${UART_DATA}`, `printf "%c", *(int *)${UART_DATA}`), /71\nH/);
    await session.run(`set var *(int *)${UART_DATA} = 1`);
    await session.expectValues({
      [`(char *)${UART_DATA}`]: /a device's registers are not read as a string/,
      [UART_READS]: '8',
      [UART_LAST_WIDTH]: '4',
    });
  });

  it('says that the breakpoints have run out, and sets the refused one when a slot is free', async () => {
    const session = await onBoard(firmware());
    const others = ['widen', 'half', 'third', 'classify', 'divide', 'factorial'];
    await session.run(...others.map((name) => `break ${name}`));
    assert.match(await session.run(`break ${at('portable.c', 'multiply')}`), /no slot is free \(6 in use\)/);
    await session.expectSteps([['continue', 'factorial', 'factorial']]);
    assert.match(session.warnings.join(), /breakpoint 7 is not set, and is tried again at each resume/);
    await session.run('delete 6');
    await session.expectSteps([['continue', 'factorial', 'multiply']]);
  });

  it('loads a program that has been rebuilt, and moves its breakpoints', async () => {
    const program = join(scratchFolder(), 'firmware');
    copyFileSync(forCortexM3(TASKS), program);
    const session = await onBoard(program);
    await session.run('break main');
    copyFileSync(firmware('-O1'), `${program}.new`);
    renameSync(`${program}.new`, program);
    await session.run('load', 'monitor reset halt', 'continue');
    assert.deepEqual([session.functions, await session.print('global.weight')], [['main', 'reset'], '2.5']);
  });

  it('finds the tasks once it is given symbols, whatever their names, and changes none that is switched out', async () => {
    const program = forCortexM3(TASKS, '-DCONSUMER_NAME="\\"<a&"');
    const session = await connectTo(await openocd(program, FREE_RTOS), firmware());
    await session.run(`file ${program}`);
    await session.runTo('consume');
    const waiting = session.dbg.threads().find((thread) => thread !== session.dbg.thread);
    assert.match(await session.run('info threads'), /Name: "<a&, State: Running/);
    await session.run(`thread ${waiting.number}`);
    assert.deepEqual(session.functions, ['yield', 'produce', 'producer']);
    await session.expectValues({ $psp: /cannot be read|optimized out/, '$r4 = 1': /This task is switched out/ });
    assert.match(await session.run('stepi'), /cannot take a step until the scheduler runs it/);
    await session.expectSteps([['finish', 'produce', lineOf(TASKS, 'produced') + 1]]);
    assert.equal(session.dbg.thread, waiting);
  });
});

describe('peripherals from an SVD file', () => {
  async function withPeripherals() {
    const session = await onBoard(firmware());
    await session.run(`svd ${SVD}`);
    return session;
  }

  it('are shown without reading a register that a read changes, under any of its names', async () => {
    const session = await withPeripherals();
    assert.match(await session.run('info peripherals'), /UART +@ 0x4000c000 +Serial port/);
    await session.expectValues({ [UART_READS]: '0' });
    const table = await session.run('info peripherals UART');
    assert.match(
      table,
      /DATA +<not read: .*\n +DATA_BYTE +<not read.*\n +STATUS +0x00000007\n.*\n +SEND +<write-only>/,
    );
    await session.expectValues({ [UART_READS]: '2', $UART: /^\{DATA = <error: not read.*STATUS = 7, CONTROL = 0/ });
    await session.expectValues({ '$UART.DATA': '65', '$UART.DATA.LETTER': '66', [UART_LAST_WIDTH]: '4' });
    assert.match(await session.run('info peripherals uart.data'), /DATA +0x00000043 .*\n +LETTER\[7:0\] +0x43/);
  });

  it('have fields that are written without disturbing their neighbours', async () => {
    const session = await withPeripherals();
    await session.run('set var $UART.CONTROL = 0x4401', 'set var $UART.CONTROL.PARITY = 1');
    await session.run('set var $UART.STATUS.BREAK = 1', 'set var $DMA2.CHANNEL1.COUNT_B = 9');
    assert.match(await session.run('info peripherals UART.CONTROL'), /0x00004411 [^]*PARITY\[5:4\] +1 \(Other\)/);
    await session.expectValues({
      '$UART.STATUS': '3',
      '*(short *)0x4005112c': '9',
      '$UART.CONTROL.PARITY = 4': /has 2 bits, too few for 4/,
      '$UART.STATUS.READY = 0': /read-only/,
      '$CLOCK.MILLISECONDS = 0': /read-only/,
      '$UART.DATA.LETTER = 1': /takes reading \$UART\.DATA, which changes it/,
      '$UART.CONTROLS': /no member named CONTROLS in \$UART\. Did you mean "CONTROL"/,
      '$UART.DATA': '65',
    });
  });
});
