import { frame } from './frame.js';
import { failedTracesOfRow, neuronOfLine, neuronOfRow } from './links.js';
import { graph, stat, table } from './panels.js';
import { errorsInRange, orNone, quantile, rate, rateIfAny, ratio, select } from './promql.js';
import { refusedRuns } from './refusals.js';

const runs = select('cns_stimulations_total');
const failedRuns = select('cns_stimulations_total', 'outcome="error"');
const errorRatio = ratio(rate(failedRuns), rate(runs));
const durations = select('cns_stimulation_duration_seconds_bucket');
const burnRate = (window: string) => ({
  expr: `job:cns_error_budget:burnrate${window}{job=~"$job"} or 0 * job:cns_known:info{job=~"$job"}`,
  legend: `{{job}}, over ${window}`,
});
const NO_RULES = 'Needs the recording rules';

export const overview = frame({
  name: 'overview',
  title: 'Overview',
  description: 'Whether runs succeed, how long they take, and which neuron is to blame.',
  rows: {
    Now: [
      stat({
        title: 'Run rate',
        shows: 'Runs that end each second.',
        bad: 'a fall to 0 while callers are sending work.',
        unit: 'ops',
        width: 6,
        expr: rate(runs),
      }),
      stat({
        title: 'Error ratio',
        shows:
          'The share of runs that fail. Errors that a `catch` or a retry handles are no failures, nor are refused runs, or aborts other than deadlines.',
        bad: 'more than the objective allows, which is 1% unless you changed it.',
        unit: 'percentunit',
        width: 6,
        expr: errorRatio,
      }),
      stat({
        title: 'Error budget left',
        shows:
          'What is left of the failures that the objective allows in 30 days, for the worst of the chosen jobs, over all its instances.',
        bad: 'under 25%. Below 0, the objective is missed.',
        unit: 'percentunit',
        width: 6,
        expr: 'min(job:cns_error_budget_remaining:ratio30d{job=~"$job"})',
        colors: ['red', [0, 'orange'], [0.25, 'green']],
        empty: NO_RULES,
      }),
      stat({
        title: 'Run time, p99',
        shows: '99 in 100 runs end within this time.',
        bad: "near your callers' timeout.",
        unit: 's',
        width: 6,
        expr: quantile(0.99, durations),
        empty: 'No runs',
      }),
      table({
        title: 'Firing alerts',
        shows: 'The Synaptrace alerts that fire now, for the chosen jobs and for every queue.',
        bad: 'any row. The runbook has a section for each.',
        unit: 'short',
        width: 12,
        // Alerts about a queue have no job, hence the empty alternative.
        expr: 'group by (alertname, severity, job, instance, neuron, queue) (ALERTS{alertname=~"Synaptrace.+", alertstate="firing", job=~"$job|"})',
        empty: 'None',
      }),
      table({
        title: 'Worst neurons',
        shows:
          'Errors that nothing handled, over the time range. A neuron leads to its dashboard, and an error type to its traces.',
        bad: 'any row; start with the first.',
        unit: 'short',
        width: 12,
        expr: `topk(10, ${errorsInRange('job, neuron, error_type', 'handled="false"')} > 0)`,
        value: 'errors',
        links: { neuron: neuronOfRow, error_type: failedTracesOfRow },
        empty: '0 errors',
      }),
    ],
    Runs: [
      graph({
        title: 'Runs by outcome',
        shows: 'Runs that end each second, by how they end.',
        bad: '`error` or `aborted` rising, or `ok` falling.',
        unit: 'ops',
        width: 8,
        lines: [{ expr: rate(runs, 'outcome'), legend: '{{outcome}}' }],
      }),
      refusedRuns({ id: 100, width: 8 }),
      graph({
        title: 'Run time',
        shows: "From `stimulate` to the run's end. Each dot opens a trace.",
        bad: 'a step up. If only p99 rises, look for a queue or one slow dependency.',
        unit: 's',
        width: 8,
        lines: [50, 90, 99].map((p) => ({
          expr: quantile(p / 100, durations),
          legend: `p${p}`,
          exemplars: p === 99,
        })),
        empty: 'No runs',
      }),
      graph({
        title: 'Error ratio over time',
        shows: 'The share of runs that fail.',
        bad: 'a step up. Compare its start with your last deployment.',
        unit: 'percentunit',
        width: 12,
        lines: [{ expr: errorRatio, legend: 'failed' }],
      }),
      graph({
        title: 'Error budget burn rate',
        shows:
          "How fast each job spends its error budget, over all its instances. At 1, a month's budget lasts a month.",
        bad: 'above 1 for days; above 6 for hours, or 14.4 for one hour, pages.',
        unit: 'short',
        width: 12,
        lines: ['5m', '1h', '6h'].map(burnRate),
        empty: NO_RULES,
      }),
    ],
    Neurons: [
      graph({
        title: 'Failing neurons',
        shows:
          'Hops a second that throw an error that nothing handles, or pass a deadline. Each dot opens a trace.',
        bad: 'any line above 0. Click it to open that neuron.',
        unit: 'ops',
        width: 8,
        lines: [
          {
            expr: orNone(rate(select('cns_hops_total', 'outcome="error"'), 'neuron'), 'neuron'),
            legend: '{{neuron}}',
            exemplars: true,
          },
        ],
        link: neuronOfLine,
      }),
      graph({
        id: 101,
        title: 'Retrying neurons',
        shows: 'Attempts a second after the first, for each neuron with `setRetry`.',
        bad: 'a line that stays up: what that neuron calls is failing. Click it to open that neuron.',
        unit: 'ops',
        width: 8,
        lines: [
          {
            expr: rateIfAny(select('cns_retries_total'), 'neuron'),
            legend: '{{neuron}}',
            color: 'orange',
          },
        ],
        link: neuronOfLine,
        empty: 'No retries',
      }),
      graph({
        title: 'Slowest neurons',
        shows: 'The p99 of a hop, without its wait, for the five slowest neurons at each moment.',
        bad: 'one line leaving the others. Click it to open that neuron.',
        unit: 's',
        width: 8,
        lines: [
          {
            expr: `topk(5, ${quantile(0.99, select('cns_hop_duration_seconds_bucket'), 'neuron')})`,
            legend: '{{neuron}}',
          },
        ],
        link: neuronOfLine,
        empty: 'No hops',
      }),
    ],
  },
});
