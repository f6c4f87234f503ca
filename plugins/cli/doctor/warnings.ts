import { divertWarnings } from '../../common/index.js';
import { forgetBadVariables } from '../../common/node/index.js';

/** Calls a reader of variables, and returns its warnings in place of printing them. */
export function withWarnings<T>(read: () => T): { result: T; warnings: string[] } {
  const warnings = new Set<string>();
  const restore = divertWarnings((line) => warnings.add(line.replace('[synaptrace] ', '')));
  // An earlier reader may have warned already, such as that of `register` in NODE_OPTIONS.
  forgetBadVariables();
  try {
    return { result: read(), warnings: [...warnings] };
  } finally {
    restore();
  }
}
