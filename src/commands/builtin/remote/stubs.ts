import { LodeError } from '../../../support/errors.ts';
import { hex } from '../../../support/text.ts';
import { splitWords } from '../../../support/words.ts';
import { required } from '../../arguments.ts';
import type { Command } from '../../command.ts';
import { svdCommand } from './registers.ts';

function targetCommand(name: string, isExtended: boolean, summary: string): Command {
  return {
    name,
    usage: 'HOST:PORT | SOCKET | SERIAL-DEVICE | "|" COMMAND',
    summary,
    async run(args, context) {
      const stop = await context.dbg.targets.connect(required(args, "a stub's address"), isExtended);
      context.print(`Remote debugging using ${args}`);
      if (stop) await context.report({ ...stop, reason: 'entry' });
    },
  };
}

export const remoteCommands: readonly Command[] = [
  {
    name: 'target',
    summary: 'Connect to gdbserver, QEMU or a probe.',
    subcommands: [
      targetCommand('remote', false, "Debug a stub's program."),
      targetCommand('extended-remote', true, 'The same, and let run and attach start programs there.'),
    ],
  },
  {
    name: 'monitor',
    aliases: ['mon'],
    usage: 'COMMAND',
    summary: "Pass a command, such as a reset, to the stub's own interpreter.",
    run: async (args, { dbg, write }) => write(await dbg.remote.monitor(args)),
  },
  {
    name: 'load',
    usage: '[FILE [OFFSET]]',
    completes: 'file',
    summary: "Write the program, or another file, into the target's memory or flash, and set the pc to its start.",
    async run(args, { dbg, print }) {
      const [path, offset, ...extra] = splitWords(args) as (string | undefined)[];
      if (extra.length > 0) throw new LodeError('This command takes at most a file and an offset.');
      const sections = await dbg.remote.load(path, offset === undefined ? 0n : dbg.evaluate(offset).integer());
      for (const { name, address, bytes } of sections)
        print(`Loading section ${name}, size ${hex(bytes.length)} lma ${hex(address)}`);
      print(
        `Start address ${hex(dbg.thread.pc)}, load size ${sections.reduce((sum, { bytes }) => sum + bytes.length, 0)}`,
      );
    },
  },
  svdCommand,
  {
    name: 'disconnect',
    summary: "Let the stub's program go, and close the connection.",
    run: (_, { dbg }) => dbg.targets.disconnect('detach'),
  },
];
