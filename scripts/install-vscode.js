// Installs a real VS Code for the tests: code-server, from its makers' npm package.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { toolFolder } from './conda.js';
import { installNode } from './install-node.js';
import { run } from './shell.js';

const VERSION = '4.139.1';
const NODE_VERSION = 24;
/** Outside the checkout, so that a fresh clone does not spend four minutes on it again. */
const folder = toolFolder(`vscode-${VERSION}`);
const server = join(folder, 'node_modules/code-server');

/** Returns the paths of its Node and its entry point. */
export function installVsCode() {
  const node = installNode(NODE_VERSION);
  if (!existsSync(join(folder, 'installed'))) installServer(dirname(dirname(node)));
  return { node, entry: join(server, 'out/node/entry.js') };
}

function installServer(nodeFolder) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "private": true }\n');
  // npm's settings for this project must not reach those.
  const own = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(config_local_prefix|package|lifecycle)/.test(name)),
  );
  run('npm', ['install', '--ignore-scripts', '--no-audit', '--no-fund', `code-server@${VERSION}`], {
    cwd: folder,
    env: own,
  });
  const env = {
    ...own,
    npm_config_nodedir: nodeFolder,
    // conda-forge keeps libuv's headers beside Node's, not among them.
    CPATH: join(nodeFolder, 'include'),
    PATH: join(nodeFolder, 'bin') + delimiter + own.PATH,
  };
  run('npm', ['rebuild', 'argon2'], { cwd: folder, env });
  for (const part of ['lib/vscode', 'lib/vscode/extensions'])
    run('npm', ['install', '--omit=dev', '--no-audit', '--no-fund'], { cwd: join(server, part), env });
  writeFileSync(join(folder, 'installed'), '');
}
