// A failure that still awaits its flow's end must not die with the process.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Backend } from '../../recorder/support/backend.js';

test.each(['a failed flow', 'a dropped step', 'an exit after a caught failure'])(
  "a process that dies of %s delivers the step's exception, though it keeps no healthy trace",
  async (how) => {
    const backend = await Backend.start();
    const args = ['--import', 'tsx', join(__dirname, 'fixtures/crash.ts'), how];
    const env = { ...process.env, OTEL_EXPORTER_OTLP_ENDPOINT: backend.endpoint };
    await expect(promisify(execFile)(process.execPath, args, { env })).rejects.toMatchObject({
      code: 1,
    });
    const span = backend.spans.find(({ name }) => name === 'charge checkout');
    expect(JSON.stringify(span?.events)).toContain('Declined.');
    expect(backend.spans.map(({ name }) => name)).toContain('stimulate checkout');
  },
);
