import { basename } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { At } from '../dwarf/constants.ts';
import type { Entry } from '../dwarf/entry.ts';
import { RowField } from '../dwarf/line-program.ts';
import { readRanges } from '../dwarf/range-lists.ts';
import type { Unit } from '../dwarf/unit.ts';
import { cached, lazy } from '../support/cache.ts';
import { attempt } from '../support/errors.ts';
import type { AddressKey } from '../support/ranges.ts';
import { oneLine } from '../support/text.ts';
import type { Binary } from '../symbols/binary.ts';
import { Block, callPositionOf } from '../symbols/code/blocks.ts';
import type { CodeUnit } from '../symbols/code/code-unit.ts';
import { FrameMap } from '../symbols/code/frame-map.ts';
import { NO_SCOPE } from '../symbols/code/outline.ts';
import { demangle } from '../symbols/names/demangle.ts';
import { ByteText, Phrases } from './byte-text.ts';

/** addr2line's flags. */
export interface SymbolizeOptions {
  readonly addresses?: boolean;
  readonly functions?: boolean;
  readonly inlines?: boolean;
  readonly demangle?: boolean;
  readonly prettyPrint?: boolean;
  readonly basenames?: boolean;
}

/** What is known of a unit's text so far, as phrases; 0 for what has not been needed. */
interface UnitText {
  readonly code: CodeUnit;
  readonly frames: FrameMap;
  /** By scope: its label, or `NAMELESS`, and the path and line of its call. */
  readonly labels: Int32Array;
  readonly callPaths: Int32Array;
  readonly callLines: Float64Array;
  /** Inlined calls of one function share its label. */
  readonly labelsByOrigin: Map<number, number>;
  /** By the file's number. */
  readonly paths: Map<number, number>;
}

const ADDRESS = /^\s*(?:0x)?[\da-f]{1,16}\s*$/i;
/** Twice a usual answer, since they are written once and then again in order. */
const USUAL_BYTES = 256;
const LARGE_BATCH = 5000;
const [NAMELESS, NO_PATH, NO_ADDRESS] = [-1, -1, -1];

/** `text` is hexadecimal, with or without `0x`. As in addr2line, anything else is an unknown address. */
export function parseAddress(text: string): AddressKey {
  if (!ADDRESS.test(text)) return NO_ADDRESS;
  const address = parseInt(text, 16);
  return Number.isSafeInteger(address) ? address : BigInt(text.trim().replace(/^(0x)?/i, '0x'));
}

/**
 * The readers of DWARF are many small functions, which V8 inlines into each other until compiling them takes longer
 * than the whole job. Node's own modules load more slowly after any change of flags, so only a large job makes it.
 */
const compileSooner = lazy(() => setFlagsFromString('--max-inlined-bytecode-size-cumulative=200'));

/** Turns link-time addresses into functions and lines, written as addr2line writes them. */
export class Symbolizer {
  private readonly units = new Map<Unit | undefined, UnitText | undefined>();
  private readonly phrases = new Phrases();
  private readonly symbolLabels = new Map<string | undefined, number>();
  private readonly output = new ByteText();
  private readonly words;

  constructor(
    private readonly binary: Binary,
    private readonly options: SymbolizeOptions,
  ) {
    const { functions, prettyPrint } = options;
    const add = (text: string): number => this.phrases.add(text);
    this.words = {
      beforeAddress: add('0x'),
      afterAddress: add(prettyPrint ? ': ' : '\n'),
      beforeCaller: add(prettyPrint ? ' (inlined by) ' : ''),
      noName: add(!functions ? '' : prettyPrint ? '?? ' : '??\n'),
      nothingKnown: add('??:0'),
      noPosition: add('??:?'),
      noLine: add('?'),
      beforeDiscriminator: add(' (discriminator '),
      afterDiscriminator: add(')'),
      newLine: add('\n'),
    };
  }

  /** Answers a unit at a time, while its tables are in the CPU's cache, and then puts the answers in order. */
  describe(addresses: readonly AddressKey[]): Buffer {
    if (addresses.length >= LARGE_BATCH) compileSooner();
    const [starts, ends] = [new Uint32Array(addresses.length), new Uint32Array(addresses.length)];
    const { output } = this;
    output.clear(addresses.length * USUAL_BYTES);
    for (const [unit, indexes] of this.groupByUnit(addresses)) {
      const text = cached(this.units, unit, () => unit && this.readUnit(unit));
      indexes.forEach((index) => {
        starts[index] = output.length;
        this.writeAnswer(addresses[index], text);
        ends[index] = output.length;
      });
    }
    return output.rearranged(starts, ends);
  }

  private groupByUnit(addresses: readonly AddressKey[]): Map<Unit | undefined, number[]> {
    const groups = new Map<Unit | undefined, number[]>();
    const { debugInfo } = this.binary;
    addresses.forEach((address, index) => {
      const unit = address === NO_ADDRESS ? undefined : debugInfo?.unitAt(address);
      const group = groups.get(unit);
      if (group) group.push(index);
      else groups.set(unit, [index]);
    });
    return groups;
  }

