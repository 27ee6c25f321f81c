import { basename } from 'node:path';
import type { DebugProtocol } from '@vscode/debugprotocol';
import { escapeControls, hex, LodeError } from '../src/api/front-end.ts';
import { type FoundSymbol, searchSymbols } from '../src/api/symbol-search.ts';
import type { AdapterContext, Handlers } from './context.ts';

const MAX_FOUND = 200;

export interface SymbolSearchBody {
  readonly symbols: readonly {
    readonly name: string;
    readonly kind: FoundSymbol['kind'];
    readonly module: string;
    readonly address?: string;
    /** For a function, the name that a function breakpoint takes. */
    readonly breakAt?: string;
  }[];
  /** Whether these are all that match. */
  readonly isComplete: boolean;
}

/** Empty for a symbol without debug info. */
export interface SymbolPlaceBody {
  readonly source?: DebugProtocol.Source;
  readonly line?: number;
}

/** Lode's own requests, for the extension's search for symbols. */
export function symbolHandlers({ dbg, positions }: AdapterContext): Handlers {
  const search = (query: unknown): ReturnType<typeof searchSymbols> => {
    if (typeof query !== 'string') throw new LodeError('A search needs a "query".');
    return searchSymbols(dbg.space, query.trim(), MAX_FOUND);
  };
  const present = ({ name, kind, module, address, breakAt }: FoundSymbol): SymbolSearchBody['symbols'][number] => ({
    name: escapeControls(name),
    kind,
    module: escapeControls(basename(module.path)),
    address: address === undefined ? undefined : hex(address),
    breakAt,
  });

  return {
    searchSymbols({ query }: { query?: unknown }): SymbolSearchBody {
      const { symbols, isComplete } = search(query);
      return { symbols: symbols.map(present), isComplete };
    },

    /** `symbol` is one that the search for `query` gave. */
    async locateSymbol({ query, symbol }: { query?: unknown; symbol?: unknown }, turn): Promise<SymbolPlaceBody> {
      const { module, position } = await turn.patiently(() => {
        const found = search(query).symbols.find((each) => JSON.stringify(present(each)) === JSON.stringify(symbol));
        if (!found) throw new LodeError('That symbol is gone: its library has been unloaded since.');
        return { module: found.module, position: found.position() };
      });
      if (!position) return {};
      const path = (await dbg.sources.locate(position.file, module)) ?? dbg.sources.paths.local(position.file, module);
      return { source: positions.toClientSource(path), line: positions.toClientLine(position.line) };
    },
  };
}
