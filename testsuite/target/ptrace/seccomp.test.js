import assert from 'node:assert/strict';
import { batchArguments } from '../../harness/command-line.js';
import { compile, IS_ARM64, start } from '../../harness/programs.js';
import { asOrdinaryUser, publicLode, published } from '../../harness/unprivileged.js';

const [MMAP, MEMFD_CREATE] = ['9', '319'];
const [MPROTECT, RESTART_SYSCALL] = IS_ARM64 ? ['226', '128'] : ['10', '219'];
const [NO_CALL, UNUSED] = ['-1', '999'];
const WATCH_LATE = ['tbreak confined', 'continue', 'watch table', 'continue', 'delete', 'continue'];
const WATCH_EARLY = ['tbreak started', 'continue', 'watch table', 'continue', 'continue', 'continue'];
const [WORKS, REFUSED] = [
  /page protection[^]*New value[^]*exited normally/,
  /Cannot watch.*seccomp[^]*exited normally/,
];

async function debugConfined(commands, forbidden, { container, user = asOrdinaryUser() } = {}) {
  const wrapper = container ? [published(compile('process/container.c')), container] : [];
  const lines = [`starti ${forbidden}`, ...commands];
  const program = published(compile('process/confined.c'));
  const [command, ...args] = [...wrapper, ...publicLode(), ...batchArguments(lines, program)];
  const lode = start(command, args, user);
  await lode.ended;
  return lode.output.text;
}

describe('a program with a seccomp filter', () => {
  // Only root may read a filter. For anyone else, these are refused as unreadable.
  const isRoot = process.getuid() === 0;

  for (const [name, number] of Object.entries({ mprotect: MPROTECT, 'a call that is put off': NO_CALL })) {
    it(`is refused page protection if it kills for ${name}`, async () => {
      assert.match(await debugConfined(WATCH_LATE, number, { user: {} }), REFUSED);
    });
  }

  it('is watched if Lode can read its filter, and that allows it', async () => {
    assert.match(await debugConfined(WATCH_LATE, UNUSED, { user: {} }), isRoot ? WORKS : REFUSED);
    assert.match(await debugConfined(WATCH_LATE, UNUSED), /cannot read[^]*exited normally/);
  });

  it("is watched under Lode's own filter, unless that kills or the program adds another", async () => {
    assert.match(await debugConfined(WATCH_LATE, '', { container: UNUSED }), WORKS);
    assert.match(await debugConfined(WATCH_LATE, '', { container: NO_CALL }), REFUSED);
    assert.match(await debugConfined(WATCH_LATE, MPROTECT, { container: UNUSED }), REFUSED);
  });

  it('loses a watchpoint, and not its life, when it adds the filter later', async () => {
    assert.match(
      await debugConfined(WATCH_EARLY, MPROTECT),
      /New value[^]*watchpoints no longer work.*seccomp[^]*exited normally/,
    );
  });

  it('maps memory for a condition only where that is known to be allowed', async () => {
    const compiling = ['tbreak confined', 'continue', 'set breakpoint condition-evaluation target'];
    const commands = [...compiling, 'break nanosleep if table[100]', 'ignore $bpnum 5', 'info breakpoints', 'continue'];
    const [compiled, left] = [/checked in the program[^]*exited normally/, /by Lode.*seccomp[^]*exited normally/];
    assert.match(await debugConfined(commands, MMAP, { user: {} }), left);
    assert.match(await debugConfined(commands, MEMFD_CREATE, { user: {} }), isRoot ? compiled : left);
    assert.match(await debugConfined(commands, '', { container: UNUSED }), compiled);
    assert.match(await debugConfined(commands, '', { container: MEMFD_CREATE }), compiled);
  });

  it('is not made to issue restart_syscall', async () => {
    for (const user of [{}, undefined])
      assert.match(await debugConfined(['continue'], RESTART_SYSCALL, { user }), /exited normally/);
  });
});
