import { delimiter, resolve } from 'node:path';
import { LodeError } from '../../../support/errors.ts';
import { splitWords } from '../../../support/words.ts';
import type { Setting } from '../settings/setting.ts';

export const REMOTE_SETTINGS: readonly Setting[] = [
  {
    name: 'serial baud',
    usage: 'RATE|default',
    summary: "The speed of the serial device that target remote next opens; by default, the device's own.",
    get: ({ dbg }) => String(dbg.remote.baud ?? 'default'),
    set(text, { dbg }) {
      if (!/^([1-9]\d*|default|-1)$/.test(text)) throw new LodeError(`"${text}" is not a baud rate, such as 115200.`);
      dbg.remote.baud = Number(text) > 0 ? Number(text) : undefined;
    },
  },
  {
    name: 'solib-search-path',
    usage: 'FOLDER[:FOLDER…]',
    completes: 'file',
    summary: "Where to look for a remote program's or a core file's libraries, by their file names.",
    get: ({ dbg }) => dbg.settings.symbolFiles.libraryFolders.join(delimiter),
    set(text, { dbg }) {
      const folders = splitWords(text).join(' ').split(delimiter).filter(Boolean);
      dbg.settings.symbolFiles.libraryFolders = folders.map((folder) => resolve(folder));
      dbg.setSearchPaths({});
    },
  },
];
