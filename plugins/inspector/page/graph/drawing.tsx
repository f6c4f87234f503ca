import type { VNode } from 'preact';
import type { RunView } from '../../protocol/index.js';
import { amount, classes, duration, Icon, percent } from '../common/index.js';
import { TROUBLES, type Neuron } from './health.js';
import type { Box, Layout, Link, Point } from './shapes.js';

/** Draws everything but the neurons. The edges that the open run took are marked. */
export function Backdrop({ layout, run }: { layout: Layout; run?: RunView }): VNode {
  const hops = new Map(run?.hops.map((hop) => [hop.id, hop]));
  const taken = new Map<string, string>();
  for (const { parentId, neuron, collateral } of hops.values()) {
    const sender = hops.get(parentId);
    const how = sender?.state === 'handled' && !run!.nests ? 'taken caught' : 'taken';
    taken.set(JSON.stringify([sender?.neuron, neuron, collateral]), how);
  }
  const how = ({ from, to }: Link, collateral: string): string | undefined =>
    taken.get(JSON.stringify([from, to, collateral]));
  const kind = (link: Link): string =>
    link.collaterals.map((each) => how(link, each)).find(Boolean) ?? (link.caught ? 'caught' : '');
  return (
    <>
      {layout.modules.map((box) => (
        <div class="module clip" style={place(box)} title={box.name}>
          {box.name}
        </div>
      ))}
      <svg class="links" width={layout.width} height={layout.height} aria-hidden="true">
        {layout.links.map((link) => (
          <g class={kind(link)}>
            {link.from === link.to ? <Loop points={link.points} /> : <Arrow points={link.points} />}
          </g>
        ))}
      </svg>
      {layout.links.map(
        (link) =>
          link.label && (
            <div class="link-label" style={place(link.label)} title={link.collaterals.join('\n')}>
              {shorten(link.collaterals).map((text) => (
                <span class={classes('clip', how(link, text))}>{text}</span>
              ))}
            </div>
          ),
      )}
      {layout.entries.map((box) => (
        <div class="entry clip" style={place(box)} title={`${box.collateral} starts a run`}>
          {box.collateral}
        </div>
      ))}
    </>
  );
}

export function NeuronCard(props: {
  neuron: Neuron;
  box: Box;
  pressed: boolean;
  tabStop: boolean;
  onSelect: (name: string) => void;
}): VNode {
  const { name, trouble, rate, errorShare, p95Ms, waiting } = props.neuron;
  return (
    <button
      class={classes('neuron', trouble)}
      style={place(props.box)}
      data-neuron={name}
      title={trouble ? `${name}: ${TROUBLES[trouble].text}` : name}
      aria-pressed={props.pressed}
      tabIndex={props.tabStop ? 0 : -1}
      onClick={() => props.onSelect(name)}
    >
      <span class="neuron-line">
        <strong class="clip">{name}</strong> {trouble && <Icon name={TROUBLES[trouble].icon} />}
      </span>
      <span class="neuron-line">
        <span>{amount(rate)}/s</span> <span>p95 {p95Ms === null ? '–' : duration(p95Ms)}</span>
      </span>
      <span class="neuron-line">
        <span class={classes(errorShare > 0 && 'failure')}>{percent(errorShare)} err</span>{' '}
        <span class={classes(waiting > 0 && 'queued')}>queue {amount(waiting)}</span>
      </span>
    </button>
  );
}

function place({ x, y, width, height }: Box): Record<string, string> {
  return { left: `${x}px`, top: `${y}px`, width: `${width}px`, height: `${height}px` };
}

function shorten(names: string[]): string[] {
  return names.length > 3 ? [...names.slice(0, 2), `and ${names.length - 2} more`] : names;
}

/**
 * Draws an edge that is horizontal at each point, so that it runs straight under its label and into
 * its neuron.
 */
function Arrow({ points }: { points: Point[] }): VNode {
  const stretches = points.slice(1).map((to, i) => {
    const from = points[i]!;
    const middle = (from.x + to.x) / 2;
    return `C${middle} ${from.y} ${middle} ${to.y} ${to.x} ${to.y}`;
  });
  const [before, tip] = points.slice(-2) as [Point, Point];
  return (
    <>
      <path d={`M${points[0]!.x} ${points[0]!.y}${stretches.join('')}`} />
      <path class="head" d={`M${tip.x} ${tip.y}l${before.x < tip.x ? -7 : 7} -3.5v7z`} />
    </>
  );
}

function Loop({ points }: { points: Point[] }): VNode {
  const [from, to] = points as [Point, Point];
  return (
    <>
      <path d={`M${from.x} ${from.y}v8q0 7-7 7H${to.x + 7}q-7 0-7-7v-4`} />
      <path class="head" d={`M${to.x} ${to.y}l-3.5 7h7z`} />
    </>
  );
}
