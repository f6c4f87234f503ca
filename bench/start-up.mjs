import { alternate, start } from './lib/child.mjs';
import { heading, median, report } from './lib/report.mjs';

const SET_UPS = { 'by hand': 'byHand', 'observe()': 'ours', 'its libraries alone': 'libraries' };

export async function startUp() {
  for (const how of ['import', 'require']) {
    heading(`Loading with ${how} and starting: CPU against NodeSDK, its exporter and prom-client`);
    const results = await alternate(SET_UPS, 31, async (setUp) => {
      const child = await start('subjects/start-up.mjs', [setUp, how]);
      await child.stop();
      return child.info;
    });
    for (const [name, times] of Object.entries(results)) {
      report(name, median(times.map((time, round) => time / results['by hand'][round])), {
        most: name === 'observe()' ? 0.6 : undefined,
        note: `${(median(times) / 1000).toFixed(0)} ms`,
      });
    }
  }
}
