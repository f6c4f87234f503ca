import { start, withCandidates } from './lib/child.mjs';
import { STEPS } from './lib/graphs.mjs';
import { expectEqual, heading, report } from './lib/report.mjs';

const child = ['subjects/memory.mjs'];

function reportFlat(name, sizes) {
  const note = `MB: ${sizes.map((size) => (size / 1e6).toFixed(1)).join(' ')}`;
  report(name, Math.max(...sizes) / sizes[0], { most: 1.1, note });
}

export async function memory() {
  heading('Memory, after garbage collection');
  await withCandidates({ loop: child, buffer: child }, async ({ loop, buffer }, receiver) => {
    reportFlat(
      'a self-loop of 2,000,000 hops, every plugin: top / first',
      await loop.ask('selfLoop', 2_000_000),
    );
    await receiver.ask('down');
    // Nearly all of it is the span's protobuf.
    report('a buffered span', await buffer.ask('perSpan'), { unit: ' B', digits: 0, most: 350 });
  });
}

export async function soak() {
  heading('10,000,000 hops, with the backend down for the middle half: the heap, top / first');
  const SLICES = 20;
  const runs = 10_000_000 / STEPS / SLICES;
  await withCandidates({ subject: child }, async ({ subject }, receiver) => {
    const sizes = { up: [], down: [] };
    let last;
    for (let slice = 0; slice < SLICES; slice++) {
      if (slice === 5) await receiver.ask('down');
      if (slice === 15) await receiver.ask('up');
      last = await subject.ask('soak', runs);
      sizes[slice >= 5 && slice < 15 ? 'down' : 'up'].push(last.heap);
    }
    expectEqual('spans at the receiver', await receiver.ask('take'), last.exported);
    expectEqual(
      'spans exported or dropped',
      last.exported + last.dropped,
      SLICES * runs * (STEPS + 1),
    );
    reportFlat('before and after the outage', sizes.up);
    reportFlat('during it, with the buffer full', sizes.down);
  });
}

export async function outage() {
  heading('1,000,000 failed runs with the backend down, in a heap of 256 MB');
  const RUNS = 1_000_000;
  const MAX_BUFFERED_BYTES = 64 * 2 ** 20;
  await withCandidates({}, async (_, receiver) => {
    await receiver.ask('down');
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: receiver.info };
    async function fail(more) {
      const flags = ['--max-old-space-size=256'];
      const subject = await start('subjects/outage.mjs', [], { ...env, ...more }, flags);
      return subject.ask('fail', RUNS).finally(subject.stop);
    }
    const { growth, dropped, buffered } = await fail();
    expectEqual('spans dropped or buffered', dropped + buffered, 2 * RUNS);
    report(
      'growth of the process at its peak, against maxBufferedBytes',
      growth / MAX_BUFFERED_BYTES,
      {
        most: 2,
        note: `${(growth / 2 ** 20).toFixed(0)} MiB; ${buffered / 2} traces held`,
      },
    );
    const off = await fail({ OTEL_SDK_DISABLED: 'true' });
    report('the same with telemetry off', off.growth / MAX_BUFFERED_BYTES, {
      note: `${(off.growth / 2 ** 20).toFixed(0)} MiB`,
    });
  });
}
