import { alternate, start } from './lib/child.mjs';
import { heading, median, report } from './lib/report.mjs';

export async function startUp() {
  heading('Loading and starting: CPU against NodeSDK, its protobuf exporter and prom-client');
  const results = await alternate(
    { 'by hand': 'by hand', 'observe()': 'ours' },
    21,
    async (setUp) => {
      const child = await start('subjects/start-up.mjs', [setUp]);
      await child.stop();
      return child.info;
    },
  );
  for (const [name, times] of Object.entries(results)) {
    report(name, median(times.map((time, round) => time / results['by hand'][round])), {
      most: name === 'by hand' ? undefined : 0.6,
      note: `${(median(times) / 1000).toFixed(0)} ms`,
    });
  }
}
