import { basename } from 'node:path';
import { isLibrarySource } from '../control/stepping/step-filter.ts';
import type { Thread } from '../control/thread.ts';
import { attempt } from '../support/errors.ts';
import type { Frame } from '../unwind/frame.ts';
import type { CodePlace } from './cause.ts';

/** Libraries nest far less deeply than this above the code that called them. */
const MAX_LIBRARY_FRAMES = 200;

export function isOwnCode({ module, position, kind }: Frame): boolean {
  if (!module || module.isSystemLibrary || module.role === 'loader' || kind === 'tail-call') return false;
  return position !== undefined && !isLibrarySource(position.file.path);
}

/** The frames that lie above the user's own code, and the first frame of that. */
export function innermostFrames(thread: Thread): { readonly library: Frame[]; readonly own: Frame | undefined } {
  const library: Frame[] = [];
  for (
    let frame = thread.stack.at(0);
    frame && frame.level < MAX_LIBRARY_FRAMES;
    frame = thread.stack.at(frame.level + 1)
  ) {
    if (isOwnCode(frame)) return { library, own: frame };
    library.push(frame);
  }
  return { library, own: undefined };
}

export function ownFrameOf(thread: Thread): Frame | undefined {
  return innermostFrames(thread).own;
}

export function functionName(frame: Frame): string {
  return attempt(() => frame.name) ?? (frame.module ? basename(frame.module.path) : '??');
}

/** The symbol of a frame's real function, which stripping the debug info leaves. */
export function symbolOf({ module, address }: Pick<Frame, 'module' | 'address'>): string {
  return module?.symbolAt(address)?.name ?? '';
}

/** As in ` in main at ledger.c:12`; nothing where there is no frame. */
export function inFrame(frame: Frame | undefined): string {
  const position = frame?.position;
  return frame ? ` in ${functionName(frame)}${position?.line ? ` at ${position.file.name}:${position.line}` : ''}` : '';
}

export function describePlace({ function: name, file, line }: CodePlace): string {
  return `${name ?? '??'}${file ? ` at ${file}${line ? `:${line}` : ''}` : ''}`;
}
