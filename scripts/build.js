// Writes dist/: the engine's bundle with its two entries, its workers, its types and, on Linux, the addon.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import nodeHeaders from 'node-api-headers';
import { buildAddon } from './build-addon.js';
import { root } from './shell.js';

const EXPORTS = ['launch', 'attach', 'connect', 'openCore'];

const dist = join(root, 'dist');
mkdirSync(dist, { recursive: true });

// CommonJS starts sooner than an ES module.
await build({
  absWorkingDir: root,
  entryPoints: {
    engine: 'src/engine.ts',
    'xml-parser': 'fast-xml-parser',
    'decompress-worker': 'src/elf/decompress-worker.ts',
    'transport-worker': 'src/target/remote/transport-worker.ts',
  },
  outdir: dist,
  outExtension: { '.js': '.cjs' },
  bundle: true,
  platform: 'node',
  target: 'node20',
  define: { 'import.meta.filename': '__filename' },
  supported: { 'dynamic-import': false },
  logLevel: 'warning',
});

const write = (name, text, mode) => writeFileSync(join(dist, name), text, { mode });
write('lode.cjs', "#!/usr/bin/env node\nrequire('./engine.cjs').main();\n", 0o755);
write('import.cjs', 'module.exports = (url) => import(url);\n');
write('index.js', `import engine from './engine.cjs';\nexport const { ${EXPORTS.join(', ')} } = engine.library;\n`);
write('package.json', '{ "type": "module" }\n');
const declarations = EXPORTS.map((name) => `export declare const ${name}: Library['${name}'];\n`).join('');
write('index.d.ts', readFileSync(join(root, 'src/api/public/types.ts'), 'utf8') + declarations);

buildAddon(nodeHeaders.include_dir);
