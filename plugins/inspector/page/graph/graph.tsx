import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useMemo, useRef } from 'preact/hooks';
import type { GraphView, RunView } from '../../protocol/index.js';
import { classes, counted, Empty, Icon, IconButton, useSize } from '../common/index.js';
import { READABLE, useCamera } from './camera.js';
import { Backdrop, NeuronCard } from './drawing.js';
import { byTrouble, TROUBLES, type Neuron, type NeuronProps } from './health.js';
import { Overview } from './overview.js';
import type { Box, Layout } from './shapes.js';
import { useLayout } from './use-layout.js';

const MAX_CHIPS = 4;
/** A graph with more neurons than this shows its modules while it waits for its layout. */
const QUICKLY_LAID_OUT = 40;
const DIRECTIONS: Record<string, [x: number, y: number] | undefined> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};

type Props = NeuronProps & { graph: GraphView; run?: RunView };

export function Graph(props: Props): VNode {
  const layout = useLayout(props.graph);
  if (layout) return <Picture {...props} layout={layout} />;
  const neurons = byTrouble(props.graph.neurons, props.stats);
  const note = layout === null ? 'The edges could not be laid out.' : 'Laying out the edges…';
  if (layout === undefined && neurons.length <= QUICKLY_LAID_OUT) return <Empty title={note} />;
  return (
    <>
      <Overview neurons={neurons} onOpen={props.onSelect} />
      <div class="graph-notes">
        <Troubled neurons={neurons} onSelect={props.onSelect} />
        <span>{note}</span>
      </div>
    </>
  );
}

function Picture(props: Props & { layout: Layout }): VNode {
  const { graph, layout, run, stats, selected, onSelect } = props;
  const frame = useRef<HTMLDivElement>(null);
  const camera = useCamera(layout, useSize(frame));
  const neurons = useMemo(() => byTrouble(graph.neurons, stats), [graph, stats]);
  const chosen = layout.neurons.find(({ name }) => name === selected);
  useEffect(() => chosen && camera.show(chosen), [selected]);

  const focusCard = (name: string | undefined): void =>
    [...frame.current!.querySelectorAll('button')].find((b) => b.dataset.neuron === name)?.focus();
  // The focus passes from a tile of the overview to the neuron that takes its place.
  const entered = useRef<string | undefined>(undefined);
  useLayoutEffect(() => {
    if (entered.current) focusCard(entered.current);
    entered.current = undefined;
  }, [camera.tooFar]);
  const enter = (name: string): void => {
    entered.current = name;
    camera.show(layout.neurons.find((box) => box.name === name) ?? layout.neurons[0]!);
  };

  // The backdrop and the cards do not depend on the camera, so moving it renders only one element.
  const backdrop = useMemo(() => <Backdrop layout={layout} run={run} />, [layout, run]);
  const cards = useMemo(() => {
    const byName = new Map(neurons.map((neuron) => [neuron.name, neuron]));
    return layout.neurons.map((box, i) => {
      const neuron = byName.get(box.name);
      const tabStop = chosen ? box === chosen : i === 0;
      const card = { box, tabStop, pressed: box === chosen, onSelect };
      return neuron && <NeuronCard key={box.name} neuron={neuron} {...card} />;
    });
  }, [layout, neurons, selected]);

  const boxOf = (target: EventTarget | null): Box | undefined =>
    layout.neurons.find(({ name }) => name === (target as HTMLElement).dataset.neuron);

  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const [from, direction] = [boxOf(event.target), DIRECTIONS[event.key]];
    if (from && direction) focusCard(nearest(layout.neurons, from, direction)?.name);
    else if (event.key === '+' || event.key === '=') camera.zoom(1.4);
    else if (event.key === '-') camera.zoom(1 / 1.4);
    else if (event.key === '0') camera.fit();
    else return;
    event.preventDefault();
  };

  return (
    <>
      <div
        class={classes('viewport', camera.scale < READABLE && 'far', camera.tooFar && 'off')}
        ref={frame}
        onKeyDown={onKeyDown}
        onFocusIn={({ target }) => {
          const box = boxOf(target);
          if (box && (target as Element).matches(':focus-visible')) camera.show(box);
        }}
        onPointerDown={({ target, currentTarget, pointerId }) => {
          if (!(target as Element).closest('button')) currentTarget.setPointerCapture(pointerId);
        }}
        onPointerMove={({ currentTarget, pointerId, movementX, movementY }) => {
          if (currentTarget.hasPointerCapture(pointerId)) camera.pan(movementX, movementY);
        }}
        onWheel={(event) => {
          event.preventDefault();
          const { left, top } = event.currentTarget.getBoundingClientRect();
          // A pinch on a touchpad arrives as small steps with ctrlKey.
          const factor = 2 ** (-event.deltaY / (event.ctrlKey ? 100 : 400));
          camera.zoom(factor, { x: event.clientX - left, y: event.clientY - top });
        }}
      >
        <div
          class="canvas"
          style={{ transform: `translate(${camera.x}px, ${camera.y}px) scale(${camera.scale})` }}
        >
          {!camera.tooFar && backdrop}
          {!camera.tooFar && cards}
        </div>
      </div>
      {camera.tooFar && <Overview neurons={neurons} onOpen={enter} />}
      <div class="graph-notes">
        <Troubled neurons={neurons} onSelect={onSelect} />
        {graph.omittedEdges > 0 && <span>{counted(graph.omittedEdges, 'edge')} not drawn</span>}
        {camera.tooFar && (
          <span>
            {counted(neurons.length, 'neuron')}. Choose a module to see its part of the graph.
          </span>
        )}
      </div>
      <div class="graph-tools">
        <IconButton
          icon="plus"
          label="Zoom in"
          onClick={() => (camera.tooFar ? enter(neurons[0]!.name) : camera.zoom(1.4))}
        />
        <IconButton
          icon="minus"
          label="Zoom out"
          onClick={() => camera.tooFar || camera.zoom(1 / 1.4)}
        />
        <IconButton icon="fit" label="Show everything" onClick={camera.fit} />
      </div>
    </>
  );
}

/** Names the worst neurons, which in a large graph are small or out of sight. */
function Troubled(props: Pick<NeuronProps, 'onSelect'> & { neurons: Neuron[] }): VNode {
  const troubled = props.neurons.filter((neuron) => neuron.trouble);
  return (
    <>
      {troubled.slice(0, MAX_CHIPS).map(({ name, trouble }) => (
        <button key={name} class={`chip ${trouble}`} onClick={() => props.onSelect(name)}>
          <Icon name={TROUBLES[trouble!].icon} />
          <strong class="clip">{name}</strong> {TROUBLES[trouble!].text}
        </button>
      ))}
      {troubled.length > MAX_CHIPS && <span>and {troubled.length - MAX_CHIPS} more</span>}
    </>
  );
}

/** The closest box in a direction. One that is straight ahead counts as closer. */
function nearest<T extends Box>(boxes: T[], from: Box, [x, y]: [number, number]): T | undefined {
  const ahead = (box: Box): number => (box.x - from.x) * x + (box.y - from.y) * y;
  const aside = (box: Box): number => Math.abs((box.x - from.x) * y + (box.y - from.y) * x);
  const distance = (box: Box): number => ahead(box) + 2 * aside(box);
  return boxes.filter((box) => ahead(box) > 1).sort((a, b) => distance(a) - distance(b))[0];
}
