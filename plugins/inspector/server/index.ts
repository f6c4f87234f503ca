export { settle, type InspectorOptions } from './options.js';
export { route } from './routes.js';
export { serve } from './server.js';
