// Lets the guest's tests compile. Its scratch folder has the same path on both machines. A request brings the folders
// that the command names, and the reply takes back the files that it wrote there. Each is one line of JSON.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, openSync, readdirSync, readFileSync, readSync, statSync, writeFileSync, writeSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';

const TRIPLE = 'aarch64-linux-gnu';
const CROSS_TOOLS = {
  ...Object.fromEntries(
    ['gcc', 'g++', 'objcopy', 'objdump', 'strip', 'readelf', 'nm'].map((name) => [name, [`${TRIPLE}-${name}`]]),
  ),
  ...Object.fromEntries(['clang-22', 'clang++-22'].map((name) => [name, [name, `--target=${TRIPLE}`]])),
};

/** Those directly in the folders, by path. */
function filesIn(folders) {
  const paths = folders.flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)));
  const files = paths.filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
  return Object.fromEntries(files.map((path) => [path, readFileSync(path, 'base64')]));
}

function writeFiles(files) {
  for (const [path, contents] of Object.entries(files))
    writeFileSync(path, contents, { encoding: 'base64', mode: 0o755 });
}

/** On the host. */
export function serveTools(socket) {
  socket.on('error', () => {});
  createInterface({ input: socket }).on('line', (line) => {
    const { program, args, cwd, input, folders, files } = JSON.parse(line);
    for (const folder of folders) mkdirSync(folder, { recursive: true });
    writeFiles(files);
    const [name, ...first] = CROSS_TOOLS[program];
    const { status, stdout, stderr, error } = spawnSync(name, [...first, ...args], {
      cwd,
      input,
      encoding: 'utf8',
      maxBuffer: 2 ** 30,
    });
    const written = Object.entries(filesIn(folders)).filter(([path, contents]) => files[path] !== contents);
    socket.write(
      `${JSON.stringify({ status, stdout, stderr: error?.message ?? stderr, files: Object.fromEntries(written) })}\n`,
    );
  });
}

let port;

function ask(request) {
  port ??= openSync(`/dev/${readdirSync('/dev').find((name) => name.startsWith('vport'))}`, 'r+');
  const line = Buffer.from(`${JSON.stringify(request)}\n`);
  for (let done = 0; done < line.length;) done += writeSync(port, line, done);
  const parts = [];
  for (const bytes = Buffer.alloc(2 ** 16); !parts.at(-1)?.endsWith('\n');)
    parts.push(bytes.latin1Slice(0, readSync(port, bytes)));
  return JSON.parse(Buffer.from(parts.join(''), 'latin1').toString());
}

/** In the guest, in the place of `execFileSync`. */
export function runOnEither(program, args, options) {
  if (!(program in CROSS_TOOLS)) return execFileSync(program, args, options);
  const { cwd, input } = options;
  const named = [cwd ?? '', ...args].flatMap((word) => word.slice(word.indexOf(process.env.TMPDIR) >>> 0) || []);
  const folders = [
    ...new Set(named.map((path) => (statSync(path, { throwIfNoEntry: false })?.isDirectory() ? path : dirname(path)))),
  ];
  const { status, stdout, stderr, files } = ask({ program, args, cwd, input, folders, files: filesIn(folders) });
  if (status !== 0) throw Object.assign(new Error(`${program} failed: ${stderr}`), { status, stdout, stderr });
  writeFiles(files);
  return stdout;
}
