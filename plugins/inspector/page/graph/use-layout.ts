import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { GraphView } from '../../protocol/index.js';
import type { Layout } from './shapes.js';

/** The latest layout: undefined before the first, and null if the graph cannot be laid out. */
export function useLayout(graph: GraphView): Layout | null | undefined {
  const [done, setDone] = useState<{ shape: string; layout: Layout | null }>();
  const shape = useMemo(() => JSON.stringify({ ...graph, version: 0 }), [graph]);
  const worker = useRef<Worker | undefined>(undefined);
  const busy = useRef(false);

  useEffect(() => () => worker.current?.terminate(), []);
  // Layouts run one at a time and are never cancelled, so a graph that keeps growing is still
  // drawn.
  useEffect(() => {
    if (busy.current || done?.shape === shape) return;
    busy.current = true;
    const finish = (layout: Layout | null): void => {
      busy.current = false;
      setDone({ shape, layout });
    };
    worker.current ??= new Worker('layout.worker.js');
    worker.current.onmessage = ({ data }: MessageEvent<Layout | null>) => finish(data);
    worker.current.onerror = () => {
      worker.current = undefined;
      finish(null);
    };
    worker.current.postMessage(graph);
  }, [shape, done]);

  return done?.layout;
}
