import { cached, lazy } from '../support/cache.ts';
import { requireLater } from '../support/installation.ts';
import type { Instruction } from './architecture.ts';

interface Engine {
  disasm(bytes: readonly number[], address: bigint, count: number): { mnemonic: string; op_str: string }[];
}

type Capstone = Readonly<Record<string, number>> & { readonly Capstone: new (arch: number, mode: number) => Engine };

const load = lazy(() => (requireLater('@alexaltea/capstone-js') as () => Promise<Capstone>)());
const engines = new Map<string, Engine>();

/** Writes instructions with Capstone. `names` are its constants: the architecture, and then any modes. */
export async function capstoneWriter(
  ...names: readonly string[]
): Promise<(bytes: Buffer, instruction: Instruction) => string> {
  const capstone = await load();
  const [arch, ...modes] = names.map((name) => capstone[name]);
  const engine = cached(
    engines,
    names.join(),
    () =>
      new capstone.Capstone(
        arch,
        modes.reduce((all, mode) => all | mode, 0),
      ),
  );
  return (bytes, { address, target }) => {
    try {
      const [{ mnemonic, op_str: operands }] = engine.disasm([...bytes], address, 1);
      // For some CPUs Capstone gives a target's distance, and for all it marks it as an immediate.
      const text =
        target === undefined ? operands : operands.replace(/#?-?(0x[\da-f]+|\d+)$/, `0x${target.toString(16)}`);
      return `${mnemonic.padEnd(6)} ${text}`.trimEnd();
    } catch {
      return '(bad)';
    }
  };
}

/** Replaces whole register names, as a naming option asks. */
export function renameRegisters(text: string, names: Readonly<Record<string, string | undefined>>): string {
  return text.replace(/(?<=[\s,{[(-])[a-z]\w*/g, (word) => (Object.hasOwn(names, word) ? names[word]! : word));
}
