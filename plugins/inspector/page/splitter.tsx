import type { VNode } from 'preact';
import { clamp } from './common/index.js';

const [LEAST, MOST] = [15, 80];

/**
 * A handle that sets what percentage of its parent's height lies above it. The pointer and the
 * arrow keys move it.
 */
export function Splitter(props: {
  label: string;
  value: number;
  onChange: (value: number) => void;
}): VNode {
  const set = (value: number): void => props.onChange(clamp(Math.round(value), LEAST, MOST));
  return (
    <div
      class="splitter"
      role="separator"
      tabIndex={0}
      aria-label={props.label}
      aria-valuenow={props.value}
      aria-valuemin={LEAST}
      aria-valuemax={MOST}
      onPointerDown={(event) => event.currentTarget.setPointerCapture(event.pointerId)}
      onPointerMove={({ currentTarget, pointerId, clientY }) => {
        if (!currentTarget.hasPointerCapture(pointerId)) return;
        const { top, height } = currentTarget.parentElement!.getBoundingClientRect();
        set(((clientY - top) / height) * 100);
      }}
      onKeyDown={({ key }) => {
        if (key === 'ArrowUp') set(props.value - 5);
        if (key === 'ArrowDown') set(props.value + 5);
      }}
    />
  );
}
