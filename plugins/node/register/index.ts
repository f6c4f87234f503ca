// The entry point `synaptrace/register`, for `node --import` and `node --require`. It is the only
// entry point that acts when it is loaded.
import { preload } from './preload.js';

preload();

export {};
