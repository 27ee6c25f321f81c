// Goes through a program twice, by `step` and by a breakpoint on every line. The two must make the same stops.
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { open } from '../harness/session.js';

async function stopsOf(session, command, source) {
  const stops = [];
  for (await session.run('run'); session.stop.reason !== 'exited'; await session.run(command)) {
    const { position, name, pc } = session.dbg.frame;
    if (position?.file.path === source) stops.push(`${position.line} in ${name} at ${pc.toString(16)}`);
  }
  return stops;
}

export async function stopsOfSteps(source, executable) {
  const main = source.endsWith('.rs') ? `${basename(source, '.rs')}::main` : 'main';
  return stopsOf(await open(executable, 'set just-my-code on', `tbreak ${main}`), 'step', source);
}

export async function stopsOfBreakpoints(source, executable) {
  const session = await open(executable);
  const { breakpoints } = session.dbg;
  for (let line = readFileSync(source, 'utf8').split('\n').length; line > 0; line--) {
    const before = breakpoints.all().length;
    await session.run(`break ${basename(source)}:${line}`).catch(() => {});
    // A line with no code stands for another, which has its own breakpoint.
    const added = breakpoints.all().at(before);
    if (added?.locations.some(({ place }) => place.position.line !== line)) breakpoints.delete(added);
  }
  return stopsOf(session, 'continue', source);
}
