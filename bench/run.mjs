// Runs every benchmark, or those named: npm run bench -- hops soak
import { cpus } from 'node:os';
import { bullmq } from './bullmq.mjs';
import { engine, growth, idleSteps } from './engine.mjs';
import {
  failing,
  hops,
  inspector,
  keep,
  peers,
  service,
  shapes,
  spool,
  steps,
  stock,
} from './hops.mjs';
import { memory, outage, soak } from './memory.mjs';
import { overload } from './overload.mjs';
import { scrape } from './scrape.mjs';
import { shop } from './shop.mjs';
import { startUp } from './start-up.mjs';

const all = {
  service,
  steps,
  'idle-steps': idleSteps,
  failing,
  hops,
  keep,
  spool,
  shapes,
  stock,
  peers,
  'start-up': startUp,
  engine,
  growth,
  inspector,
  shop,
  overload,
  scrape,
  memory,
  soak,
  outage,
  bullmq,
};
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(all);
const unknown = names.find((name) => !Object.hasOwn(all, name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". Choose from: ${Object.keys(all).join(', ')}.`);
  process.exit(2);
}

console.log(`Node ${process.version}, ${cpus().length} x ${cpus()[0].model}`);
for (const name of names) {
  await all[name]().catch((error) => {
    console.error(`  ${name} failed:`, error);
    process.exitCode = 1;
  });
}
