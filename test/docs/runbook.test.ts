import { read } from './support/pages.js';

// Rules that users have deployed link to these. Add to the list, and never remove from it.
const RELEASED_ANCHORS = [
  'runbook',
  'synaptracefastburn',
  'synaptraceslowburn',
  'synaptraceneuronfailing',
  'synaptracebackpressure',
  'synaptracerunstuck',
  'synaptracetelemetrydropped',
  'synaptracelistenererrors',
  'synaptracetargetdown',
  'synaptracejobdown',
  'synaptracequeuebacklog',
  'synaptracequeueunreadable',
];

test('the runbook keeps its path and every anchor that has been released', () => {
  const { anchors } = read('docs/runbook.md');
  expect(RELEASED_ANCHORS.filter((anchor) => !anchors.has(anchor))).toEqual([]);
});
