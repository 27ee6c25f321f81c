// Adds `py-bt`, which prints CPython 3.11's own stack:  lode -x python-stack.mjs --args python3.11d app.py

/** A compact ASCII string's characters follow its header. */
function text(object) {
  return object.cast('PyASCIIObject *').element(1).cast('char [200]').text();
}

/** Walks the location table, whose format is in CPython's Objects/locations.md. */
function lineOf(dbg, frame, code) {
  const table = code.member('co_linetable').cast('PyBytesObject *');
  const bytes = dbg.readMemory(table.member('ob_sval').address, table.member('ob_base').member('ob_size').toNumber());
  let unitsLeft = Number(frame.member('prev_instr').toBigInt() - code.member('co_code_adaptive').address) / 2;
  let line = code.member('co_firstlineno').toNumber();
  for (let at = 0; at < bytes.length && unitsLeft >= 0; at++) {
    if (!(bytes[at] & 0x80)) continue;
    const kind = (bytes[at] >> 3) & 0xf;
    unitsLeft -= (bytes[at] & 7) + 1;
    if (kind >= 10 && kind <= 12) line += kind - 10;
    if (kind !== 13 && kind !== 14) continue;
    let number = 0;
    for (let next = at + 1, shift = 0; shift === 0 || bytes[next - 1] & 0x40; shift += 6)
      number |= (bytes[next++] & 0x3f) << shift;
    line += number & 1 ? -(number >> 1) : number >> 1;
  }
  return line;
}

export default function (dbg) {
  dbg.addCommand('py-bt', "Show the Python program's stack.", () => {
    const lines = [];
    const state = dbg.evaluate('(PyThreadState *)_PyRuntime.gilstate.tstate_current._value');
    for (
      let frame = state.member('cframe').member('current_frame');
      frame.toBigInt() !== 0n;
      frame = frame.member('previous')
    ) {
      const code = frame.member('f_code');
      lines.push(
        `File "${text(code.member('co_filename'))}", line ${lineOf(dbg, frame, code)}, in ${text(code.member('co_name'))}`,
      );
    }
    return lines.join('\n');
  });
}
