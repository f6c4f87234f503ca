import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { LISTS, type RunList, type RunSummary, type StatusView } from '../protocol/index.js';
import {
  amount,
  counted,
  duration,
  Empty,
  Icon,
  IconButton,
  integer,
  StateIcon,
  stepTo,
  timeOfDay,
  toHash,
  usePoll,
  type Go,
  type Place,
} from './common/index.js';

const TYPING_MS = 150;

const TEXTS = {
  recent: ['Recent', 'No runs yet', 'Each call of stimulate() appears here as it happens.'],
  failed: ['Failed', 'No failures', 'A run appears here when a hop throws, caught or not.'],
  slow: ['Slow', 'No run has ended yet', 'The slowest of the last minutes appear here.'],
  running: ['Running', 'Nothing is running', 'Unfinished runs appear here, oldest first.'],
} as const;

export function Runs(props: { place: Place; go: Go; totals?: StatusView['totals'] }): VNode {
  const { place, go, totals } = props;
  const { list, neuron } = place;
  const [paused, setPaused] = useState(false);
  // The list is held still while the pointer is over it or the keyboard's focus is in it.
  const [aimed, setAimed] = useState(false);
  const [focused, setFocused] = useState(false);
  const [q, setQ] = useState(place.q);
  useEffect(() => {
    const timer = setTimeout(() => setQ(place.q), TYPING_MS);
    return () => clearTimeout(timer);
  }, [place.q]);

  const url = `api/runs?${new URLSearchParams({ list, q, neuron })}`;
  const hasRows = useRef(false);
  const held = hasRows.current && (aimed || focused);
  const { data, from } = usePoll<RunList>(url, { paused: paused || held });
  hasRows.current = !!data?.runs.length;
  const scroller = useRef<HTMLDivElement>(null);
  useEffect(() => {
    scroller.current!.scrollTop = 0;
    // A focused row that is removed does not always say that it lost the focus.
    if (!scroller.current!.contains(document.activeElement)) setFocused(false);
  }, [from]);

  return (
    <section class="panel runs" aria-label="Runs">
      <div class="bar tabs">
        {LISTS.map((each) => (
          <button key={each} aria-pressed={each === list} onClick={() => go({ list: each })}>
            {TEXTS[each][0]}
            {(each === 'failed' || each === 'running') && !!totals?.[each] && (
              <span class={`count count-${each}`}>
                {totals[each] < 1000 ? totals[each] : amount(totals[each])}
              </span>
            )}
          </button>
        ))}
      </div>
      <div class="filters">
        <label class="search">
          <Icon name="search" />
          <input
            id="search"
            type="search"
            aria-label="Search runs"
            placeholder="Neuron, collateral, run or trace id"
            autocomplete="off"
            spellcheck={false}
            maxLength={200}
            value={place.q}
            onInput={(event) => go({ q: event.currentTarget.value })}
          />
        </label>
        <IconButton
          icon={paused ? 'play' : 'pause'}
          label={paused ? 'Resume the list' : 'Pause the list'}
          onClick={() => setPaused(!paused)}
        />
        {neuron && (
          <button class="chip filter" title="Remove the filter" onClick={() => go({ neuron: '' })}>
            <span class="clip">Through {neuron}</span>
            <Icon name="close" />
          </button>
        )}
      </div>
      <div
        class="scroll"
        ref={scroller}
        aria-busy={from !== url || q !== place.q}
        onPointerMove={({ pointerType }) => setAimed(pointerType === 'mouse')}
        onPointerLeave={() => setAimed(false)}
        onFocusIn={({ target }) => setFocused((target as Element).matches(':focus-visible'))}
        onFocusOut={() => setFocused(false)}
      >
        {data?.runs.length ? (
          <Rows runs={data.runs} place={place} go={go} />
        ) : !data ? null : q || neuron ? (
          <Empty title="No kept run matches">Try another list, or a shorter search.</Empty>
        ) : (
          <Empty title={TEXTS[list][1]}>{TEXTS[list][2]}</Empty>
        )}
      </div>
      <p class="foot">
        <span>
          {data && data.matches > data.runs.length && `${data.runs.length} of `}
          {data && counted(data.matches, 'kept run')}
        </span>
        {paused || held ? (
          <strong>{paused ? 'Paused' : 'Held while you choose'}</strong>
        ) : (
          totals && <span>{integer(totals.runs)} seen</span>
        )}
      </p>
    </section>
  );
}

/** The list of runs. It is one stop for the Tab key, and the arrow keys move within it. */
function Rows({ runs, place, go }: { runs: RunSummary[]; place: Place; go: Go }): VNode {
  const stop = runs.find(({ key }) => key === place.run) ?? runs[0];
  return (
    <ul
      onKeyDown={(event) => {
        const links = [...event.currentTarget.querySelectorAll('a')];
        const to = stepTo(event.key, links.indexOf(event.target as HTMLAnchorElement), runs.length);
        if (to === undefined) return;
        event.preventDefault();
        links[to]!.focus();
      }}
    >
      {runs.map((run) => (
        <li key={run.key}>
          <a
            class="run-link"
            href={toHash({ ...place, run: run.key, row: '' })}
            tabIndex={run === stop ? 0 : -1}
            aria-current={run.key === place.run || undefined}
            onClick={(event) => {
              if (event.ctrlKey || event.metaKey || event.shiftKey) return;
              event.preventDefault();
              go({ run: run.key, row: '' });
            }}
          >
            <StateIcon state={run.state} />
            <strong class="clip">{run.collateral}</strong>
            <span class="figure">{duration(run.durationMs)}</span>
            {run.failure ? (
              <span class="clip note failure" title={run.failure.message}>
                {run.failure.type}
                {run.failure.neuron && ` in ${run.failure.neuron}`}
                {run.failure.message && `: ${run.failure.message}`}
              </span>
            ) : (
              <span class="clip note">
                {counted(run.hopCount, 'hop')} · {run.id}
              </span>
            )}
            <time class="figure note">{timeOfDay(run.startedAt)}</time>
          </a>
        </li>
      ))}
    </ul>
  );
}
