import { problem, type Result } from './finding.js';

/** Loads the parts of OpenTelemetry's SDK that `push` would. */
export async function checkPushPackages(push: {
  metrics: boolean;
  logs: boolean;
}): Promise<Result[]> {
  try {
    if (push.metrics) await import('../../metrics/otlp/index.js');
    if (push.logs) await import('../../logging/otlp/index.js');
    return [];
  } catch (error) {
    return [
      problem(
        'cannot-load',
        `The exporters that push needs cannot be loaded: ${(error as Error).message.split('\n')[0]}`,
        "OpenTelemetry's SDK 3 needs @opentelemetry/api 1.10, so upgrade the API. If it is that recent, install all packages again.",
      ),
    ];
  }
}
