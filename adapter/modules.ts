import { basename } from 'node:path';
import type { DebugProtocol } from '@vscode/debugprotocol';
import { attempt, escapeControls, hex, type Module } from '../src/api/front-end.ts';
import type { AdapterContext, Handlers } from './context.ts';

export function moduleId({ range }: Module): string {
  return hex(range.start);
}

/** Finding a debug file reads only its headers. */
export function presentModule(module: Module): DebugProtocol.Module {
  const { path, range, binary, isSystemLibrary } = module;
  const file = attempt(() => binary.debugFiles.main())?.name;
  return {
    id: moduleId(module),
    name: escapeControls(basename(path)),
    path: escapeControls(path),
    addressRange: `${hex(range.start)}-${hex(range.end)}`,
    isUserCode: !isSystemLibrary,
    symbolStatus:
      file === undefined ? 'No debug info' : file === binary.path ? 'Debug info in the file' : 'Separate debug info',
    symbolFilePath: file && escapeControls(file),
  };
}

export function moduleHandlers({ dbg, positions }: AdapterContext): Handlers {
  const loaded = (): readonly Module[] => (dbg.inferiors.length > 0 || dbg.file.program ? dbg.space.modules : []);
  return {
    modules({ startModule = 0, moduleCount }: DebugProtocol.ModulesArguments): DebugProtocol.ModulesResponse['body'] {
      return {
        modules: loaded()
          .slice(startModule, moduleCount ? startModule + moduleCount : undefined)
          .map(presentModule),
        totalModules: loaded().length,
      };
    },

    loadedSources(): DebugProtocol.LoadedSourcesResponse['body'] {
      const paths = new Set<string>();
      for (const module of loaded().filter(({ isSystemLibrary }) => !isSystemLibrary)) {
        const files = new Map(module.binary.debugInfo?.sourceFiles().map((file) => [file.path, file]));
        for (const file of files.values())
          if (!file.path.endsWith('<built-in>')) paths.add(dbg.sources.paths.local(file, module));
      }
      return { sources: [...paths].sort().map((path) => positions.toClientSource(path)) };
    },
  };
}
