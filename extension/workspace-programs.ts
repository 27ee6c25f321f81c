import { execFile } from 'node:child_process';
import { open, readdir, stat } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { promisify } from 'node:util';

/** A launch configuration's own fields, with a name for it. */
export type Offer = { readonly name: string } & Record<string, unknown>;

const MAX_ENTRIES = 20_000;
const SKIPPED_FOLDER = /^(\.|(node_modules|CMakeFiles|target)$)/;
const [EXECUTABLE, SHARED] = [2, 3];

/** When the file was built, if it is an ELF program. */
async function builtAt(path: string): Promise<number | undefined> {
  const { mode, mtimeMs } = await stat(path);
  if (!(mode & 0o111) || /\.so(\.\d+)*$/.test(path)) return undefined;
  const file = await open(path);
  const { buffer } = await file.read(Buffer.alloc(18)).finally(() => file.close());
  return buffer.toString('latin1', 0, 4) === '\x7fELF' && [EXECUTABLE, SHARED].includes(buffer[16] | buffer[17])
    ? mtimeMs
    : undefined;
}

/** The latest build first. */
export async function executablesIn(root: string): Promise<Offer[]> {
  const found: { path: string; time: number }[] = [];
  let count = 0;
  for (const folders = [root]; folders.length > 0 && count < MAX_ENTRIES;) {
    const folder = folders.shift()!;
    for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
      const path = join(folder, entry.name);
      const time = entry.isFile() ? await builtAt(path).catch(() => undefined) : undefined;
      count++;
      if (time !== undefined) found.push({ path: relative(root, path), time });
      else if (entry.isDirectory() && !SKIPPED_FOLDER.test(entry.name)) folders.push(path);
    }
  }
  return found
    .sort((a, b) => b.time - a.time)
    .map(({ path }) => ({ name: path, program: `\${workspaceFolder}/${path}` }));
}

interface CargoMetadata {
  readonly packages: readonly {
    readonly name: string;
    readonly targets: readonly { readonly name: string; readonly kind: readonly string[]; readonly test: boolean }[];
  }[];
}

export async function cargoTargetsIn(root: string): Promise<Offer[]> {
  const describe = (): Promise<{ stdout: string }> =>
    promisify(execFile)('cargo', ['metadata', '--no-deps', '--offline', '--format-version=1'], {
      cwd: root,
      maxBuffer: 2 ** 26,
    });
  const { stdout } = await stat(join(root, 'Cargo.toml'))
    .then(describe)
    .catch(() => ({ stdout: '{"packages": []}' }));
  return (JSON.parse(stdout) as CargoMetadata).packages.flatMap(({ name: owner, targets }) =>
    targets.flatMap(({ name, kind: [kind], test }) => {
      const selection = [
        `--package=${owner}`,
        ['bin', 'example', 'test', 'bench'].includes(kind) ? `--${kind}=${name}` : '--lib',
      ];
      return [
        ...(kind === 'bin' || kind === 'example'
          ? [{ name: `Cargo: ${name}`, cargo: { args: ['build', ...selection] } }]
          : []),
        ...(test ? [{ name: `Cargo: tests of ${name} (${kind})`, cargo: { args: ['test', ...selection] } }] : []),
      ];
    }),
  );
}
