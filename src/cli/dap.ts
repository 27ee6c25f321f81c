import { LodeSession } from '../../adapter/session.ts';
import { closeOnExit } from './ending.ts';

/** Serves one client on standard input and output, until it disconnects or goes away. */
export function serveDap(): Promise<void> {
  // VS Code sets this to run Lode on its own Node; the debugged program must not inherit it.
  delete process.env.ELECTRON_RUN_AS_NODE;
  return new Promise((resolve) => {
    const session = new LodeSession(() => process.stdout.write('', () => resolve()));
    closeOnExit(() => session.close());
    process.on('SIGINT', () => resolve());
    process.stdin.on('end', resolve);
    session.start(process.stdin, process.stdout);
  });
}
