export { breaksOf } from './breaks.js';
export { policy } from './policy.js';
export { publishedDeclarations, VIRTUAL, type Declarations } from './program.js';
export { movedTo, releases, writeFiles } from './releases.js';
