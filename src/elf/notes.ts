import { Cursor, type Region, type Span } from '../support/cursor.ts';

export interface Note {
  readonly owner: string;
  readonly type: number;
  readonly contents: Span;
}

const NOTE_HEADER_SIZE = 12;

/** Yields each note, so that a caller keeps those before a damaged one. */
export function* readNotes(region: Region, alignment: number): Generator<Note> {
  const cursor = new Cursor(region);
  const boundary = alignment === 8 ? 8 : 4;
  const pad = (): void => {
    cursor.offset = Math.ceil(cursor.offset / boundary) * boundary;
  };
  while (cursor.offset + NOTE_HEADER_SIZE <= cursor.end) {
    const ownerSize = cursor.u32();
    const contentSize = cursor.u32();
    const type = cursor.u32();
    const owner = cursor.take(ownerSize).toString('latin1').replace(/\0+$/, '');
    pad();
    const contents = cursor.span(contentSize);
    pad();
    yield { owner, type, contents };
  }
}
