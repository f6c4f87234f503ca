// What a service adds to its steps, through the OpenTelemetry API. Every candidate runs this same code.
import { SpanKind, trace } from '@opentelemetry/api';

const [server, database] = ['http-server', 'database'].map((name) => trace.getTracer(name));
const CALLING_STEPS = [2, 5, 8];

/** The server's span, the run's, ten steps and three calls. */
export const SERVICE_SPANS = 15;

/** One request, in a SERVER span with seven attributes, and two more at its end. */
export function handle(n, run) {
  const attributes = {
    'http.request.method': 'POST',
    'url.scheme': 'http',
    'url.path': '/orders',
    'server.address': 'shop.internal',
    'server.port': 8080,
    'client.address': '10.0.3.17',
    'user_agent.original': 'checkout-app/4.2.0 (linux; x64)',
  };
  return server.startActiveSpan(
    'POST /orders',
    { kind: SpanKind.SERVER, attributes },
    async (span) => {
      try {
        await run({ n, orderId: `order-${n}` });
      } finally {
        span.setAttributes({ 'http.route': '/orders', 'http.response.status_code': 201 });
        span.end();
      }
    },
  );
}

async function query(n) {
  const attributes = {
    'db.system.name': 'postgresql',
    'db.namespace': 'shop',
    'db.operation.name': 'SELECT',
    'db.collection.name': 'orders',
    'db.query.text': 'SELECT id, total, status FROM orders WHERE id = $1',
    'server.address': 'db.internal',
    'server.port': 5432,
  };
  const span = database.startSpan('SELECT orders', { kind: SpanKind.CLIENT, attributes });
  await n;
  span.end();
}

/** Step `i`: two attributes on the active span, and in three of the steps a CLIENT span with seven. */
export function serviceStep(i, output) {
  const calls = CALLING_STEPS.includes(i);
  return async ({ n, orderId }, axon) => {
    const span = trace.getActiveSpan();
    span.setAttribute('order.id', orderId);
    span.setAttribute('order.total', n);
    if (calls) await query(n);
    return output({ n: n + 1, orderId }, axon);
  };
}

/** The last step of the `failing` workload. */
export async function failingStep({ n }) {
  throw new Error(`Order ${n} was declined.`);
}
