import { Console } from 'node:console';
import { Writable } from 'node:stream';
import pino from 'pino';
import { CNS, collateral, defineModule, neuron, type Listener } from 'synaptrace';
import type { Logger } from 'synaptrace/logging';
import winston from 'winston';

/** A stream, and the lines written to it. */
export function output() {
  let text = '';
  const stream = new Writable({ write: (chunk, _, done) => ((text += chunk), done()) });
  return { stream, lines: () => text.split('\n').slice(0, -1) };
}

const { combine, json, splat } = winston.format;

export const LOGGERS: Record<string, (stream: Writable) => Logger> = {
  pino: (stream) =>
    pino({ messageKey: 'message', formatters: { level: (level) => ({ level }) } }, stream),
  winston: (stream) =>
    winston.createLogger({
      format: combine(splat(), json()),
      transports: [new winston.transports.Stream({ stream })],
    }),
  console: (stream) => new Console(stream),
};

/** A real logger, and what it wrote, parsed. */
export function capture(name = 'pino') {
  const { stream, lines } = output();
  return { logger: LOGGERS[name](stream), lines: () => lines().map((line) => JSON.parse(line)) };
}

export class Declined extends Error {}

const order = collateral<() => unknown>('order');
const declined = collateral<any>('declined');

/** `pay`, in the module `shop.payments`, does what it is given. A `Declined` error is caught. */
export function shop(...listeners: Listener[]) {
  const pay = neuron('pay', {}).dendrite({
    collateral: order,
    response: (work) => work() as void,
    catch: [[Declined, declined]],
  });
  const apologise = neuron('apologise', {}).dendrite({ collateral: declined, response() {} });
  const payments = defineModule({ name: 'payments', neurons: [pay] });
  const listenerErrors: Error[] = [];
  const cns = new CNS([defineModule({ name: 'shop', modules: [payments] }), apologise], {
    onListenerError: (error) => listenerErrors.push(error),
  });
  for (const listener of listeners) cns.addResponseListener(listener);

  /** Resolves with the run's error, if it has one. */
  const run = (work: (() => unknown) | (() => unknown)[], options = {}) =>
    cns
      .stimulate(
        [work].flat().map((each) => order.createSignal(each)),
        options,
      )
      .catch((error) => error);
  return { run, listenerErrors };
}

export const fine = () => {};
export const failing = (thrown: unknown) => () => {
  throw thrown;
};
