import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import uPlot from 'uplot';
import { amount, useSize } from './common/index.js';

/** The time axis grows with the history, from this many seconds. */
const LEAST_SECONDS = 10;

export interface ChartProps {
  kind: string;
  label: string;
  /** One value for each second, oldest first. */
  values: number[];
  /** The figure beside the chart is the mean of this many of the last values. */
  meanOver: number;
}

export function Chart({ kind, label, values, meanOver }: ChartProps): VNode {
  const box = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | undefined>(undefined);
  const size = useSize(box);
  const [pointed, setPointed] = useState<number | null>(null);

  useEffect(() => {
    const style = getComputedStyle(box.current!);
    const options: uPlot.Options = {
      ...size,
      padding: [3, 3, 2, 0],
      legend: { show: false },
      axes: [{ show: false }, { show: false }],
      cursor: { y: false, drag: { x: false }, points: { show: false } },
      scales: {
        x: { time: false, range: (_, min) => [Math.min(min ?? 0, -LEAST_SECONDS), -1] },
        y: { range: (_, _min, max) => [0, max || 1] },
      },
      series: [
        {},
        {
          stroke: () => style.color,
          fill: () => style.color.replace(/^rgb\((.*)\)$/, 'rgba($1, 0.15)'),
          width: 1.5,
          points: { show: false },
        },
      ],
      hooks: { setCursor: [({ cursor }) => setPointed(cursor.idx ?? null)] },
    };
    const made = (plot.current = new uPlot(options, [[], []], box.current!));
    return () => made.destroy();
  }, []);
  useEffect(() => plot.current!.setSize(size), [size]);
  useEffect(
    () => plot.current!.setData([values.map((_, i) => i - values.length), values]),
    [values],
  );

  const shown = pointed === null ? values.slice(-meanOver) : values.slice(pointed, pointed + 1);
  const mean = shown.reduce((sum, each) => sum + each, 0) / shown.length;
  const peak = `${label}: at most ${amount(Math.max(0, ...values))} in the last ${values.length} s`;
  return (
    <div class={`chart chart-${kind}`}>
      <p>
        <span>{pointed === null ? label : `${values.length - pointed} s ago`}</span>
        <strong>{shown.length ? amount(mean) : '–'}</strong>
      </p>
      <div class="plot" ref={box} role="img" aria-label={peak} title={peak} />
    </div>
  );
}
