// This folder is the inspector's HTTP server. It checks the options and each request's access,
// serves the page, and answers the page's requests from the journal.
export { resolveOptions, type InspectorOptions } from './options.js';
export { route } from './routes.js';
export { serve } from './server.js';
