import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'yaml';
import { describeWith, promtool } from '../backends/index.js';
import { root } from '../backends/programs.js';
import { dashboards } from '../dashboards/support/grafana.js';
import { alerts, groups, ruleFiles, rules } from './support/rules.js';

const text = (...path: string[]) => readFileSync(join(root, ...path), 'utf8');
const caseFiles = readdirSync(join(__dirname, 'cases'));
const passed = { exitCode: 0, output: expect.stringContaining('SUCCESS') };

describeWith(['promtool'], 'promtool', () => {
  test('accepts the configuration', async () => {
    const config = join(root, 'deploy/prometheus/prometheus.yml');
    expect(await promtool(['check', 'config', '--lint-fatal', config])).toEqual(passed);
  });

  test('accepts the rules', async () => {
    expect(await promtool(['check', 'rules', '--lint-fatal', ...ruleFiles])).toEqual(passed);
  });

  test.each(caseFiles)(
    'passes the cases in %s',
    async (name) => {
      expect(await promtool(['test', 'rules', join(__dirname, 'cases', name)])).toEqual(passed);
    },
    120_000,
  );

  test('the objective is set in one place: changing it there makes 2% of failures page', async () => {
    const settings = text('deploy/prometheus/rules/settings.yml');
    const example = /#\s+(0\.999 .*)/.exec(settings)![1];
    const series = (job: string) => [
      { series: `up{job="${job}", synaptrace="true"}`, values: '1x20' },
      { series: `cns_stimulations_total{job="${job}", outcome="ok"}`, values: '0+98x20' },
      { series: `cns_stimulations_total{job="${job}", outcome="error"}`, values: '0+2x20' },
    ];
    const check = {
      expr: 'count by (job) (ALERTS{alertname="SynaptraceFastBurn", alertstate="firing"})',
      eval_time: '20m',
      exp_samples: [{ labels: '{job="billing"}', value: 1 }],
    };
    const files = {
      'settings.yml': settings.replace(/expr: 0\.99 .*/, `expr: ${example}`),
      'case.yml': stringify({
        ...parse(text('test/alerts/cases/fast-burn.yml')),
        rule_files: ['settings.yml', ...ruleFiles.filter((f) => !f.endsWith('settings.yml'))],
        tests: [
          {
            interval: '1m',
            input_series: ['shop', 'billing'].flatMap(series),
            promql_expr_test: [check],
          },
        ],
      }),
    };
    expect(await promtool(['test', 'rules', 'case.yml'], { files })).toEqual(passed);
  });
});

describe.each(alerts.map((rule) => [rule.alert!, rule] as const))('%s', (name, rule) => {
  const { summary, dashboard_url, runbook_url } = rule.annotations;

  test('has a severity, and a summary that names the culprit', () => {
    expect(['critical', 'warning']).toContain(rule.labels.severity);
    expect(summary).toMatch(/\{\{ \$labels\.(job|queue) \}\}/);
  });

  test('links to a dashboard by variables that it has', () => {
    const [, uid, query] = /\/d\/([\w-]+)\?(.*)$/.exec(dashboard_url)!;
    const { templating } = dashboards.find((each) => each.uid === uid)!;
    for (const pair of query.split('&')) {
      const [, variable] = /^var-(\w+)=\{\{ \$labels\.\1 \| urlquery \}\}$/.exec(pair)!;
      expect(templating.list.map((each) => each.name)).toContain(variable);
    }
  });

  test('links to its section of the runbook', () => {
    expect(runbook_url.split('#')[1]).toBe(name.toLowerCase());
    expect(text('docs/runbook.md')).toContain(`\n## ${name}\n`);
  });

  test('has a case in which it fires, and one in which it stays quiet', () => {
    const fires = caseFiles
      .flatMap((file) => parse(text('test/alerts/cases', file)).tests)
      .flatMap((each) => each.alert_rule_test ?? [])
      .filter((each) => each.alertname === name)
      .map((each) => !!each.exp_alerts);
    expect(new Set(fires)).toEqual(new Set([true, false]));
  });
});

test('every recorded series that a rule reads is recorded, and every one recorded is read', () => {
  const recorded = new Set(rules.flatMap((rule) => rule.record ?? []));
  const readers = JSON.stringify([rules.map((rule) => [rule.expr, rule.annotations]), dashboards]);
  expect(new Set(readers.replaceAll('\\n', ' ').match(/\w*:cns_\w+:\w+/g))).toEqual(recorded);
});

test("Alertmanager's inhibitions name alerts that exist", () => {
  const named = text('deploy/alertmanager/alertmanager.yml').match(/(?<=alertname=")\w+/g)!;
  expect(alerts.map((rule) => rule.alert)).toEqual(expect.arrayContaining(named));
});

test('the cases evaluate every group', () => {
  for (const file of caseFiles) {
    const order: string[] = parse(text('test/alerts/cases', file)).group_eval_order;
    expect(order.sort()).toEqual(groups.map((group) => group.name).sort());
  }
});
