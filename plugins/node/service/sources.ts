// The plugins of one start() call listen to a `Sources`, which passes them on to each source that is
// attached, now or later.
import type { Listener, Reporter, Source } from '../../../src/index.js';
import { WeakList, listenTo, processWide } from '../../common/index.js';

/** One source, as attached to one `Sources`. */
interface Link {
  readonly source: Source;
  /** The removers of the listeners that are on the source now. */
  readonly removers: Map<Listener, () => void>;
  /** How many `attach` calls have not been undone. */
  holders: number;
  /** Puts the listeners that are due on the source, and removes the others. */
  update(): void;
  /** Ends the link. Only an adopted link has this, which any other link calls. */
  giveUp: (() => void) | undefined;
}

/** Each source's links from all start() calls, oldest first. */
const allLinks = (): WeakMap<Source, Link[]> => processWide('links.1', () => new WeakMap());

/** Whether one of the application's own calls has the source attached. */
export function isTaken(source: Source): boolean {
  return !!allLinks()
    .get(source)
    ?.some(({ giveUp }) => !giveUp);
}

/** Makes a span plugin skip each run that another span plugin sees too. */
function givingWay(listener: Listener): Listener {
  const attach: Listener['attach'] = (source) => {
    const hooks = listener.attach!(source);
    if (!hooks.shipped?.makesSpans) return hooks;
    const hasRival = ({ shipped = [] }: Reporter): boolean =>
      shipped.some((each) => each.makesSpans && each !== hooks.shipped);
    return {
      ...hooks,
      runStart: (run, ...rest) =>
        hasRival(run as Reporter) ? undefined : hooks.runStart!(run, ...rest),
    };
  };
  return Object.assign(listener.bind(undefined), { attach });
}

/** It keeps no source alive, so a CNS that is made for one request is still collected. */
export class Sources implements Source {
  /** Each listener, with whether it is sole. */
  readonly #listeners = new Map<Listener, boolean>();
  readonly #links = new WeakList<Link>();
  readonly #linkOf = new WeakMap<Source, Link>();

  /** Under `synaptrace/register`, span listeners give way to those that were added by hand. */
  constructor(private readonly registered = false) {}

  addResponseListener(listener: Listener): () => void {
    return this.#add(listener, false);
  }

  /**
   * Adds a listener whose output must not be doubled, such as spans or log lines. It stays off a
   * source for as long as a later start() call has that source attached.
   */
  addSole(listener: Listener): () => void {
    return this.#add(this.registered ? givingWay(listener) : listener, true);
  }

  /** An `adopted` source is one that nobody asked for by name. Any other link ends that one. */
  attach(source: Source, adopted = false): () => void {
    const link = this.#linkOf.get(source) ?? this.#link(source);
    link.giveUp = adopted ? () => this.#unlink(link) : undefined;
    let held = true;
    const release = (): void => {
      if (held && link.holders === 1) this.#unlink(link);
      else if (held && link.holders) link.holders--;
      held = false;
    };
    link.holders++;
    try {
      for (const each of allLinks().get(source)!) each.update();
    } catch (error) {
      release();
      throw error;
    }
    return release;
  }

  detachAll(): void {
    for (const link of this.#links.list()) if (link.holders) this.#unlink(link);
  }

  #add(listener: Listener, sole: boolean): () => void {
    const update = (): void => this.#links.list().forEach((link) => link.update());
    this.#listeners.set(listener, sole);
    update();
    return () => void (this.#listeners.delete(listener) && update());
  }

  #link(source: Source): Link {
    const link: Link = {
      source,
      removers: new Map(),
      holders: 0,
      update: () => this.#update(link),
      giveUp: undefined,
    };
    // An adopted link does not come back later, because it may lack the application's `redact`.
    for (const each of allLinks().get(source) ?? []) each.giveUp?.();
    allLinks().set(source, [...(allLinks().get(source) ?? []), link]);
    this.#links.add(link);
    this.#linkOf.set(source, link);
    return link;
  }

  #unlink(link: Link): void {
    const { source } = link;
    const others = allLinks()
      .get(source)!
      .filter((each) => each !== link);
    allLinks().set(source, others);
    this.#linkOf.delete(source);
    link.holders = 0;
    for (const each of [link, ...others]) each.update();
  }

  #update(link: Link): void {
    const { source, removers, holders } = link;
    const isLatest = allLinks().get(source)!.at(-1) === link;
    const isDue = (listener: Listener): boolean =>
      holders > 0 && this.#listeners.has(listener) && (isLatest || !this.#listeners.get(listener));
    for (const [listener, remove] of removers) {
      if (isDue(listener)) continue;
      removers.delete(listener);
      remove();
    }
    for (const listener of this.#listeners.keys()) {
      if (!isDue(listener) || removers.has(listener)) continue;
      // The source may be a throwaway wrapper. The link must live for as long as its listeners do.
      const holdingLink = Object.assign(listener.bind(undefined), {
        attach: listener.attach,
        link,
      });
      removers.set(listener, listenTo(source, holdingLink));
    }
  }
}
