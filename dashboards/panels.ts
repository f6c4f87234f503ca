// The four kinds of panel, so that each dashboard only says what it shows.
import * as common from '@grafana/grafana-foundation-sdk/common';
import * as dashboard from '@grafana/grafana-foundation-sdk/dashboard';
import * as heatmaps from '@grafana/grafana-foundation-sdk/heatmap';
import { DataqueryBuilder, PromQueryFormat } from '@grafana/grafana-foundation-sdk/prometheus';
import * as stats from '@grafana/grafana-foundation-sdk/stat';
import * as tables from '@grafana/grafana-foundation-sdk/table';
import * as timeseries from '@grafana/grafana-foundation-sdk/timeseries';

export const datasource = { type: 'prometheus', uid: '${datasource}' };

export type Panel =
  stats.PanelBuilder | timeseries.PanelBuilder | tables.PanelBuilder | heatmaps.PanelBuilder;

interface Common {
  title: string;
  shows: string;
  /** What bad looks like. */
  bad: string;
  unit: 'ops' | 'percentunit' | 's' | 'short';
  /** Of 24. */
  width: number;
  /** Stands in for "No data". */
  empty?: string;
  /**
   * Panels are numbered in order, and a link to one holds its number. A panel that is put between
   * released ones therefore takes its own, from 100 up.
   */
  id?: number;
}

export interface Link {
  title: string;
  url: string;
  targetBlank?: boolean;
}

interface Line {
  expr: string;
  legend: string;
  exemplars?: boolean;
  /** Its series get shades of this colour. Otherwise Grafana draws the first one in green. */
  color?: 'red' | 'orange' | 'blue';
}

function describe<P extends Panel>(panel: P, height: number, spec: Common): P {
  panel
    .title(spec.title)
    .description(`${spec.shows}\n\nBad: ${spec.bad}`)
    .datasource(datasource)
    .unit(spec.unit)
    .noValue(spec.empty ?? 'Nothing is scraped')
    .span(spec.width)
    .height(height);
  if (spec.id) panel.id(spec.id);
  return panel;
}

const refId = (index: number) => String.fromCharCode(65 + index);

const query = (expr: string, index = 0) =>
  new DataqueryBuilder().datasource(datasource).refId(refId(index)).expr(expr);

/** One number, as it is now. `colors` are pairs of a lower bound and a colour, after the first. */
export function stat(
  spec: Common & { expr: string; colors?: [string, ...[number, string][]] },
): Panel {
  const [base, ...steps] = spec.colors ?? ['text'];
  return describe(new stats.PanelBuilder(), 4, spec)
    .withTarget(query(spec.expr).instant())
    .reduceOptions(new common.ReduceDataOptionsBuilder().calcs(['lastNotNull']))
    .graphMode(common.BigValueGraphMode.None)
    .thresholds(
      new dashboard.ThresholdsConfigBuilder()
        .mode(dashboard.ThresholdsMode.Absolute)
        .steps([
          { value: null, color: base },
          ...steps.map(([value, color]) => ({ value, color })),
        ]),
    );
}

export function graph(spec: Common & { lines: Line[]; link?: Link }): Panel {
  const panel = describe(new timeseries.PanelBuilder(), 8, spec)
    .min(0)
    .fillOpacity(10)
    .legend(
      new common.VizLegendOptionsBuilder()
        .showLegend(true)
        .displayMode(common.LegendDisplayMode.List)
        .placement(common.LegendPlacement.Bottom),
    )
    .tooltip(
      new common.VizTooltipOptionsBuilder()
        .mode(common.TooltipDisplayMode.Multi)
        .sort(common.SortOrder.Descending),
    )
    .targets(
      spec.lines.map(({ expr, legend, exemplars = false }, index) =>
        query(expr, index).range().legendFormat(legend).exemplar(exemplars),
      ),
    );
  for (const [index, { color }] of spec.lines.entries()) {
    if (!color) continue;
    const value = { mode: dashboard.FieldColorModeId.Shades, fixedColor: color };
    panel.overrideByQuery(refId(index), [{ id: 'color', value }]);
  }
  // Without it, Grafana scales a flat 0 to 10,000%.
  if (spec.unit === 'percentunit') panel.axisSoftMax(0.01);
  if (spec.link) {
    panel.dataLinks([new dashboard.DashboardLinkBuilder(spec.link.title).url(spec.link.url)]);
  }
  return panel;
}

/** A row for each series, a column for each label. `value` names the number's column. */
export function table(
  spec: Common & { expr: string; value?: string; links?: Record<string, Link> },
): Panel {
  const panel = describe(new tables.PanelBuilder(), 8, spec)
    .withTarget(query(spec.expr).instant().format(PromQueryFormat.Table))
    .withTransformation({
      id: 'organize',
      options: {
        excludeByName: { Time: true, Value: !spec.value },
        renameByName: spec.value ? { Value: spec.value } : {},
      },
    });
  if (spec.value) {
    panel.sortBy([new common.TableSortByFieldStateBuilder().displayName(spec.value).desc(true)]);
  }
  for (const [column, link] of Object.entries(spec.links ?? {})) {
    panel.overrideByName(column, [{ id: 'links', value: [link] }]);
  }
  return panel;
}

/** `expr` gives counts by `le`, whose unit is seconds. */
export function heatmap(spec: Common & { expr: string }): Panel {
  return describe(new heatmaps.PanelBuilder(), 8, spec)
    .withTarget(
      query(spec.expr)
        .range()
        .format(PromQueryFormat.Heatmap)
        .legendFormat('{{le}}')
        .exemplar(true),
    )
    .calculate(false)
    .maxDataPoints(100)
    .yAxis(new heatmaps.YAxisConfigBuilder().unit('s'));
}
