import { join } from 'node:path';
import ts from 'typescript';
import { root, type Folder } from './setup.js';

/** A strict consumer's errors in its own files and in our declarations, which are not skipped. */
export function typeErrors(app: Folder, files: string[], settings: object): string[] {
  const compilerOptions = {
    strict: true,
    exactOptionalPropertyTypes: true,
    declaration: true,
    target: 'es2022',
    lib: ['es2022'],
    types: ['node'],
    typeRoots: [join(root, 'node_modules/@types')],
    ...settings,
  };
  const { options } = ts.convertCompilerOptionsFromJson(compilerOptions, app.path);
  const program = ts.createProgram(
    files.map((file) => join(app.path, file)),
    options,
  );
  const errors = program
    .getSourceFiles()
    .filter(({ fileName }) => !/node_modules\/(?!synaptrace\/dist)/.test(fileName))
    .flatMap((file) => ts.getPreEmitDiagnostics(program, file));
  return errors.map(
    ({ file, messageText }) =>
      `${file?.fileName}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`,
  );
}
