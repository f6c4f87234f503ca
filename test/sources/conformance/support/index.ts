export * from './application.js';
export { audit } from './audit.js';
export { FLOW, Refused, type Driver, type Task } from './driver.js';
export { DRIVERS } from './drivers.js';
