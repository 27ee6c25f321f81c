// The one bundle behind both the `lode` command and the package's export, so that a script and its Lode share one engine.
export { main } from './cli/main.ts';
export { library } from './index.ts';
