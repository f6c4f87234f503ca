export { metricsAddress } from './address.js';
export { serve, type Endpoint, type Read } from './http.js';
export { readRegistry } from './read.js';
export type { FamilyData, Point, SeriesData } from './text.js';
