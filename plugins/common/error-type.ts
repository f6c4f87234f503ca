import { cutText } from './text.js';

/**
 * The class of an error, as spans (`error.type`), metrics (`error_type`) and logs all name it.
 * A subclass that never set `name` is still told apart from `Error`.
 */
export function errorType(error: Error): string {
  try {
    const name: unknown = error.name === 'Error' ? error.constructor.name : error.name;
    if (typeof name === 'string' && name) return cutText(name, 128);
  } catch {
    // A throwing getter must not lose the error.
  }
  return 'Error';
}
