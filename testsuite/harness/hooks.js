import { cleanUpAll, cleanUpTest } from './scratch.js';

// Debian can point this at a public server; tests reach only their own.
delete process.env.DEBUGINFOD_URLS;
process.env.LODE_TRACE = '1';

export const mochaHooks = { afterEach: cleanUpTest, afterAll: cleanUpAll };
