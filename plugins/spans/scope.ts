/**
 * The instrumentation scope of every span that the package makes. A test checks that it matches
 * package.json.
 */
export const SCOPE = { name: 'synaptrace', version: '0.1.0' } as const;
