// An instrumentation sees `require` by itself, but `import` only through OpenTelemetry's loader hook.
import Module, { createRequire, isBuiltin } from 'node:module';
import { pathToFileURL } from 'node:url';
import { errorText, warn } from '../../common/index.js';
import type { Installed } from './installed.js';
import { targetsOf } from '../service/index.js';

/**
 * Registers the hook for the instrumented packages alone. It replaces each module that it covers
 * with a wrapper, which would break the live bindings of the application's own modules.
 */
export function hookImports(installed: readonly Installed[]): void {
  /**
   * What each copy of import-in-the-middle is to cover. An instrumentation hears only from its own
   * copy, and a copy that is registered again forgets its first list.
   */
  const copies = new Map<string, { hook: string; include: (string | RegExp)[] }>();
  try {
    for (const { file, instrumentations } of installed) {
      const modules = instrumentations
        .flatMap(targetsOf)
        .filter(({ name }) => !isBuiltin(name))
        .flatMap(({ name, files = [] }) => [name, ...files.map((each) => endsIn(each.name))]);
      if (!modules.length) continue;
      const hook = createRequire(file).resolve('@opentelemetry/instrumentation/hook.mjs');
      const copy = createRequire(hook).resolve('import-in-the-middle');
      copies.set(copy, { hook, include: [...(copies.get(copy)?.include ?? []), ...modules] });
    }
    for (const { hook, include } of copies.values())
      Module.register(pathToFileURL(hook).href, { data: { include } });
  } catch (error) {
    const reason = errorText(error, 'message')?.split('\n')[0];
    warn(
      `Packages that are loaded by import get no spans, as the loader hook could not be registered (${reason}). Load them with require, or use a current Node.`,
    );
  }
}

function endsIn(path: string): RegExp {
  return new RegExp(`/node_modules/${path.replaceAll('\\', '/').replace(/[^\w/]/g, '\\$&')}$`);
}
