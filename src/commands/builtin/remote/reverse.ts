import { runBack, stepInstructionBack, stepLineBack, stepOutBack } from '../../../control/reverse/reverse-plans.ts';
import type { Command } from '../../command.ts';
import { numberedFrame } from '../../frame-text.ts';
import { stepping } from '../running/running.ts';

export const reverseCommands: readonly Command[] = [
  {
    name: 'reverse-continue',
    aliases: ['rc'],
    summary: "Run backwards through a stub's recording, to the last breakpoint or watchpoint.",
    repeats: true,
    async run(_, { dbg, print, report }) {
      const plan = runBack(dbg.thread);
      print('Continuing.');
      await report(await dbg.resume(dbg.thread, plan));
    },
  },
  stepping('reverse-next', 'rn', 'Go back a line, over calls.', (thread, frame) => stepLineBack(thread, frame, 'over')),
  stepping('reverse-step', 'rs', 'Go back a line, into calls.', (thread, frame) => stepLineBack(thread, frame, 'into')),
  stepping('reverse-nexti', 'rni', 'Go back one instruction, over calls.', (thread) =>
    stepInstructionBack(thread, true),
  ),
  stepping('reverse-stepi', 'rsi', 'Go back one instruction.', (thread) => stepInstructionBack(thread, false)),
  {
    name: 'reverse-finish',
    summary: 'Go back to where the selected frame was called.',
    repeats: true,
    async run(_, { dbg, print, report }) {
      const { thread, frame } = dbg;
      const plan = stepOutBack(thread, frame);
      print(`Run back to call of ${numberedFrame(thread, frame)}`);
      await report(await dbg.resume(thread, plan));
    },
  },
];
