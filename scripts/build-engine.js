// Bundles the engine so that a command pays only for the modules that it uses.
//
// esbuild makes a chunk of each module, or of each cycle of modules, with const enums inlined. Each chunk becomes a
// function that returns its exports, and the first use of an import calls it, if no other has. V8 then need not
// compile, deserialise or initialise the rest. So a module's top level must do no more than define things, and an
// export must not be assigned again.
import { basename } from 'node:path';
import { build, transform } from 'esbuild';

const ENTRY = 'src/engine.ts';
const FIRST_CHUNK = './0.js';
const SOURCE_COMMENT = /^\/\/ .*\n/gm;
const IMPORT = /^import (?:\{([^}]*)\} from |(.*) from )?"(.*)";\n/gm;
const DYNAMIC_IMPORT = /\bimport\("(.*?)"\)/g;
const EXPORT = /^export \{([^}]*)\};\n/m;

// The watchdog can break into a module's first run, and need that module too. Only the first to finish is kept.
const RUNTIME = `
const $exports = $modules.map(() => undefined);
function $load(index) {
  const exports = $exports[index] ?? $modules[index]();
  return ($exports[index] ??= exports);
}
function $take(index, position) {
  return $load(index)[position];
}
return $load(0);`;

/** commander loads this for a feature that Lode does not use, and with it half of Node. */
const withoutChildProcess = {
  name: 'without-child-process',
  setup(bundler) {
    bundler.onResolve({ filter: /^node:child_process$/ }, ({ importer }) =>
      importer.includes('/commander/') ? { path: 'unused', namespace: 'empty' } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'empty' }, () => ({ contents: '' }));
  },
};

/** Reads `a, b as c` as [a, a] and [b, c]. */
function namePairs(list = '') {
  return [...list.matchAll(/([\w$]+)(?: as ([\w$]+))?/g)].map(([, name, alias]) => [name, alias ?? name]);
}

/**
 * Turns chunks into functions, from the first on to all that it may come to need. A shared chunk returns an array,
 * which costs V8 less than the object that a dynamic import needs.
 */
function link(chunks, { target, minifyWhitespace: minify }) {
  const used = [FIRST_CHUNK];
  const numberOf = (path) => (used.includes(path) ? used.indexOf(path) : used.push(path) - 1);
  const isShared = (path) => path.startsWith('./chunk-');
  const exportsOf = (path) => namePairs(EXPORT.exec(chunks.get(path))?.[1]);
  const whole = (path) => (chunks.has(path) ? `$load(${numberOf(path)})` : `require("${path}")`);
  const part = (path, name) =>
    isShared(path)
      ? `$take(${numberOf(path)},${exportsOf(path).findIndex(([, each]) => each === name)})`
      : `${whole(path)}.${name}`;

  async function asFunction(path) {
    const chunk = chunks.get(path);
    const imports = [];
    const exports = exportsOf(path).map(([local, name]) => (isShared(path) ? local : `${name}: ${local}`));
    const body = chunk
      .replace(IMPORT, (statement, list, otherClause, from) => {
        if (otherClause) throw new Error(`import Node's functions by name: ${statement}`);
        for (const [name, local] of namePairs(list))
          imports.push({ local, variable: minify ? `$_${imports.length}` : local, value: part(from, name) });
        return '';
      })
      .replace(DYNAMIC_IMPORT, (_, from) => `Promise.resolve().then(() => ${whole(from)})`)
      .replace(EXPORT, () => (isShared(path) ? `return [${exports.join()}];` : `return {${exports.join()}};`));
    // esbuild tells the uses of an import from the same word elsewhere. It keeps the names of the top level.
    const define = Object.fromEntries(imports.map(({ local }, index) => [local, `$import${index}$`]));
    const { code } = await transform(body, { define, target, minifyWhitespace: minify, minifyIdentifiers: minify });
    const linked = code.replace(/\$import(\d+)\$/g, (_, at) => `(${imports[at].variable}??=${imports[at].value})`);
    const variables = imports.length > 0 ? `var ${imports.map(({ variable }) => variable).join()};` : '';
    const sources = minify ? [] : (chunk.match(SOURCE_COMMENT) ?? []);
    return `${sources.join('')}function(){${variables}${linked}}`;
  }

  const functions = [];
  // The list grows meanwhile.
  for (const path of used) functions.push(asFunction(path));
  return Promise.all(functions);
}

/** Gives the text of the function that src/load.ts calls, and the paths of the files in it. */
export async function buildEngine(options) {
  const common = { ...options, format: 'esm', minifyWhitespace: false, write: false, plugins: [withoutChildProcess] };
  const { inputs } = (await build({ ...common, entryPoints: [ENTRY] })).metafile;
  const modules = Object.entries(inputs)
    .filter(([path]) => !path.includes('node_modules'))
    .flatMap(([, { imports }]) => imports.filter(({ external }) => !external).map(({ path }) => path));
  const { outputFiles } = await build({
    ...common,
    entryPoints: [...new Set([ENTRY, ...modules])].map((path, index) => ({ in: path, out: String(index) })),
    splitting: true,
  });
  const functions = await link(new Map(outputFiles.map(({ path, text }) => [`./${basename(path)}`, text])), options);
  return {
    text: `(function (require, __filename) {\n"use strict";\nconst $modules = [\n${functions.join(',\n')}];${RUNTIME}\n})`,
    inputs: Object.keys(inputs),
  };
}
