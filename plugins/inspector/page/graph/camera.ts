import { useState } from 'preact/hooks';
import { clamp, type Size } from '../common/index.js';
import type { Box, Point } from './shapes.js';

const MARGIN = 14;
const MAX_FIT = 1.1;
const MAX_SCALE = 2;
/** Below `READABLE` a neuron's figures cannot be read. Below `LEGIBLE` its name cannot either. */
export const READABLE = 0.45;
const LEGIBLE = 0.35;

interface View extends Point {
  scale: number;
}

export interface Camera extends View {
  /** Whether the camera shows the whole graph, at a scale too small for anything to be read. */
  readonly tooFar: boolean;
  pan(dx: number, dy: number): void;
  /** Zooms around the point `at`, which by default is the middle of the frame. */
  zoom(factor: number, at?: Point): void;
  /** Brings a box into sight and to a readable size, unless it is so already. */
  show(box: Box): void;
  fit(): void;
}

/** A camera that fits all of `content` into the frame, at any size, until the user moves it. */
export function useCamera(content: Size, frame: Size): Camera {
  const [moved, setMoved] = useState<View>();
  const room = (side: keyof Size): number => Math.max(1, frame[side] - 2 * MARGIN) / content[side];
  const least = Math.min(MAX_FIT, room('width'), room('height'));
  const centred = ({ x, y, width, height }: Box, scale: number): View => ({
    x: frame.width / 2 - (x + width / 2) * scale,
    y: frame.height / 2 - (y + height / 2) * scale,
    scale,
  });
  const fitted = centred({ ...content, x: 0, y: 0 }, least);
  const view = moved ?? fitted;
  return {
    ...view,
    tooFar: !moved && least < LEGIBLE,
    pan: (dx, dy) => setMoved((last = fitted) => ({ ...last, x: last.x + dx, y: last.y + dy })),
    zoom: (factor, at = { x: frame.width / 2, y: frame.height / 2 }) =>
      setMoved((last = fitted) => {
        const scale = clamp(last.scale * factor, least / 2, MAX_SCALE);
        const by = scale / last.scale;
        return { x: at.x - (at.x - last.x) * by, y: at.y - (at.y - last.y) * by, scale };
      }),
    show(box) {
      const [left, top] = [view.x + box.x * view.scale, view.y + box.y * view.scale];
      const [right, bottom] = [left + box.width * view.scale, top + box.height * view.scale];
      const inside = left >= 0 && top >= 0 && right <= frame.width && bottom <= frame.height;
      if (view.scale < READABLE) setMoved(centred(box, 0.9));
      else if (!inside) setMoved(centred(box, view.scale));
    },
    fit: () => setMoved(undefined),
  };
}
