// Places orders of one item at the shop. Each function resolves to `{ status, dueAt, endedAt }` for
// every order, in milliseconds from its start. A broken connection's status is the error's code.
import { Agent, request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

async function withCustomers(url, work) {
  // The timeout closes an idle connection before the server does. It does not limit a request.
  const agent = new Agent({ keepAlive: true, timeout: 2000 });
  const startedAt = performance.now();
  const now = () => performance.now() - startedAt;
  const order = (dueAt) =>
    new Promise((resolve) => {
      const end = (status) => resolve({ status, dueAt, endedAt: now() });
      const onError = ({ code }) => end(code);
      request(`${url}/orders`, { method: 'POST', agent }, (response) =>
        response
          .resume()
          .on('end', () => end(response.statusCode))
          .on('error', onError),
      )
        .on('error', onError)
        .end('{"items":["tea"]}');
    });
  return work(order, now).finally(() => agent.destroy());
}

/** Each of `customers` orders again as soon as it has an answer. */
export const closedLoop = (url, customers, ms) =>
  withCustomers(url, async (order, now) => {
    const answers = [];
    async function customer() {
      while (now() < ms) answers.push(await order(now()));
    }
    await Promise.all(Array.from({ length: customers }, customer));
    return answers;
  });

/** Orders are due at even intervals, whatever became of the earlier ones. */
export const openLoop = (url, perSecond, ms) =>
  withCustomers(url, async (order, now) => {
    const answers = [];
    for (let dueAt = 0; dueAt < ms; dueAt += 1000 / perSecond) {
      while (now() < dueAt) await sleep(dueAt - now());
      answers.push(order(dueAt));
    }
    return Promise.all(answers);
  });
