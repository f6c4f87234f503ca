// Each candidate has a process of its own, so one's async hooks, heap and JIT never slow another.
import { fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';

/** Starts `bench/<path>` and waits for its `serve`. `ask(name, argument)` calls one of its commands. */
export async function start(path, args = [], env = {}, flags = []) {
  const clean = Object.entries(process.env).filter(([name]) => !name.startsWith('OTEL_'));
  const child = fork(fileURLToPath(new URL(`../${path}`, import.meta.url)), args, {
    execArgv: ['--expose-gc', ...flags, ...(process.env.BENCH_NODE_FLAGS?.split(' ') ?? [])],
    env: { ...Object.fromEntries(clean), ...env },
  });
  const exited = new Promise((resolve) => child.once('exit', resolve));
  const answer = () =>
    Promise.race([
      new Promise((resolve) => child.once('message', ({ result }) => resolve(result))),
      exited.then((code) => Promise.reject(new Error(`${path} ${args} exited with ${code}.`))),
    ]);
  return {
    info: await answer(),
    ask: (name, argument) => (child.send([name, argument]), answer()),
    stop: () => (child.disconnect(), exited),
  };
}

/** The child's side. */
export function serve(commands, info) {
  process.on('message', async ([name, argument]) =>
    process.send({ result: await commands[name](argument) }),
  );
  process.on('disconnect', () => process.exit());
  process.send({ result: info });
}

/** Gives each of `candidates` a turn, round after round. Returns each one's results, less the warm-up. */
export async function alternate(candidates, rounds, turn) {
  const results = Object.fromEntries(Object.keys(candidates).map((name) => [name, []]));
  for (let round = -2; round < rounds; round++) {
    for (const [name, candidate] of Object.entries(candidates)) {
      const result = await turn(candidate, name);
      if (round >= 0) results[name].push(result);
    }
  }
  return results;
}

/** Starts a receiver, then a child for each `[path, ...args]`, and stops them all after `work`. */
export async function withCandidates(specs, work) {
  const receiver = await start('lib/receiver.mjs');
  const candidates = {};
  try {
    for (const [name, [path, ...args]] of Object.entries(specs)) {
      candidates[name] = await start(path, args, { OTEL_EXPORTER_OTLP_ENDPOINT: receiver.info });
    }
    return await work(candidates, receiver);
  } finally {
    await Promise.allSettled(
      [receiver, ...Object.values(candidates)].map(async (each) => each.stop()),
    );
  }
}
