import { cleanUpTest, scratchFolder } from './scratch.js';

// Debian can point this at a public server; tests reach only their own.
for (const name of Object.keys(process.env))
  if (/^DEBUGINFOD_|^(https?|all|no)_proxy$/i.test(name)) delete process.env[name];
process.env.LODE_TRACE = '1';
process.env.XDG_CACHE_HOME = process.env.XDG_CONFIG_HOME = process.env.XDG_STATE_HOME = scratchFolder();

export const mochaHooks = { afterEach: cleanUpTest };
