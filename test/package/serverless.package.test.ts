import { guideFiles } from './support/guide.js';
import { receive, tree } from './support/receiver.js';
import { onNode, tarball } from './support/setup.js';

test('the serverless guide delivers each invocation before its process is frozen', async () => {
  const app = (await onNode(24)).addFixtures();
  await app.install(tarball, '@google-cloud/functions-framework@5.0.5');
  for (const [name, text] of Object.entries(guideFiles('serverless'))) app.write(name, text);

  await receive(async (env, { spans, pushed }) => {
    const framework = ['node_modules/.bin/functions-framework', '--source=index.mjs'];
    const runtime = app.start(
      ['node', '-r', './loopback.cjs', ...framework, '--target=order'],
      env,
    );
    const pid = Number(await runtime.printed(/pid (\d+) /));
    const port = await runtime.printed(/port (\d+)\./);

    /** Wakes the process for some invocations, and freezes it as soon as they are answered. */
    async function invoke(...cards: string[]) {
      spans.length = pushed.length = 0;
      process.kill(pid, 'SIGCONT');
      const answers = await Promise.all(
        cards.map((card) =>
          fetch(`http://127.0.0.1:${port}`, {
            method: 'POST',
            headers: { 'content-type': 'application/json' },
            body: JSON.stringify({ card }),
          }),
        ),
      );
      process.kill(pid, 'SIGSTOP');
      return answers.map(({ status }) => status);
    }
    const ORDER = ['stimulate order:placed', '  payment order:placed'];

    expect(await invoke('ok')).toEqual([200]);
    expect(tree(spans)).toEqual(ORDER);
    expect(pushed.join()).toContain('cns_hops');

    expect(await invoke('ok', 'declined', 'ok')).toEqual([200, 402, 200]);
    expect(tree(spans)).toEqual([...ORDER, ...ORDER, ...ORDER]);
    expect(pushed.join()).toContain('The card was declined.');

    process.kill(pid, 'SIGKILL');
    expect((await runtime.ended).stderr).toBe('');
  });
});
