import { readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import ts from 'typescript';
import { root } from '../../docs/support/pages.js';

/** Files that exist only in memory lie below this folder, from which packages resolve. */
export const VIRTUAL = posix.join(root.replaceAll('\\', '/'), '.cache/in-memory');

/** Declarations are a package's `.d.ts` files by path, and the path for each specifier. */
export interface Declarations {
  files: Record<string, string>;
  entryPoints: Record<string, string>;
}

const build = ts.getParsedCommandLineOfConfigFile(join(root, 'tsconfig.build.json'), undefined, {
  ...ts.sys,
  onUnRecoverableConfigFileDiagnostic({ messageText }) {
    throw new Error(ts.flattenDiagnosticMessageText(messageText, '\n'));
  },
})!;
const parsed = new Map<string, ts.SourceFile | undefined>();

function createProgram(names: string[], files: Record<string, string>, extra: ts.CompilerOptions) {
  const options = { ...build.options, ...extra };
  const host = ts.createCompilerHost(options);
  const { getSourceFile } = host;
  host.getCurrentDirectory = () => root;
  host.readFile = (path) => files[path] ?? ts.sys.readFile(path);
  host.fileExists = (path) => path in files || ts.sys.fileExists(path);
  host.directoryExists = (path) => path.startsWith(VIRTUAL) || ts.sys.directoryExists(path);
  host.getSourceFile = (path, ...rest) => {
    if (path in files) return getSourceFile(path, ...rest);
    if (!parsed.has(path)) parsed.set(path, getSourceFile(path, ...rest));
    return parsed.get(path);
  };
  return ts.createProgram(names, options, host);
}

/** Loads declaration files from memory, with the project's strict options. */
export const programOf = (files: Record<string, string>): ts.Program =>
  createProgram(Object.keys(files), files, { noCheck: false, skipLibCheck: false, paths: {} });

/** Emits the declarations as the build does, so without `@internal`, and follows `exports`. */
export function publishedDeclarations(): Declarations {
  const files: Record<string, string> = {};
  const options = { emitDeclarationOnly: true, outDir: `${VIRTUAL}/dist/esm` };
  createProgram(build.fileNames, {}, options).emit(undefined, (path, text) => (files[path] = text));

  const { name, exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const entryPoints = Object.entries<any>(exports)
    .filter(([, target]) => target.import && target.require)
    .map(([subpath, target]) => [
      posix.join(name, subpath),
      posix.join(VIRTUAL, target.import.types),
    ]);
  return { files, entryPoints: Object.fromEntries(entryPoints) };
}
