import { LOAD_REMEDY } from '../../push/index.js';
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
        LOAD_REMEDY,
      ),
    ];
  }
}
