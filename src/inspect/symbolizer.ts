import { basename } from 'node:path';
import { cached } from '../support/cache.ts';
import { attempt } from '../support/errors.ts';
import { hex, oneLine } from '../support/text.ts';
import type { Binary } from '../symbols/binary.ts';
import type { Block } from '../symbols/code/blocks.ts';
import type { LineRow, SourcePosition } from '../symbols/code/line-table.ts';
import { instructionPlace } from '../symbols/code/places.ts';
import { demangle } from '../symbols/names/demangle.ts';

/** addr2line's flags. */
export interface SymbolizeOptions {
  readonly addresses?: boolean;
  readonly functions?: boolean;
  readonly inlines?: boolean;
  readonly demangle?: boolean;
  readonly prettyPrint?: boolean;
  readonly basenames?: boolean;
}

/** Turns link-time addresses into functions and lines, written as addr2line writes them. */
export class Symbolizer {
  private readonly names = new Map<Block, string | undefined>();
  private readonly paths = new Map<string, string>();
  private readonly callers = new Map<Block, string>();

  constructor(
    private readonly binary: Binary,
    private readonly options: SymbolizeOptions,
  ) {}

  /** `text` is hexadecimal, with or without `0x`. As in addr2line, anything else is an unknown address. */
  describe(text: string): string {
    const digits = /^\s*(?:0x)?([\da-f]{1,16})\s*$/i.exec(text)?.[1];
    const address = BigInt(`0x${digits ?? 0}`);
    const { addresses, prettyPrint, inlines } = this.options;
    const heading = addresses ? hex(address, this.binary.elf.header.wordSize * 2) + (prettyPrint ? ': ' : '\n') : '';
    const code = digits === undefined ? undefined : this.binary.debugInfo?.codeAt(address);
    const place = code && attempt(() => instructionPlace(code, address));
    const frame = place?.block?.frame;
    const name =
      (frame && this.nameOf(frame)) ??
      (digits === undefined ? undefined : this.shown(this.binary.symbols.containing(address)?.name));
    return heading + this.frameText(name, place?.position) + (inlines && frame ? this.callersOf(frame) : '');
  }

  private callersOf(frame: Block): string {
    const caller = frame.parent?.frame;
    if (!caller) return '';
    const prefix = this.options.prettyPrint ? ' (inlined by) ' : '';
    return cached(
      this.callers,
      frame,
      () =>
        prefix +
        this.frameText(
          this.nameOf(caller),
          attempt(() => frame.callPosition),
        ) +
        this.callersOf(caller),
    );
  }

  private nameOf(frame: Block): string | undefined {
    return cached(this.names, frame, () => this.shown(attempt(() => this.linkageNameOf(frame) ?? frame.entry.name)));
  }

  /** gcc writes none for a static C++ function, whose symbol then says more than its bare name. */
  private linkageNameOf({ entry, kind, entryAddress }: Block): string | undefined {
    if (entry.linkageName || kind !== 'function' || entry.unit.language !== 'c++') return entry.linkageName;
    return this.binary.symbols.containing(entryAddress ?? 0n)?.name;
  }

  private shown(name: string | undefined): string | undefined {
    return name && oneLine(this.options.demangle ? demangle(name) : name);
  }

  private frameText(name: string | undefined, position: SourcePosition | LineRow | undefined): string {
    const { functions, prettyPrint, basenames } = this.options;
    const label = !functions ? '' : prettyPrint ? (name ? `${name} at ` : '?? ') : `${name ?? '??'}\n`;
    if (!position) return `${label}??:${name ? '?' : 0}\n`;
    const path = cached(this.paths, position.file.path, (whole) => oneLine(basenames ? basename(whole) : whole));
    const discriminator =
      'discriminator' in position && position.discriminator ? ` (discriminator ${position.discriminator})` : '';
    return `${label}${path}:${position.line || '?'}${discriminator}\n`;
  }
}
