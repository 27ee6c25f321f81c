import { type Block, declaredPosition } from '../../symbols/code/blocks.ts';
import type { Module } from '../../symbols/module.ts';
import { qualifiedName } from '../../symbols/names/qualified-names.ts';
import type { ControlSettings } from '../settings.ts';

/** Headers of the system and of compilers, and the sources that runtimes linked into a program name. */
const LIBRARY_SOURCE =
  /^\/usr\/(local\/|\w+-linux-\w+\/)?(include|lib)\/|\/include\/c\+\+\/|^\/rustc\/|^\/usr\/src\/rustc-|^\/rust\/deps\/|\/lib\/rustlib\/src\/|\/(libsanitizer|compiler-rt|libsupc\+\+|libstdc\+\+-v3|libcxxabi)\/|\/lib\/(gcc|clang)\/.*\/include\//;

export const isLibrarySource = (path: string): boolean => LIBRARY_SOURCE.test(path);

/** What `step` does with a function: stop in it, look for the user's code behind it, or treat it as `next` does. */
export type Treatment = 'enter' | 'pass-through' | 'skip';

/** Whether a step need not even open the module's debug info. */
export function isOpaque(module: Module, settings: ControlSettings): boolean {
  return module.role === 'loader' || (settings.justMyCode && module.isSystemLibrary);
}

export function treatmentOf(frame: Block, { skips, justMyCode }: ControlSettings): Treatment {
  const path = (): string | undefined => declaredPosition(frame.entry)?.file.path;
  if (skips.covers(() => qualifiedName(frame.entry), path)) return 'skip';
  return justMyCode && isLibrarySource(path() ?? '') ? 'pass-through' : 'enter';
}

/** The treatment of code in `block`, for a step that began in `origin`: nothing inside a skipped call is entered. */
export function treatmentWithin(block: Block, origin: Block | undefined, settings: ControlSettings): Treatment {
  for (let frame: Block | undefined = block.frame; frame && !frame.encloses(origin); frame = frame.parent?.frame) {
    if (treatmentOf(frame, settings) === 'skip') return 'skip';
  }
  return block.frame.encloses(origin) ? 'enter' : treatmentOf(block.frame, settings);
}

/** The innermost of the frames around a block that a step may enter. */
export function userFrameAround(block: Block | undefined, settings: ControlSettings): Block | undefined {
  let frame = block?.frame;
  while (frame && treatmentOf(frame, settings) !== 'enter') frame = frame.parent?.frame;
  return frame;
}
