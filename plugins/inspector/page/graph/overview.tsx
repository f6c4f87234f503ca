import type { VNode } from 'preact';
import { amount, classes, counted, Icon } from '../common/index.js';
import { TROUBLES, type Neuron } from './health.js';

/** A tile for each module and a square for each neuron, for a graph too large to read whole. */
export function Overview(props: { neurons: Neuron[]; onOpen: (neuron: string) => void }): VNode {
  const modules = new Map<string, Neuron[]>();
  for (const neuron of props.neurons) {
    if (!modules.get(neuron.module)?.push(neuron)) modules.set(neuron.module, [neuron]);
  }
  const sorted = [...modules].sort(([a], [b]) => a.localeCompare(b, 'en', { numeric: true }));
  return (
    <div class="overview" role="group" aria-label="Modules">
      {sorted.map(([module, neurons]) => {
        // The neurons are sorted with the worst first.
        const { name: worst, trouble } = neurons[0]!;
        const name = module || 'No module';
        const state = trouble ? `, ${worst} is ${TROUBLES[trouble].text}` : '';
        const label = `${name}: ${counted(neurons.length, 'neuron')}${state}`;
        return (
          <button
            key={module}
            class={classes('tile', trouble, neurons.length > 40 && 'wide')}
            title={label}
            onClick={({ target }) => props.onOpen((target as HTMLElement).dataset.name ?? worst)}
          >
            <span class="neuron-line">
              <strong class="clip">{name}</strong>
              {trouble ? (
                <Icon name={TROUBLES[trouble].icon} />
              ) : (
                <span class="note">{amount(neurons.reduce((sum, n) => sum + n.rate, 0))}/s</span>
              )}
            </span>
            <span class="dots">
              {neurons.map(({ name, trouble, rate }) => (
                <i
                  key={name}
                  class={classes(trouble, !rate && 'idle')}
                  data-name={name}
                  title={name}
                />
              ))}
            </span>
          </button>
        );
      })}
    </div>
  );
}
