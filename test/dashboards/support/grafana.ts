// The committed dashboards, and the little of Grafana that it takes to run their queries.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../../backends/programs.js';

export interface Target {
  expr: string;
  refId: string;
  instant?: boolean;
  exemplar?: boolean;
  legendFormat?: string;
  datasource: object;
}

export interface Panel {
  id: number;
  type: string;
  title: string;
  description: string;
  datasource: object;
  targets: Target[];
  gridPos: { x: number; y: number; w: number; h: number };
  fieldConfig: {
    defaults: { unit: string; noValue: string; links?: { url: string }[] };
    overrides: {
      matcher: { options: string };
      properties: { id: string; value: { url: string }[] }[];
    }[];
  };
}

export interface Dashboard {
  uid: string;
  title: string;
  editable: boolean;
  panels: Panel[];
  templating: { list: ({ name: string; type: string; query: string } & Record<string, any>)[] };
}

export const folder = join(root, 'dashboards');
export const fileNames = readdirSync(folder).filter((name) => name.endsWith('.json'));
export const dashboards: Dashboard[] = fileNames.map((name) =>
  JSON.parse(readFileSync(join(folder, name), 'utf8')),
);
export const panelsOf = (dashboard: Dashboard) => dashboard.panels.filter((p) => p.type !== 'row');
export const panels = dashboards.flatMap(panelsOf);
export const panel = (title: string) => panels.find((each) => each.title === title)!;

/** A panel's links: those of its lines, and those of its table's columns. */
export function linksOf({ fieldConfig }: Panel): { column?: string; url: string }[] {
  const columns = fieldConfig.overrides.flatMap(({ matcher, properties }) =>
    properties
      .filter(({ id }) => id === 'links')
      .flatMap(({ value }) => value.map(({ url }) => ({ column: matcher.options, url }))),
  );
  return [...(fieldConfig.defaults.links ?? []), ...columns];
}

/** Fills in `$name`, `${name}` and `${name:format}`. Throws on a variable that has no value. */
export function interpolate(text: string, values: Record<string, string>): string {
  return text.replace(/\$(\w+)|\$\{([\w.]+)(?::(\w+))?\}/g, (_, bare, braced, format) => {
    const name = bare ?? braced;
    if (!(name in values)) throw new Error(`${text} uses the unknown variable ${name}.`);
    const encoded = encodeURIComponent(values[name]);
    if (format === 'queryparam') return `var-${name}=${encoded}`;
    return format === 'percentencode' ? encoded : values[name];
  });
}
