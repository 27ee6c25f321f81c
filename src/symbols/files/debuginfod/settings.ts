// The environment variables of debuginfod-client-config(7). One that Lode cannot honour gives a warning.
import { unescape } from 'node:querystring';
import type { Diagnostics } from '../../../support/diagnostics/diagnostics.ts';
import { readTextFile } from '../../../support/files.ts';
import { hidePasswords, splitLines } from '../../../support/text.ts';

/** An address with its user and password set apart, so that `url` is safe to show. */
export interface Server {
  readonly url: string;
  readonly authorization?: string;
}

export interface Settings {
  readonly servers: readonly Server[];
  readonly headers: readonly [name: string, value: string][];
  /** Each is `Infinity` where there is no limit. */
  readonly silenceSeconds: number;
  readonly totalSeconds: number;
  readonly maxBytes: number;
}

const DEFAULT_SILENCE_SECONDS = 90;
/** RFC 9110 §5.1 and §5.5, in ASCII. */
const HEADER = /^([\w!#$%&'*+.^`|~-]+):[ \t]*([\t -~]*)$/;

/** Gives `undefined` for what is no address. One without a scheme is HTTP's. */
export function parseServer(text: string): Server | undefined {
  const whole = text.includes('://') ? text : `http://${text}`;
  if (!URL.canParse(whole)) return undefined;
  const { protocol, username, password, host, pathname, search, hash } = new URL(whole);
  const path = pathname.replace(/\/+$/, '');
  if (protocol === 'file:') return { url: `file://${host}${path}` };
  // A password with a bare `/`, `?` or `#` would pass for a port and a path, and be shown and sent as one.
  if (!/^https?:$/.test(protocol) || (path + search + hash).includes('@')) return undefined;
  const credentials = Buffer.from(`${unescape(username)}:${unescape(password)}`).toString('base64');
  return {
    url: `${protocol}//${host}${path}`,
    authorization: username || password ? `Basic ${credentials}` : undefined,
  };
}

function readServers(list: string, diagnostics: Diagnostics): Server[] {
  const servers: Server[] = [];
  // A policy holds for the addresses after it.
  let policy = 'ima:ignore';
  for (const word of list.split(/\s+/).filter(Boolean)) {
    if (/^ima:\w*$/.test(word)) {
      policy = word;
      continue;
    }
    const server = parseServer(word);
    if (!server)
      diagnostics.warn(
        `"${hidePasswords(word.includes('://') ? word : `http://${word}`)}" in DEBUGINFOD_URLS is no http, https or file address, and is not used. In a password, write / as %2F, ? as %3F and # as %23.`,
      );
    else if (policy === 'ima:ignore') servers.push(server);
    else
      diagnostics.warn(
        `the debuginfod server ${server.url} is not used: DEBUGINFOD_URLS asks for ${policy}, and Lode cannot check IMA signatures. Put ima:ignore before it to do without.`,
      );
  }
  return servers;
}

function readHeaders(path: string, diagnostics: Diagnostics): [string, string][] {
  const text = diagnostics.tolerate('DEBUGINFOD_HEADERS_FILE is not used', () => readTextFile(path)) ?? '';
  return splitLines(text).flatMap((line, index): [string, string][] => {
    const match = HEADER.exec(line.trim());
    // The line may hold a token, so the warning does not repeat it.
    if (!match && line.trim()) diagnostics.warn(`${path}:${index + 1} is not "Name: value" in ASCII, and is not sent.`);
    return match ? [[match[1], match[2]]] : [];
  });
}

/** Gives `undefined` where there is no server to ask. */
export function readSettings(env: NodeJS.ProcessEnv, diagnostics: Diagnostics): Settings | undefined {
  const servers = readServers(env.DEBUGINFOD_URLS ?? '', diagnostics);
  if (servers.length === 0) return undefined;
  const limit = (name: string, otherwise = Infinity): number => {
    const text = env[name]?.trim();
    if (!text) return otherwise;
    if (!Number.isNaN(Number(text))) return Number(text) > 0 ? Number(text) : Infinity;
    diagnostics.warn(`${name} is "${text}", which is not a number, and is not used.`);
    return otherwise;
  };
  return {
    servers,
    headers: env.DEBUGINFOD_HEADERS_FILE ? readHeaders(env.DEBUGINFOD_HEADERS_FILE, diagnostics) : [],
    silenceSeconds: limit('DEBUGINFOD_TIMEOUT', DEFAULT_SILENCE_SECONDS),
    totalSeconds: limit('DEBUGINFOD_MAXTIME'),
    maxBytes: limit('DEBUGINFOD_MAXSIZE'),
  };
}
