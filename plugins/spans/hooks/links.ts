import { PARENT_LINK } from '../index.js';
import type { NodeContext, SpanNode } from './run-spans.js';

/** Links a join's span to the span that sent each input. An initial signal comes from the run's. */
export function linkToInputs(
  { span }: SpanNode,
  inputs: readonly (NodeContext | undefined)[],
  parent: SpanNode,
  root: SpanNode,
): void {
  for (const sender of new Set(inputs.map((input) => input?.node ?? root))) {
    const link = { context: sender.spanContext() };
    // The spans of an SDK older than 1.25 have no `addLink`.
    span.addLink?.(sender === parent ? { ...link, attributes: PARENT_LINK } : link);
  }
}
