// Writes dist/: the engine's bundle with its two entries, its workers, its types and, on Linux, the addon.
import { isAscii } from 'node:buffer';
import { chmodSync, cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import nodeHeaders from 'node-api-headers';
import { buildAddon } from './build-addon.js';
import { buildEngine } from './build-engine.js';
import { quickerIced, writeIcedFiles } from './build-iced.js';
import { buildNatvis } from './build-natvis.js';
import { root, succeeds } from './shell.js';

const EXPORTS = ['launch', 'attach', 'connect', 'openCore'];

/** For profiles and stack traces with line numbers. */
const isReadable = Boolean(process.env.LODE_READABLE_BUILD);
const dist = join(root, 'dist');
mkdirSync(dist, { recursive: true });

const options = {
  metafile: true,
  absWorkingDir: root,
  outdir: dist,
  bundle: true,
  platform: 'node',
  target: 'node20',
  define: { 'import.meta.filename': '__filename' },
  minifyWhitespace: !isReadable,
  legalComments: 'none',
  logLevel: 'warning',
};
const engine = await buildEngine(options);
// CommonJS starts sooner than an ES module.
const { metafile } = await build({
  ...options,
  entryPoints: {
    lode: 'src/load.ts',
    'xml-parser': 'fast-xml-parser',
    iced: 'iced-x86',
    'source-colours': 'src/cli/source-colours.ts',
    'proxy-client': 'undici',
    'decompress-worker': 'src/elf/decompress-worker.ts',
    'inflate-worker': 'src/elf/inflate-worker.ts',
    'unit-worker': 'src/symbols/workers/unit-worker.ts',
    'transport-worker': 'src/target/remote/transport-worker.ts',
  },
  outExtension: { '.js': '.cjs' },
  plugins: [quickerIced],
  supported: { 'dynamic-import': false },
});

const write = (name, text) => writeFileSync(join(dist, name), text);
chmodSync(join(dist, 'lode.cjs'), 0o755);
write('import.cjs', 'module.exports = (url) => import(url);\n');
write('index.js', `import engine from './lode.cjs';\nexport const { ${EXPORTS.join(', ')} } = engine.library;\n`);
writeIcedFiles(dist);
const bundled = new Set(
  [...engine.inputs, ...Object.keys(metafile.inputs)].flatMap(
    (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
  ),
);
const licenceOf = (folder) =>
  readdirSync(join(root, folder))
    .filter((name) => /^licen[cs]e/i.test(name))
    .map((name) => readFileSync(join(root, folder, name), 'utf8'))
    .join('\n') || JSON.parse(readFileSync(join(root, folder, 'package.json'), 'utf8')).license;
write(
  'THIRD-PARTY-LICENSES.txt',
  [...bundled].map((folder) => `${folder.split('node_modules/').at(-1)}\n\n${licenceOf(folder)}\n`).join('\n'),
);
buildNatvis(dist);
write('package.json', '{ "type": "module" }\n');
const declarations = EXPORTS.map((name) => `export declare const ${name}: Library['${name}'];\n`).join('');
const [types, causes] = ['src/api/public/types.ts', 'src/causes/cause.ts'].map((path) =>
  readFileSync(join(root, path), 'utf8'),
);
write('index.d.ts', types.replace(/^import .*\n/m, '') + causes + declarations);

// It is read as Latin-1, which is quicker.
if (!isReadable && !isAscii(Buffer.from(engine.text))) throw new Error('the bundle must be plain ASCII');
for (const name of readdirSync(dist)) if (name.endsWith('.cache')) rmSync(join(dist, name));
write('engine.cjs', engine.text);
// For compiling the addon where the package is installed.
cpSync(nodeHeaders.include_dir, join(dist, 'include'), { recursive: true });
if (!buildAddon()) console.error('The addon could not be compiled; `lode doctor` says what works without it.');

// Short runs show which functions are worth compiling ahead. Where they cannot work, those of start-up remain.
const [example, core] = ['inventory', 'inventory.core'].map((name) => join(root, '.cache', name));
mkdirSync(dirname(example), { recursive: true });
succeeds(process.env.CC ?? 'cc', ['-g', join(root, 'examples/inventory.c'), '-o', example]);
const node = (script, args, input) =>
  succeeds(process.execPath, [join(root, script), ...args], {
    env: { PATH: process.env.PATH, LODE_CACHE: 'off' },
    stdio: ['pipe', 'ignore', 'ignore'],
    input,
  });
const batch = (...commands) => ['-batch', ...commands.flatMap((line) => ['-ex', line]), example];
const warmUp = (args, input) => node('scripts/warm-up.js', args, input);
warmUp(batch('break restock', 'run', 'next', 'bt'));
node('dist/lode.cjs', batch('break restock', 'run', 'set var item = 0', 'continue', `gcore ${JSON.stringify(core)}`));
warmUp(['stack', core]);
const addresses = Array.from({ length: 1000 }, (_, index) => (8 * index).toString(16));
warmUp(['symbolize', '-afi', '-e', example], addresses.join('\n'));
