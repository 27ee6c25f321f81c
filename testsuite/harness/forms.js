import { copyFileSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fixture, tool } from './programs.js';
import { scratchFolder } from './scratch.js';

/** Builds the two-file program `forms` in a folder of its own, with tools to change it as packagers do. */
export function buildForms(compiler, flags, { source = fixture('') } = {}) {
  const folder = join(scratchFolder(), 'build');
  mkdirSync(folder);
  const run = (program, ...args) => tool(program, args, { cwd: folder });
  const sources = ['forms.c', 'forms-other.c'].map((name) => join(source, name));
  run(compiler, '-g', ...flags, '-c', ...sources);
  run(compiler, '-g', ...flags, 'forms.o', 'forms-other.o', '-Wl,--build-id', '-o', 'forms');
  return {
    folder,
    run,
    program: join(folder, 'forms'),
    remove: (...names) => names.forEach((name) => rmSync(join(folder, name))),
    separate(debugFile = 'forms.debug') {
      run('objcopy', '--only-keep-debug', 'forms', debugFile);
      run('objcopy', '--strip-all', `--add-gnu-debuglink=${debugFile}`, 'forms');
    },
    shareWithDwz() {
      copyFileSync(join(folder, 'forms'), join(folder, 'twin'));
      run('dwz', '-m', 'common.dwz', 'forms', 'twin');
    },
    move() {
      const moved = join(scratchFolder(), 'moved');
      renameSync(folder, moved);
      this.program = join(moved, 'forms');
    },
  };
}

export function buildIdOf(path) {
  return /Build ID: (\w+)/.exec(tool('readelf', ['-n', path]))[1];
}
