// Small pieces that several panels use.
import type { ComponentChildren, RefObject, VNode } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import type { HopView } from '../../protocol/index.js';

const RING = 'M8 1.75a6.25 6.25 0 1 0 0 12.5a6.25 6.25 0 0 0 0-12.5';

/** Each state has a shape of its own, so that colour is never the only difference between two. */
const ICONS = {
  ok: 'M3.5 8.5l3 3 6-7',
  error: `${RING}M5.8 5.8l4.4 4.4M10.2 5.8l-4.4 4.4`,
  handled: 'M8 2l6.5 11.5h-13zM8 6.5v3M8 11.5v.01',
  aborted: `${RING}M3.7 3.7l8.6 8.6`,
  running: 'M8 2a6 6 0 1 0 6 6',
  waiting: `${RING}M8 4.5V8l2.5 1.5`,
  span: 'M8 4.5L11.5 8 8 11.5 4.5 8z',
  chevron: 'M6 4l4 4-4 4',
  close: 'M4 4l8 8M12 4l-8 8',
  pause: 'M5.5 3.5v9M10.5 3.5v9',
  play: 'M5 3l8 5-8 5z',
  search: 'M7 2.5a4.5 4.5 0 1 0 0 9a4.5 4.5 0 0 0 0-9M10.5 10.5L14 14',
  plus: 'M8 3v10M3 8h10',
  minus: 'M3 8h10',
  fit: 'M2.5 6V2.5H6M10 2.5h3.5V6M13.5 10v3.5H10M6 13.5H2.5V10',
  download: 'M8 2v8M4.5 7L8 10.5 11.5 7M3 13.5h10',
  link: 'M6 10l4-4M7 4l1-1a3.2 3.2 0 0 1 5 5l-1 1M9 12l-1 1a3.2 3.2 0 0 1-5-5l1-1',
  out: 'M9 2.5h4.5V7M13.5 2.5L7.5 8.5M12 10v3.5H2.5V4H6',
  theme: 'M13.5 9.5A6 6 0 0 1 6.5 2.5a5.8 5.8 0 1 0 7 7z',
};

export function Icon({ name }: { name: keyof typeof ICONS }): VNode {
  return (
    <svg class={`icon icon-${name}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={ICONS[name]} />
    </svg>
  );
}

type State = HopView['state'];

const STATE_NAMES: Record<State, string> = {
  ok: 'OK',
  error: 'Failed',
  handled: 'Caught',
  aborted: 'Aborted',
  running: 'Running',
  waiting: 'Waiting',
};

export function StateIcon({ state }: { state: State }): VNode {
  return (
    <span class={`state state-${state}`} role="img" aria-label={STATE_NAMES[state]}>
      <Icon name={state} />
    </span>
  );
}

export function Badge({ state }: { state: State }): VNode {
  return (
    <span class={`badge state-${state}`}>
      <Icon name={state} />
      {STATE_NAMES[state]}
    </span>
  );
}

export function IconButton(props: {
  icon: keyof typeof ICONS;
  label: string;
  onClick: () => void;
}): VNode {
  const { icon, label, onClick } = props;
  return (
    <button class="button square" aria-label={label} title={label} onClick={onClick}>
      <Icon name={icon} />
    </button>
  );
}

export function Empty(props: { title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <strong>{props.title}</strong>
      {props.children && <p>{props.children}</p>}
    </div>
  );
}

export interface Size {
  readonly width: number;
  readonly height: number;
}

export function useSize(element: RefObject<HTMLElement | null>): Size {
  const [size, setSize] = useState({ width: 0, height: 0 });
  useLayoutEffect(() => {
    const box = element.current!;
    const measure = (): void => setSize({ width: box.clientWidth, height: box.clientHeight });
    const observer = new ResizeObserver(measure);
    observer.observe(box);
    measure();
    return () => observer.disconnect();
  }, []);
  return size;
}

export function clamp(value: number, low: number, high: number): number {
  return Math.max(low, Math.min(high, value));
}

/** The index to which a key moves in a vertical list, if it is such a key. */
export function stepTo(key: string, from: number, length: number): number | undefined {
  const steps = {
    ArrowDown: 1,
    ArrowUp: -1,
    PageDown: 10,
    PageUp: -10,
    End: length,
    Home: -length,
  };
  const step = steps[key as keyof typeof steps] as number | undefined;
  return step && clamp(from + step, 0, length - 1);
}
