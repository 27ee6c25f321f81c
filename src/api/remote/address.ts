import { statSync } from 'node:fs';
import { LodeError, quietly } from '../../support/errors.ts';
import { splitWords } from '../../support/words.ts';
import type { Endpoint } from '../../target/remote/transport.ts';

const LAST_PORT = 65_535;

/** Reads `HOST:PORT`, `:PORT`, `[IPV6]:PORT`, the path of a Unix socket or a serial device, or `| COMMAND`, which no shell sees. */
export function parseEndpoint(text: string, baud?: number): Endpoint {
  const command = text.startsWith('|') ? splitWords(text.slice(1)) : [];
  if (command.length > 0) return { command };
  if (text.includes('/') && !text.startsWith('|')) {
    const path = text.replace(/^(unix|local):/, '');
    return quietly(() => statSync(path))?.isCharacterDevice() ? { device: path, baud } : { path };
  }
  const [, bracketed, host, port] = /^(?:tcp[46]?:)?(?:\[([^\]]+)\]|([^:\s|]*)):(\d+)$/.exec(text) ?? [];
  if (port && Number(port) > 0 && Number(port) <= LAST_PORT)
    return { host: bracketed || host || 'localhost', port: Number(port) };
  throw new LodeError(
    `"${text}" is not a stub's address. Write HOST:PORT, the path of a Unix socket or a serial device, or | COMMAND.`,
  );
}
