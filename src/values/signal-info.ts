import { type Member, type RecordType, sizeOf, type Type, VOID } from '../symbols/types/types.ts';
import { integerType, pointerTo } from './builtin-types.ts';
import type { ProgramState } from './program-state.ts';
import { alignmentOf } from './shapes.ts';
import { Value } from './value.ts';

function record(keyword: 'struct' | 'union', fields: Readonly<Record<string, Type>>): RecordType {
  const aligned = (offset: number, alignment: number): number => Math.ceil(offset / alignment) * alignment;
  let size = 0;
  const members = Object.entries(fields).map(([name, type]): Member => {
    const offset = keyword === 'union' ? 0 : aligned(size, alignmentOf(type));
    size = Math.max(size, offset + sizeOf(type));
    return { name, type, role: 'field', bitOffset: offset * 8 };
  });
  return { kind: 'record', keyword, language: 'c', name: '', size, members };
}

/** The kernel's `siginfo_t`, with the members' names that gdb gives it. No debug info need describe it. */
export function signalInfoValue(program: ProgramState, bytes: Buffer): Value {
  const { arch } = program.space;
  const [int, uid, long] = ['int', 'unsigned int', 'long'].map((name) => integerType(arch, name));
  const pointer = pointerTo(arch, VOID);
  const value = record('union', { sival_int: int, sival_ptr: pointer });
  const details = record('union', {
    _kill: record('struct', { si_pid: int, si_uid: uid }),
    _timer: record('struct', { si_tid: int, si_overrun: int, si_sigval: value }),
    _rt: record('struct', { si_pid: int, si_uid: uid, si_sigval: value }),
    _sigchld: record('struct', { si_pid: int, si_uid: uid, si_status: int, si_utime: long, si_stime: long }),
    _sigfault: record('struct', { si_addr: pointer }),
    _sigpoll: record('struct', { si_band: long, si_fd: int }),
    _sigsys: record('struct', { _call_addr: pointer, _syscall: int, _arch: uid }),
  });
  return Value.ofBytes(
    program,
    record('struct', { si_signo: int, si_errno: int, si_code: int, _sifields: details }),
    bytes,
  );
}
