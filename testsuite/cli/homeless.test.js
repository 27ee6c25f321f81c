import assert from 'node:assert/strict';
import { batchArguments } from '../harness/command-line.js';
import { compile, start } from '../harness/programs.js';
import { asOrdinaryUser, publicLode, published } from '../harness/unprivileged.js';

/** No entry of /etc/passwd has it. Only root can take it on; anyone else runs with no HOME alone. */
const STRANGER = process.getuid() === 0 ? { uid: 54_321, gid: 54_321 } : {};

describe('a user with no home folder', () => {
  it('can debug, as in a container that is started with --user', async () => {
    const [node, lode] = publicLode();
    const args = batchArguments(['break main', 'run'], published(compile('echo.c'))).filter((word) => word !== '-nx');
    const { ended, output } = start(node, [lode, ...args], { ...asOrdinaryUser(), ...STRANGER });
    assert.equal(await ended, 0, output.text);
    assert.match(output.text, /Breakpoint 1, main/);
  });
});
