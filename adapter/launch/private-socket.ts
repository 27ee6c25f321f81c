import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { closeOnExit } from '../../src/api/front-end.ts';

/** A Unix socket in a folder that only this user can enter. */
export function listenPrivately(accept: (socket: Socket) => void): { readonly path: string; close(this: void): void } {
  const folder = mkdtempSync(join(tmpdir(), 'lode-'));
  const path = join(folder, 'socket');
  const server = createServer((socket) => accept(socket.on('error', () => {}))).listen(path);
  const close = (): void => {
    forget();
    server.close();
    rmSync(folder, { recursive: true, force: true });
  };
  const forget = closeOnExit(close);
  return { path, close };
}