  private readUnit(unit: Unit): UnitText | undefined {
    const code = this.binary.debugInfo!.codeOf(unit);
    const count = code?.outline.offsets.length ?? 0;
    return (
      code && {
        code,
        frames: new FrameMap(code),
        labels: new Int32Array(count),
        callPaths: new Int32Array(count),
        callLines: new Float64Array(count),
        labelsByOrigin: new Map(),
        paths: new Map(),
      }
    );
  }

  private write(phrase: number): void {
    this.phrases.write(phrase, this.output);
  }

  private writeAnswer(address: AddressKey, text: UnitText | undefined): void {
    if (this.options.addresses) this.writeAddress(address === NO_ADDRESS ? 0 : address);
    const scope = text?.frames.frameAt(address) ?? NO_SCOPE;
    let label = scope === NO_SCOPE ? NAMELESS : this.labelOf(text!, scope);
    if (label === NAMELESS && address !== NO_ADDRESS) label = this.symbolLabel(BigInt(address));
    const lines = text?.code.lines;
    const row = lines?.indexFor(address) ?? -1;
    if (row < 0) this.writeFrame(label, NO_PATH, 0, 0);
    else {
      const path = this.pathOf(text!, lines!.field(row, RowField.File));
      this.writeFrame(label, path, lines!.field(row, RowField.Line), lines!.field(row, RowField.Discriminator));
    }
    if (this.options.inlines && scope !== NO_SCOPE) this.writeCallers(text!, scope);
  }

  private writeAddress(address: AddressKey): void {
    const width = this.binary.elf.header.wordSize * 2;
    this.write(this.words.beforeAddress);
    this.output.hexadecimal(address, width);
    this.write(this.words.afterAddress);
  }

  private writeCallers(text: UnitText, innermost: number): void {
    const { outline } = text.code;
    for (let call = innermost; outline.parents[call] !== NO_SCOPE;) {
      const caller = outline.frameOf(outline.parents[call]);
      if (text.callPaths[call] === 0) this.readCall(text, call);
      this.write(this.words.beforeCaller);
      this.writeFrame(this.labelOf(text, caller), text.callPaths[call], text.callLines[call], 0);
      call = caller;
    }
  }

  private writeFrame(label: number, path: number, line: number, discriminator: number): void {
    const { words, output } = this;
    this.write(label === NAMELESS ? words.noName : label);
    if (path === NO_PATH) this.write(label === NAMELESS ? words.nothingKnown : words.noPosition);
    else {
      this.write(path);
      if (line) output.decimal(line);
      else this.write(words.noLine);
    }
    if (discriminator) {
      this.write(words.beforeDiscriminator);
      output.decimal(discriminator);
      this.write(words.afterDiscriminator);
    }
    this.write(words.newLine);
  }

  private readCall(text: UnitText, call: number): void {
    const { unit, outline } = text.code;
    const entry = unit.peekAt(outline.offsets[call]);
    const position = attempt(() => callPositionOf(entry));
    text.callPaths[call] = position ? this.pathOf(text, entry.number(At.CallFile)!) : NO_PATH;
    text.callLines[call] = position?.line ?? 0;
  }

  private pathOf(text: UnitText, file: number): number {
    return text.paths.get(file) ?? this.addPath(text, file);
  }

  private addPath({ paths, code }: UnitText, file: number): number {
    const { path } = code.lines.fileNumbered(file);
    return cached(paths, file, () => this.phrases.add(`${oneLine(this.options.basenames ? basename(path) : path)}:`));
  }

  private labelOf(text: UnitText, scope: number): number {
    return text.labels[scope] || this.noteLabel(text, scope);
  }

  private noteLabel(text: UnitText, scope: number): number {
    return (text.labels[scope] = attempt(() => this.readLabel(text, scope)) ?? NAMELESS);
  }

  private readLabel({ code, labelsByOrigin }: UnitText, scope: number): number {
    const { unit, outline } = code;
    const entry = unit.peekAt(outline.offsets[scope]);
    if (outline.parents[scope] === NO_SCOPE) return this.addLabel(this.functionName(code, entry));
    const isNamed = entry.has(At.Name) || entry.has(At.LinkageName) || entry.has(At.MipsLinkageName);
    const origin = isNamed ? undefined : entry.locateOrigin();
    const read = (): number => this.addLabel(entry.linkageName ?? entry.name);
    return origin?.unit === unit ? cached(labelsByOrigin, origin.offset, read) : read();
  }

  /** gcc writes no linkage name for a static C++ function, whose symbol then says more than its bare name. */
  private functionName(code: CodeUnit, entry: Entry): string | undefined {
    const { linkageName } = entry;
    if (linkageName || code.unit.language !== 'c++') return linkageName ?? entry.name;
    const ranges = readRanges(entry).filter(({ start, end }) => start < end && this.binary.isCode(start));
    const { entryAddress } = new Block('function', entry, undefined, ranges);
    return this.binary.symbols.containing(entryAddress ?? 0n)?.name ?? entry.name;
  }

  private symbolLabel(address: bigint): number {
    return cached(this.symbolLabels, this.binary.symbols.containing(address)?.name, (name) => this.addLabel(name));
  }

  private addLabel(name: string | undefined): number {
    const { functions, prettyPrint } = this.options;
    if (!name) return NAMELESS;
    const shown = oneLine(this.options.demangle ? demangle(name) : name);
    return this.phrases.add(!functions ? '' : prettyPrint ? `${shown} at ` : `${shown}\n`);
  }
}
