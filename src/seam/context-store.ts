/** What the `ctx` option needs. Each method gets a neuron's name. A `Map` will do. */
export interface ContextBackend {
  get(neuron: string): unknown;
  set(neuron: string, value: unknown): unknown;
  delete(neuron: string): unknown;
}

/** A run's values, one per neuron. */
export interface ContextStore extends ContextBackend {
  /** Returns a snapshot of the values, by neuron name. */
  getAll(): Record<string, unknown>;
  /** Sets these values and leaves the others. */
  setAll(values: Readonly<Record<string, unknown>>): void;
}

/** Wraps a backend as a store. A backend need not list its keys, so `neurons` supplies them. */
export function createStore(
  backend: ContextBackend,
  neurons: () => Iterable<string>,
): ContextStore {
  return {
    get: (neuron) => backend.get(neuron),
    set: (neuron, value) => void backend.set(neuron, value),
    delete: (neuron) => void backend.delete(neuron),
    getAll: () =>
      Object.fromEntries(
        backend instanceof Map
          ? backend
          : [...neurons()]
              .map((name) => [name, backend.get(name)])
              .filter(([, value]) => value !== undefined),
      ),
    setAll(values) {
      for (const [neuron, value] of Object.entries(values)) backend.set(neuron, value);
    },
  };
}
