// One request to one server. It loads with the first download.
import { createReadStream, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import type * as Undici from 'undici';
import { LodeError } from '../../../support/errors.ts';
import { isFile } from '../../../support/files.ts';
import { builtFile, requireLater } from '../../../support/installation.ts';
import { proxyFor } from './proxies.ts';
import type { Server, Settings } from './settings.ts';

export interface Answer {
  /** Absent where the server does not say. */
  readonly size: number | undefined;
  readonly chunks: () => AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

const enum Status {
  NotFound = 404,
  TooLarge = 406,
}
const REDIRECTS = [301, 302, 303, 307, 308];
const MAX_REDIRECTS = 20;

function send(url: URL, headers: [string, string][], signal: AbortSignal): Promise<Response | Undici.Response> {
  const options = { headers, signal, redirect: 'manual' as const };
  const proxy = proxyFor(url, process.env);
  if (!proxy) return fetch(url, options);
  const undici = requireLater(builtFile('proxy-client.cjs')) as typeof Undici;
  // Proxies commonly allow a tunnel to port 443 alone, so plain HTTP goes without one.
  const dispatcher = new undici.ProxyAgent({ uri: proxy.url, token: proxy.authorization, proxyTunnel: false });
  signal.addEventListener('abort', () => void dispatcher.destroy());
  return undici.fetch(url, { ...options, dispatcher });
}

function fromFolder(url: URL, signal: AbortSignal): Answer | undefined {
  const path = fileURLToPath(url);
  return isFile(path) ? { size: statSync(path).size, chunks: () => createReadStream(path, { signal }) } : undefined;
}

/** Gives `undefined` where the server does not have the file. */
export async function request(
  server: Server,
  resource: string,
  { headers, maxBytes }: Settings,
  signal: AbortSignal,
): Promise<Answer | undefined> {
  const first = new URL(`${server.url}/${resource}`);
  if (first.protocol === 'file:') return fromFolder(first, signal);
  const limits: [string, string][] = maxBytes === Infinity ? [] : [['X-DEBUGINFOD-MAXSIZE', String(maxBytes)]];
  const secrets = [...headers];
  if (server.authorization && !headers.some(([name]) => name.toLowerCase() === 'authorization'))
    secrets.push(['Authorization', server.authorization]);

  for (let url = first, redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const response = await send(url, [...limits, ...(url.origin === first.origin ? secrets : [])], signal);
    const status: Status = response.status;
    if (response.ok) {
      const size = Number(response.headers.get('x-debuginfod-size') ?? response.headers.get('content-length'));
      return { size: size || undefined, chunks: () => (response.body ?? []) as AsyncIterable<Uint8Array> };
    }
    if (status === Status.NotFound) return undefined;
    if (status === Status.TooLarge && maxBytes < Infinity) return { size: Infinity, chunks: () => [] };
    const location = REDIRECTS.includes(status) ? response.headers.get('location') : null;
    if (!location) throw new LodeError(`it answered with status ${status}`);
    url = new URL(location, url);
    if (!/^https?:$/.test(url.protocol)) throw new LodeError(`it redirects to a ${url.protocol} address`);
    url.username = url.password = '';
  }
  throw new LodeError(`it redirects more than ${MAX_REDIRECTS} times`);
}
