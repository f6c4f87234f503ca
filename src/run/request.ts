import type { Signal } from '../graph/index.js';

/** The answer that `request` waits for. */
export class Reply {
  signal: Signal | undefined;

  constructor(
    readonly collateral: string,
    private readonly asked: string,
  ) {}

  /** Looks at a signal that a hop has emitted. */
  offer(signal: Signal): void {
    if (signal.collateralName === this.collateral) this.signal ??= signal;
  }

  /** The error of a run that would otherwise succeed, and gave no reply. */
  missing(): Error {
    const message = `The request "${this.asked}" got no reply: its run ended, and no hop had emitted "${this.collateral}".`;
    return Object.assign(new Error(message), { name: 'CNSNoReplyError' });
  }
}
