// This folder holds the checks of `synaptrace doctor`. They do only what the application would:
// nothing is sent to an endpoint that is turned off, and no port is tried that would not be served.
import { checkApiCopies } from './api-copies.js';
import { checkEndpoint } from './endpoint.js';
import type { Check, Finding, Result } from './finding.js';
import { checkMetricsPort } from './metrics-port.js';
import { checkPushPackages } from './push-packages.js';
import { readVariables } from './variables.js';

export type { Finding };

async function under(check: Check, results: Result[] | Promise<Result>): Promise<Finding[]> {
  return [await results].flat().map((result) => ({ check, ...result }));
}

export async function doctor(): Promise<Finding[]> {
  const { setup, results } = readVariables();
  const { settings, resource, targets } = setup;
  const address = settings.disabled ? undefined : settings.metricsAddress;
  // The checks of the packages block, so they must end before any request's time starts to run.
  const packages = [...checkApiCopies(process.cwd()), ...(await checkPushPackages(settings.push))];
  const findings = await Promise.all([
    under('variables', results),
    ...targets.map((target) => under(target.signal, checkEndpoint(target, resource))),
    under('metrics-port', address ? checkMetricsPort(address.port, address.host) : []),
    under('packages', packages),
  ]);
  return findings.flat();
}
