import { graph, type Panel } from './panels.js';
import { rateIfAny, select } from './promql.js';

const refused = (reason: string) => ({
  expr: rateIfAny(
    select('cns_stimulations_rejected_total', `reason="${reason}"`),
    'collateral, reason',
  ),
  legend: '{{collateral}}: {{reason}}',
});

/** Two dashboards show this panel. */
export const refusedRuns = (place: { id: number; width: number }): Panel =>
  graph({
    ...place,
    title: 'Refused runs',
    shows:
      'Runs a second that were refused before any hop, by flow and reason. The run rate and the error ratio leave them out.',
    bad: '`limit` above 0 for minutes: the instances are at `maxActiveRuns`. `draining` is normal during a deployment.',
    unit: 'ops',
    lines: [
      { ...refused('limit'), color: 'red' },
      { ...refused('draining'), color: 'blue' },
    ],
    empty: 'No refusals',
  });
