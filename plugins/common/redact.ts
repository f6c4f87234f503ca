/**
 * Rewrites text before it leaves the process. `key` says what the text is, such as
 * `exception.message`. Text is redacted before it is cut, because half a secret matches no pattern.
 */
export type Redact = (text: string, key: string) => string;

/**
 * Wraps a user's `redact` so that it never throws, and never lets text through unredacted. If
 * `redact` throws or returns no string, a placeholder replaces the text and `onFault` gets the
 * reason.
 */
export function safeRedact(
  owner: string,
  redact: (text: string, key: string) => unknown,
  onFault?: (thrown: unknown) => void,
): Redact {
  return (text, key) => {
    try {
      const result = redact(text, key);
      if (typeof result === 'string') return result;
      // The promise of an async `redact` must not become an unhandled rejection.
      Promise.resolve(result).catch(() => {});
      onFault?.(new TypeError(`${owner}: redact must return a string.`));
    } catch (thrown) {
      onFault?.(thrown);
    }
    return '[redact failed]';
  };
}
