import type { ListenerHub } from '../../../src/index.js';
import { Warnings, copyText, cutText } from '../../common/index.js';

const OTHER = '_other';
const MAX_NAME_LENGTH = 128;
/** For each name that `maxNames` allows, this many pairs of a step and a flow are told apart. */
const PAIRS_PER_NAME = 4;

/** All steps of one name. */
export class StepName {
  /** The number of the step's dendrite in each flow that has called it. */
  readonly dendrites = new Map<string, number>();

  constructor(readonly name: string) {}
}

/** Gives steps and flows their names, and makes each pair of them a dendrite, up to a limit. */
export class Catalog {
  readonly #steps = new Map<string, StepName>();
  readonly #otherStep = new StepName(OTHER);
  readonly #flows = new Map<string, string>();
  readonly #warnings = new Warnings();

  constructor(
    private readonly hub: ListenerHub,
    private readonly maxNames: number,
  ) {}

  step(given: string): StepName {
    const name = labelOf(given);
    let step = this.#steps.get(name);
    if (step) return step;
    if (!this.#hasRoom(this.#steps.size, 'steps', name)) return this.#otherStep;
    step = new StepName(copyText(name));
    this.#steps.set(step.name, step);
    return step;
  }

  /** Returns the collateral of the flow's runs. Its metrics exist from now on, at zero. */
  flow(given: string): string {
    const name = labelOf(given);
    let flow = this.#flows.get(name);
    if (flow !== undefined) return flow;
    if (!this.#hasRoom(this.#flows.size, 'flows', name)) return OTHER;
    flow = copyText(name);
    this.#flows.set(flow, flow);
    this.hub.addFlow(flow);
    return flow;
  }

  /** Past the limit, a step keeps its name, and only the flow becomes `_other`. */
  dendrite(step: StepName, flow: string): number {
    const known = step.dendrites.get(flow);
    if (known !== undefined) return known;
    const limit = this.maxNames * PAIRS_PER_NAME;
    if (flow !== OTHER && this.hub.dendrites.length >= limit) {
      this.#warnings.once(
        'pairs',
        `steps: ${limit} pairs of a step and a flow have been seen, so the flow of each new pair is reported as "${OTHER}". Keep ids out of the names, or raise maxNames.`,
      );
      return this.dendrite(step, OTHER);
    }
    const index = this.hub.addDendrite({ neuron: step.name, collateral: flow });
    step.dendrites.set(flow, index);
    return index;
  }

  #hasRoom(size: number, kind: string, name: string): boolean {
    if (size < this.maxNames) return true;
    this.#warnings.once(
      kind,
      () =>
        `steps: there are ${size} names of ${kind}, so ${JSON.stringify(name)} and all further ones are reported as "${OTHER}". Keep ids out of the names, or raise maxNames.`,
    );
    return false;
  }
}

/** Half a surrogate pair is sent as U+FFFD, so names that differ only there must be one name. */
function labelOf(name: string): string {
  return cutText(name, MAX_NAME_LENGTH).replace(/\p{Surrogate}/gu, '\uFFFD');
}
