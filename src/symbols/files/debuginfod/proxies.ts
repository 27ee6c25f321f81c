// Which proxy serves an address, by the rules of curl, on which elfutils' client is built.
import { BlockList, isIP } from 'node:net';
import { LodeError } from '../../../support/errors.ts';
import { parseServer, type Server } from './settings.ts';

/** `entry` is a host, which stands for its subdomains too, or a network such as 10.0.0.0/8. */
function covers(entry: string, host: string): boolean {
  const [network, bits] = entry.split('/');
  const version = isIP(host);
  if (version === 0) return `.${host}`.endsWith(`.${entry.replace(/^\.|\.$/g, '')}`);
  const [family, width] = version === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  if (isIP(network) !== version || !/^\d*$/.test(bits ?? '') || Number(bits) > width) return false;
  const networks = new BlockList();
  networks.addSubnet(network, bits ? Number(bits) : width, family);
  return networks.check(host, family);
}

export function proxyFor({ protocol, hostname }: URL, env: NodeJS.ProcessEnv): Server | undefined {
  // A web server sets HTTP_PROXY from a request's header, so only the small letters count for that one.
  const own = protocol === 'https:' ? ['https_proxy', 'HTTPS_PROXY'] : ['http_proxy'];
  const variable = [...own, 'all_proxy', 'ALL_PROXY'].find((name) => env[name]);
  const exceptions = (env.no_proxy || env.NO_PROXY || '').toLowerCase().split(/[\s,]+/);
  const host = hostname.replace(/^\[|[\].]$/g, '');
  if (!variable || exceptions.some((entry) => entry === '*' || (entry !== '' && covers(entry, host)))) return undefined;
  const proxy = parseServer(env[variable]!);
  if (!proxy?.url.startsWith('http')) throw new LodeError(`${variable} does not name an http or https proxy`);
  return proxy;
}
