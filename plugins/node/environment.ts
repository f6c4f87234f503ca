// The functions with which start() reads the environment. They start nothing.
export { exporterNameFromEnv } from './exporter.js';
export { settingsOf, type Settings } from './options.js';
export { globalsFromEnv } from './sdk-globals.js';
