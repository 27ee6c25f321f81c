import assert from 'node:assert/strict';
import { copyFileSync, mkdirSync, renameSync, symlinkSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { lode } from '../../harness/command-line.js';
import { buildForms, buildIdOf } from '../../harness/forms.js';
import { allThreadsSleep, compileAfresh, start, tool } from '../../harness/programs.js';
import { scratchFolder } from '../../harness/scratch.js';
import { open, Session } from '../../harness/session.js';

function place(file, path) {
  mkdirSync(dirname(path), { recursive: true });
  renameSync(file, path);
}

describe('an unstripped copy', () => {
  const PLACES = {
    'under another name in a debug directory': (folder) => [join(folder, 'build-17'), 'debug-file-directory'],
    "at the program's path under the sysroot": (folder, program) => [join(folder, program), 'sysroot'],
  };
  for (const [title, choose] of Object.entries(PLACES))
    it(`supplies the debug info from ${title}`, async () => {
      const [build, folder] = [buildForms('gcc', []), scratchFolder()];
      const [copy, setting] = choose(folder, build.program);
      build.run('cp', 'forms', 'whole');
      build.run('strip', 'forms');
      place(join(build.folder, 'whole'), copy);
      const session = await (await open(build.program, `set ${setting} ${folder}`)).runTo('publish');
      assert.deepEqual(session.place, ['publish', 'published']);
    });

  it('is not used where it is of another build', async () => {
    const [build, folder] = [buildForms('gcc', []), scratchFolder()];
    build.run('strip', '--strip-debug', 'forms');
    copyFileSync(buildForms('gcc', ['-O2']).program, join(folder, 'forms'));
    const session = await (await open(build.program, `set debug-file-directory ${folder}`)).runTo('publish');
    assert.deepEqual(session.place, ['publish', undefined]);
  });
});

describe('a process in a container', () => {
  /** Starts a stripped program in a mount namespace of its own, where `folder` is /usr/lib/debug. */
  async function contained(arrange) {
    const [program, folder] = [compileAfresh('stacks.c'), scratchFolder()];
    copyFileSync(program, `${program}.twin`);
    const shared = ['-m', `${program}.dwz`, '-M', '/usr/lib/debug/.dwz/shared'];
    tool('dwz', [...shared, program, `${program}.twin`]);
    place(`${program}.dwz`, join(folder, '.dwz/shared'));
    tool('objcopy', ['--only-keep-debug', program, `${program}.debug`]);
    tool('objcopy', ['--strip-all', `--add-gnu-debuglink=${program}.debug`, program]);
    arrange(program, folder);
    const script = 'mount --bind "$0" /usr/lib/debug && exec "$@"';
    const child = start('unshare', ['--map-root-user', '--mount', 'sh', '-c', script, folder, program, 'threads', '1']);
    await child.output.until(/ready/);
    await allThreadsSleep(child.pid);
    return { pid: child.pid, program };
  }

  it('has its debug files found by build id, through a link that holds only in the container', async () => {
    const { pid, program } = await contained((path, folder) => {
      const id = buildIdOf(path);
      place(`${path}.debug`, join(folder, 'store/stacks.debug'));
      mkdirSync(join(folder, '.build-id', id.slice(0, 2)), { recursive: true });
      symlinkSync(
        '/usr/lib/debug/store/stacks.debug',
        join(folder, '.build-id', id.slice(0, 2), `${id.slice(2)}.debug`),
      );
    });
    assert.match(lode(['stack', '-p', String(pid)]).stdout, /wait_for_ever at \S+stacks\.c:\d+/);
    await (await open(program, `attach ${pid}`)).expectValues({ answer: '42' });
  });

  it('has them found by debug link', async () => {
    const { pid } = await contained((path, folder) =>
      place(`${path}.debug`, join(folder, dirname(path), `${basename(path)}.debug`)),
    );
    const session = new Session();
    await session.run(`attach ${pid}`);
    await session.expectValues({ answer: '42' });
    assert.deepEqual(session.warnings, []);
  });
});
