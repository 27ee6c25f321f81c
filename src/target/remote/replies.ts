// Packets carry no sequence numbers, so all that ties a reply to its request is their order, and the reply's shape.

/** `O` and hexadecimal text; with no text it is a keep-alive. `OK` is neither, since K is no digit. */
export const CONSOLE_OUTPUT = /^O([\da-f]{2})*$/i;
export const STOP_REPLY = /^(S[\da-f]{2}$|T[\da-f]{2}([\w-]+:.*)?$|[WX][\da-f]+(;.*)?$)/is;

const OK = /^OK$/;
const HEX = /^([\da-f]{2})+$/i;
/** A stub writes `x` for the bytes that it cannot get. */
const REGISTER_BYTES = /^([\da-fA-Fx]{2})+$/;
const THREAD = '(p[\\da-fA-F]+\\.)?-?[\\da-fA-F]+';

/** The first pattern that a request matches gives the shape of its reply. */
const SHAPES: readonly (readonly [request: RegExp, reply: RegExp])[] = [
  [/^qSupported/, /^;?[A-Za-z][\w:-]*([-+?]|=[^;]*)(;|$)/],
  [/^qXfer:/, /^[ml]/],
  [/^q[fs]ThreadInfo/, new RegExp(`^(l|m${THREAD}(,${THREAD})*,?l?)$`)],
  [/^qC$/, new RegExp(`^QC${THREAD}$`)],
  [/^qAttached/, /^[01]$/],
  [/^qOffsets/, /^Text(Seg)?=/],
  [/^qSymbol/, /^(OK|qSymbol:[\da-fA-F]+)$/],
  [/^qRcmd/, /^(OK|([\da-fA-F]{2})+)$/],
  [/^qqemu\.sstepbits/, /^ENABLE=/],
  [/^qThreadExtraInfo/, HEX],
  [/^vCont\?/, /^vCont/],
  [/^vFile:/, /^F-?[\da-fA-F]+([,;]|$)/],
  [/^(\?|vRun|vAttach)/, STOP_REPLY],
  [/^[gp]/, REGISTER_BYTES],
  [/^m/, HEX],
];

export function isRefusal(reply: string): boolean {
  return /^E([\da-fA-F]{2}(;.*)?|\..*)$/s.test(reply);
}

/** Any request may be refused, or not be known. One that the table lacks is an order, which is answered with `OK`. */
export function canAnswer(request: string, reply: string): boolean {
  if (reply === '' || isRefusal(reply)) return true;
  const [, shape = OK] = SHAPES.find(([pattern]) => pattern.test(request)) ?? [];
  // A read may come back short, but never long.
  const byteCount = /^m\w+,(\w+)$/.exec(request)?.[1];
  return shape.test(reply) && (byteCount === undefined || reply.length <= 2 * parseInt(byteCount, 16));
}

/** A request as messages call it. */
export function requestName(request: string): string {
  return `"${/^[qQv][A-Za-z?]*|^./s.exec(request)?.[0]}"`;
}

/** A stub's own words for a refusal, where it has any. */
export function describeRefusal(reply: string): string {
  if (reply === '') return 'it does not support that';
  return reply.startsWith('E.') ? reply.slice(2) : `it answered ${JSON.stringify(reply.slice(0, 40))}`;
}
