import { LodeError } from '../../../support/errors.ts';
import { fromHex, type Stub } from '../stub.ts';

const MAX_REQUESTS = 10_000;

/** Answers the stub's questions for addresses, by which it finds an RTOS's tasks. Returns whether it got any. */
export function offerSymbols(stub: Stub, addressOf: (name: string) => bigint | undefined): boolean {
  let hasFound = false;
  let reply = stub.optional('qSymbol', '::');
  for (let count = 0; reply?.startsWith('qSymbol:'); count++) {
    if (count === MAX_REQUESTS) throw new LodeError(`${stub.name} does not stop asking for symbols.`);
    const digits = reply.slice('qSymbol:'.length);
    const address = addressOf(fromHex(digits));
    hasFound ||= address !== undefined;
    reply = stub.request(`qSymbol:${address?.toString(16) ?? ''}:${digits}`);
  }
  return hasFound;
}
