import { execFileSync } from 'node:child_process';
import { request } from 'node:http';
import { join } from 'node:path';
import { CNS, collateral, neuron, type Source } from 'synaptrace';
import type { InspectorOptions } from 'synaptrace/inspector';
import type { RunList, RunView } from '../../../plugins/inspector/protocol/index.js';

export const root = join(__dirname, '../../..');

// The page is generated, and a test must not pass on an old one.
execFileSync(process.execPath, ['scripts/build-page.mjs'], { cwd: root });

export const signal = (name: string, payload?: unknown) =>
  collateral<any>(name).createSignal(payload);

/** A neuron that hears one collateral. */
export const on = (name: string, hears: string, response: (payload: any) => any = () => {}) =>
  neuron(name, {}).dendrite({ collateral: collateral<any>(hears), response });

/** Its one neuron, `worker`, hears `job` and calls the payload. */
export function caller() {
  const cns = new CNS([on('worker', 'job', (work) => work?.())]);
  const run = (work?: () => unknown, stimulationId?: string) =>
    cns.stimulate(signal('job', work), { stimulationId }).catch(() => {});
  const fail = (thrown: unknown, stimulationId?: string) =>
    run(() => {
      throw thrown;
    }, stimulationId);
  return { cns, run, fail };
}

const open: { close(): Promise<void> }[] = [];
afterEach(() => Promise.all(open.splice(0).map((each) => each.close())));

/** An inspector on a free port until the test ends, and ways to read it. */
export async function inspect(source: Source, options: InspectorOptions = {}) {
  const { inspector } = await import('synaptrace/inspector');
  const started = await inspector(source, { port: 0, ...options });
  open.push(started);

  // Not fetch, which will not set Host.
  const ask = (path: string, headers: Record<string, string> = {}, method = 'GET') =>
    new Promise<{ status: number; headers: Record<string, any>; body: string }>(
      (resolve, reject) => {
        const { port } = new URL(started.url);
        request({ host: '127.0.0.1', port, path, method, headers, agent: false }, async (reply) => {
          const body = Buffer.concat(await reply.toArray()).toString();
          resolve({ status: reply.statusCode!, headers: reply.headers, body });
        })
          .on('error', reject)
          .end();
      },
    );
  const get = async <T = any>(path: string): Promise<T> => {
    const { status, body } = await ask(`/api/${path}`);
    if (status !== 200) throw new Error(`${path} answered ${status}: ${body}`);
    return JSON.parse(body);
  };
  const list = (query = '') => get<RunList>(`runs?${query}`);
  const ids = async (query = '') => (await list(query)).runs.map(({ id }) => id);
  /** The first run of a list, whole. */
  const first = async (query = '') => get<RunView>(`runs/${(await list(query)).runs[0]!.key}`);
  return { ...started, ask, get, list, ids, first };
}
