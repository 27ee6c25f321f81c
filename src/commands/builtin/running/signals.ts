import { DEBUGGER_SIGNALS, type SignalPolicy } from '../../../control/signal-policies.ts';
import { LodeError } from '../../../support/errors.ts';
import { alignColumns } from '../../../support/text.ts';
import { describeSignal, SIGNAL_NAMES } from '../../../target/signals.ts';
import { required, splitList } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';

const ACTIONS: Readonly<Record<string, Partial<SignalPolicy> | undefined>> = {
  stop: { stop: true },
  nostop: { stop: false },
  print: { print: true },
  noprint: { print: false },
  pass: { pass: true },
  noignore: { pass: true },
  nopass: { pass: false },
  ignore: { pass: false },
};

export function parseSignalNames(words: readonly string[]): string[] {
  return words.flatMap((word) => {
    if (word === 'all') return SIGNAL_NAMES.filter((name) => !DEBUGGER_SIGNALS.includes(name));
    const name = /^\d+$/.test(word)
      ? SIGNAL_NAMES[Number(word) - 1]
      : SIGNAL_NAMES.find((known) => known === word.toUpperCase().replace(/^(SIG)?/, 'SIG'));
    if (!name) throw new LodeError(`Unknown signal or action "${word}".`);
    return name;
  });
}

function printPolicies(names: readonly string[], { dbg, print }: CommandContext): void {
  const rows = names.map((name) => {
    const { stop, print: prints, pass } = dbg.settings.signals.get(name);
    return [
      name,
      ...[stop, prints, pass].map((flag) => (flag ? 'Yes' : 'No')),
      describeSignal({ name }).slice(name.length + 2),
    ];
  });
  alignColumns([['Signal', 'Stop', 'Print', 'Pass to program', 'Description'], ...rows]).forEach(print);
}

export const handleCommand: Command = {
  name: 'handle',
  usage: 'SIGNAL… [no]stop|[no]print|[no]pass…',
  completes: () => [...SIGNAL_NAMES, ...Object.keys(ACTIONS)],
  summary: 'Say whether a signal stops the program, is reported, and reaches it.',
  run(args, context) {
    const words = splitList(required(args, 'a signal'));
    const names = parseSignalNames(words.filter((word) => !Object.hasOwn(ACTIONS, word)));
    for (const word of words.filter((each) => Object.hasOwn(ACTIONS, each)))
      for (const name of names) context.dbg.settings.signals.change(name, ACTIONS[word]!);
    printPolicies(names, context);
  },
};

export const infoSignals: Command = {
  name: 'signals',
  aliases: ['handle'],
  usage: '[SIGNAL…]',
  summary: 'Show what each signal does.',
  run: (args, context) => printPolicies(args ? parseSignalNames(splitList(args)) : SIGNAL_NAMES, context),
};

function chooseSignal(args: string, { dbg }: CommandContext): string | undefined {
  const names = required(args, 'a signal, or 0 for none') === '0' ? [] : parseSignalNames(splitList(args));
  if (names.length > 1) throw new LodeError('This command takes one signal.');
  dbg.thread.chooseSignal(names.at(0));
  return names.at(0);
}

export const signalCommands: readonly Command[] = [
  {
    name: 'signal',
    usage: 'SIGNAL | 0',
    summary: 'Let the program run, with this signal in place of the one that it stopped with, or with none.',
    completes: () => SIGNAL_NAMES,
    async run(args, context) {
      const name = chooseSignal(args, context);
      context.print(`Continuing with ${name ? `signal ${name}` : 'no signal'}.`);
      await context.report(await context.dbg.resume());
    },
  },
  {
    name: 'queue-signal',
    usage: 'SIGNAL | 0',
    summary: 'Choose the signal that the thread gets when it next runs.',
    completes: () => SIGNAL_NAMES,
    run: (args, context) => void chooseSignal(args, context),
  },
];
