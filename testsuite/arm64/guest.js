// Runs test files on a real arm64 kernel, in QEMU. The guest has the packed package, Node and busybox, and no compiler:
// it asks this machine for each through a serial port (tools.js). The tests are bundled with the sources that they
// import, since loading those one by one takes minutes there; they use the installed package's addon, guardian and
// workers, and its `lode` command.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import { installGuest, packTree } from '../../scripts/install-guest.js';
import { projectRoot, tool } from '../harness/programs.js';
import { scratchFolder } from '../harness/scratch.js';
import { serveTools } from './tools.js';

const INSTALLED = '/usr/lib/node_modules/lode-debugger';

/** `npm pack` of a copy, since it would build dist/ again under the other tests' feet. */
function pack(folder) {
  const [copy, manifest] = [scratchFolder(), JSON.parse(readFileSync(join(projectRoot, 'package.json'), 'utf8'))];
  for (const path of manifest.files) cpSync(join(projectRoot, path), join(copy, path), { recursive: true });
  writeFileSync(
    join(copy, 'package.json'),
    JSON.stringify({ ...manifest, scripts: { install: manifest.scripts.install } }),
  );
  const name = tool('npm', ['pack', '--silent', '--prefix', copy], { cwd: copy }).trim();
  cpSync(join(copy, name), join(folder, 'lode.tgz'));
  for (const each of Object.keys(manifest.dependencies))
    cpSync(join(projectRoot, 'node_modules', each), join(folder, INSTALLED, '..', each), { recursive: true });
}

/** A test finds files from its own path, and the engine finds the installed dist/ from its own. */
const ownPaths = {
  name: 'own-paths',
  setup(bundler) {
    bundler.onLoad({ filter: /\/(testsuite|scripts)\/.*\.js$|\/src\/support\/.*\.ts$/ }, ({ path }) => {
      const inGuest = path.endsWith('.ts') ? path.replace(projectRoot, INSTALLED) : path;
      const contents = readFileSync(path, 'utf8')
        .replaceAll('import.meta.dirname', JSON.stringify(dirname(inGuest)))
        .replaceAll('import.meta.filename', JSON.stringify(inGuest));
      return { contents, loader: path.endsWith('.ts') ? 'ts' : 'js' };
    });
  },
};

function bundle(files, outfile) {
  const imports = ['testsuite/arm64/runner.js', ...files].map((path) => `import './${path}';`);
  return build({
    stdin: { contents: imports.join('\n'), resolveDir: projectRoot },
    outfile,
    bundle: true,
    platform: 'node',
    supported: { 'dynamic-import': false },
    external: ['esbuild'],
    plugins: [ownPaths],
    logLevel: 'error',
  });
}

const startUp = (temporary, command) => `#!/bin/busybox sh
/bin/busybox mkdir -p /proc /sys /dev /sbin /usr/sbin /root ${INSTALLED}
/bin/busybox --install -s
export PATH=/usr/bin:/bin:/usr/sbin:/sbin HOME=/root TMPDIR=${temporary}
mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t devtmpfs dev /dev
mkdir -p /dev/pts /dev/shm /tmp $TMPDIR; mount -t devpts pts /dev/pts; chmod 1777 /tmp; chmod 755 /
ln -s /proc/self/fd /dev/fd
echo root:x:0:0::/root:/bin/sh > /etc/passwd; echo nobody:x:65534:65534::/nonexistent:/bin/sh >> /etc/passwd
ifconfig lo up
for name in virtio_ring virtio virtio_mmio virtio_console; do for file in /modules/$name.ko*; do [ -f $file ] && insmod $file; done; done
tar -xzf /lode.tgz -C ${INSTALLED} --strip-components 1 && (cd ${INSTALLED} && node scripts/build-addon.js)
ln -s ${INSTALLED}/dist/lode.cjs /usr/bin/lode
cd ${projectRoot}
(${command}; echo "guest ends with $?") 2>&1 </dev/null | cat
poweroff -f
`;

/**
 * Runs the test `files`, chosen by their full titles with `only` and `leftOut`, or else a shell `command`. `kernel` is
 * a folder with another kernel, and `extra` one whose contents join the guest's own. Resolves to the status, and what
 * was printed.
 */
export async function runInGuest(options) {
  const { files, only, leftOut, command, cpu = 'cortex-a72', kernel, extra, isLong, onOutput, signal } = options;
  const [system, work, temporary] = [installGuest(), scratchFolder(), scratchFolder()];
  const [tree, port, archive] = ['tree', 'port', 'archive'].map((name) => join(work, name));
  mkdirSync(join(tree, projectRoot), { recursive: true });
  for (const name of ['fixtures', 'examples'])
    cpSync(join(projectRoot, name), join(tree, projectRoot, name), { recursive: true });
  for (const name of extra ? readdirSync(extra) : [])
    cpSync(join(extra, name), join(tree, name), { recursive: true, verbatimSymlinks: true });
  symlinkSync(`${INSTALLED}/dist`, join(tree, projectRoot, 'dist'));
  pack(tree);
  if (!command) await bundle(files, join(tree, 'tests.cjs'));
  writeFileSync(join(tree, 'choice.json'), JSON.stringify({ only: only?.source, leftOut: leftOut?.source }));
  // In a short run, optimising costs more than it gains there, and so does reading libc's debug info.
  const script = isLong
    ? (command ?? 'node /tests.cjs')
    : `rm -r /usr/lib/debug; ${command ?? 'node --no-opt /tests.cjs'}`;
  writeFileSync(join(tree, 'init'), startUp(temporary, script), { mode: 0o755 });
  packTree(tree, archive);
  const parts = [join(system, 'system.cpio'), join(kernel ?? system, 'modules.cpio'), archive];
  writeFileSync(archive, Buffer.concat(parts.map((path) => readFileSync(path))));

  const server = createServer(serveTools).listen(port);
  await once(server, 'listening');
  // prettier-ignore
  const qemu = spawn('qemu-system-aarch64', [
    '-M', 'virt', '-cpu', cpu, '-smp', '2', '-m', '3072', '-nodefaults', '-display', 'none', '-serial', 'stdio', '-no-reboot',
    '-device', 'virtio-serial-device', '-chardev', `socket,id=tools,path=${port}`, '-device', 'virtserialport,chardev=tools',
    '-kernel', join(kernel ?? system, 'kernel'), '-initrd', archive, '-append', 'quiet console=ttyAMA0 panic=-1 mitigations=off nokaslr',
  ], { stdio: ['ignore', 'pipe', 'inherit'], signal });
  const stop = () => qemu.kill('SIGKILL');
  process.once('exit', stop);
  let output = '';
  qemu.stdout.setEncoding('utf8').on('data', (text) => {
    output += text.replaceAll('\r', '');
    onOutput?.(text.replaceAll('\r', ''));
  });
  try {
    await once(qemu, 'close');
  } finally {
    process.off('exit', stop);
    server.close();
  }
  return { status: Number(/^guest ends with (\d+)/m.exec(output)?.[1] ?? 1), output };
}
