// Lays the graph out off the page's thread, since a large one takes seconds.
import type { GraphView } from '../../protocol/index.js';
import { arrange } from './arrange.js';

onmessage = ({ data }: MessageEvent<GraphView>) => postMessage(arrange(data));
