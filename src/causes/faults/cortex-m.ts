import { activeFault, decodeFaultStatus, FAULT_STATUS, type FaultReason } from '../../arch/cortex-m-faults.ts';
import type { Thread } from '../../control/thread.ts';
import { attempt } from '../../support/errors.ts';
import { hex } from '../../support/text.ts';
import type { Frame } from '../../unwind/frame.ts';
import type { Cause } from '../cause.ts';
import { inFrame } from '../own-code.ts';
import { registerOf } from '../reading.ts';
import { stepAt } from '../tracing/function-code.ts';
import { describeAccess } from './addresses.ts';
import { explainDivision, explainTrap } from './instructions.ts';
import { findBadCall } from './jumps.ts';
import { attemptedAccesses, blameAccess } from './memory.ts';

/** A fault handler's own calls go no deeper than this. */
const MAX_HANDLER_FRAMES = 64;

type Details = Partial<Omit<Cause, 'kind'>>;

function interruptedFrame(thread: Thread): Frame | undefined {
  const entry = thread.stack.slice(0, MAX_HANDLER_FRAMES).find(({ kind }) => kind === 'signal');
  return entry && thread.stack.at(entry.level + 1);
}

function accessDetails(thread: Thread, frame: Frame, { address }: FaultReason): Details {
  const attempts = attemptedAccesses(thread, frame, stepAt(thread, frame.pc));
  const refused = attempts.find(({ access, start }) =>
    address === undefined
      ? start % BigInt(access.size) !== 0n
      : start <= address && address < start + BigInt(access.size),
  );
  if (!refused) return address === undefined ? {} : { address: hex(address) };
  const { access, start } = refused;
  const blame = blameAccess(thread, frame, refused);
  const text = `It was a ${describeAccess(access.kind, access.size, start)}.${blame ? ` ${blame.text}` : ''}`;
  return { text, access: access.kind, size: access.size, address: hex(start), expression: blame?.expression };
}

/** What the interrupted instruction adds to a status bit. The bits stay set until they are cleared, so it must agree. */
function detailsOf(thread: Thread, frame: Frame, reason: FaultReason): Details {
  if (reason.blames === 'access') return accessDetails(thread, frame, reason);
  if (reason.blames === 'division') {
    const expression = explainDivision(thread, frame)?.expression;
    return expression ? { text: `${expression} is 0.`, expression } : {};
  }
  if (reason.blames === 'instruction') return { text: explainTrap(thread, frame)?.text };
  const call = reason.blames === 'fetch' ? findBadCall(thread, frame) : undefined;
  if (!call) return {};
  const text = `It follows a call through a bad function pointer${inFrame(call.frame)}. ${call.blame?.text ?? ''}`;
  return { text: text.trimEnd(), access: 'execute', address: hex(frame.pc), expression: call.blame?.expression };
}

/** For a microcontroller that is running a fault handler. */
export function explainCpuFault(thread: Thread): Cause | undefined {
  const type = activeFault(thread.space.arch, (register) => registerOf(thread, register));
  if (!type) return undefined;
  const status = attempt(() => thread.memory.read(FAULT_STATUS.address, FAULT_STATUS.size));
  const reasons = status ? decodeFaultStatus(status) : [];
  const frame = interruptedFrame(thread);
  const where = frame ? (frame.position ? inFrame(frame) : ` at ${hex(frame.pc)}`) : '';
  const listed = reasons.map(
    ({ bit, meaning, address }) => `${meaning}${address === undefined ? '' : ` at ${hex(address)}`} (${bit})`,
  );
  const details = (frame ? reasons.map((reason) => detailsOf(thread, frame, reason)) : []).find(
    ({ text, address }) => text ?? address,
  );
  const why = listed.length > 0 ? listed.join('; ') : 'the fault status registers say no more';
  return {
    kind: 'cpu-fault',
    type,
    ...details,
    text: `${type}${where}: ${why}.${details?.text ? ` ${details.text}` : ''}`,
  };
}
