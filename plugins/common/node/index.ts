export * from './env.js';
export { http } from './http.js';
