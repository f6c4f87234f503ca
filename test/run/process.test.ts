import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';

/** Rejects unless the script exits with 0. */
const node = (script: string, ...args: string[]) =>
  promisify(execFile)(
    process.execPath,
    ['--expose-gc', '--import', 'tsx', join(__dirname, 'fixtures', script), ...args],
    {
      cwd: join(__dirname, '..', '..'),
      timeout: 100_000,
    },
  );

test('a failed run that nobody awaits is printed once, and never crashes the process', async () => {
  const { stdout, stderr } = await node('unawaited.ts');
  expect(stdout).toBe('alive\n');
  expect(stderr.match(/\[synaptrace\] Run /g)).toHaveLength(5);
  expect(stderr.match(/(?<=Error: )<[a-z ]+>/g)!.sort()).toEqual([
    '<listener>',
    '<rejected>',
    '<thrown>',
  ]);
  expect(stderr).toMatch('Run "%c%c" failed. Error: <thrown>');
  expect(stderr).toMatch('Run "unprintable" failed.');
}, 120_000);

test('a run that loops on a short queue uses constant memory', async () => {
  const growth: number[] = JSON.parse((await node('endless.ts')).stdout);
  // One pointer kept for each hop would be more than this.
  expect(growth.map((bytes) => bytes < 500_000)).toEqual([true, true]);
}, 120_000);

test.each(
  ['ctx.cns', 'ctx.stimulate', 'descending', 'ascending'].flatMap((how) =>
    ['bare', 'counted', 'traced'].map((setUp) => [how, setUp]),
  ),
)(
  'a stack overflow leaves no run, hop or slot open: %s, %s',
  async (...args) => {
    const { stdout } = await node('overflow.ts', ...args);
    expect(JSON.parse(stdout)).toEqual({ overflowed: true, open: [0, 0, 0, 0] });
  },
  120_000,
);
