export { fromCerebral, type CerebralApp, type CerebralOptions } from './from-cerebral.js';
