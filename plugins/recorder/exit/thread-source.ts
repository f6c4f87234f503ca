/**
 * The program of the thread in thread.ts. It is text, because a bundled application has no file of
 * ours to load, and a bundler may rewrite a function so that it no longer stands alone. It only
 * moves bytes, as the transports in otlp/ do. Each request has a connection of its own, so that a
 * second attempt can reach another node.
 */
export const THREAD_SOURCE = `
const { port, replies, maxReplyBytes } = require('node:worker_threads').workerData;
const { once } = require('node:events');

async function read(stream) {
  const chunks = [];
  let size = 0;
  try {
    for await (const chunk of stream) {
      chunks.push(chunk);
      if ((size += chunk.length) > maxReplyBytes) throw new Error('the reply is too long');
    }
    return { body: Buffer.concat(chunks) };
  } catch (error) {
    return { body: Buffer.concat(chunks), cutShort: true, error };
  }
}

async function http1({ url, headers, body, tls, proxyEnv }) {
  const { Agent, request } = require(url.startsWith('https:') ? 'node:https' : 'node:http');
  const sent = request(url, { method: 'POST', agent: new Agent({ proxyEnv }), headers, ...tls });
  sent.on('error', () => {}).end(Buffer.concat(body));
  const [response] = await once(sent, 'response');
  const { error, ...reply } = await read(response);
  return { ...reply, status: response.statusCode, headers: response.headers };
}

async function connect({ host, port, socketPath, tunnel }) {
  if (!tunnel) return require('node:net').connect(socketPath ?? { host, port });
  const asked = require('node:http').request({ ...tunnel, method: 'CONNECT', agent: false }).end();
  const [{ statusCode }, socket, head] = await once(asked, 'connect');
  if (statusCode !== 200) throw new Error('the proxy answered HTTP ' + statusCode);
  if (head.length) socket.unshift(head);
  return socket;
}

async function http2({ url, headers, body, tls }, route) {
  const { origin, pathname } = new URL(url);
  let socket = (await connect(route)).on('error', () => {});
  if (url.startsWith('https:')) {
    const { host } = route;
    const servername = require('node:net').isIP(host) ? undefined : host;
    socket = require('node:tls').connect({ ...tls, socket, host, servername, ALPNProtocols: ['h2'] });
  }
  const session = require('node:http2').connect(origin, { createConnection: () => socket });
  session.on('error', () => {});
  const stream = session.request({ ...headers, ':method': 'POST', ':path': pathname });
  const answer = {};
  const note = (more) => Object.assign(answer, more);
  stream.on('response', note).on('trailers', note).end(Buffer.concat(body));
  const { error, ...reply } = await read(stream);
  session.destroy();
  const status = answer[':status'];
  const isGrpc = status === 200 && answer['content-type']?.startsWith('application/grpc');
  if (isGrpc ? answer['grpc-status'] : status) return { ...reply, status, headers: answer };
  throw error?.cause ?? error ?? { message: 'the connection was closed', code: 'ECONNRESET' };
}

port.on('message', async ({ id, request, route, timeoutMs }) => {
  const result = await new Promise((resolve, reject) => {
    setTimeout(reject, timeoutMs, { message: 'no answer in ' + timeoutMs + ' ms' });
    (route ? http2(request, route) : http1(request)).then(resolve, reject);
  }).catch(({ message, code }) => ({ error: { message, code } }));
  port.postMessage({ id, result });
  Atomics.add(replies, 0, 1);
  Atomics.notify(replies, 0);
});
`;
