import type { ComponentChildren, VNode } from 'preact';
import type { ErrorView, SourceView } from '../../protocol/index.js';
import { useOnce } from '../common/index.js';

const RELATIONS = { thrown: '', cause: 'Caused by ', member: 'Includes ' };

/**
 * Shows an error and its causes. `children` follow the message, and say how the error was handled.
 */
export function Errors(props: {
  errors: ErrorView[];
  sourceUrl: string;
  children: ComponentChildren;
}): VNode {
  const { data: sources } = useOnce<(SourceView | null)[]>(props.sourceUrl);
  return (
    <>
      {props.errors.map(({ relation, type, message, stack, omitted }, i) => (
        <div class={`error error-${relation}`}>
          <p class="error-text">
            {RELATIONS[relation]}
            <strong>{type}</strong>
            {message && `: ${message}`}
          </p>
          {i === 0 && props.children}
          {sources?.[i] && <Source source={sources[i]} />}
          {stack && (
            <details open={sources?.[i] === null && i === 0}>
              <summary>Stack</summary>
              <pre class="code">{stack.replace(/^ +/gm, '')}</pre>
            </details>
          )}
          {omitted > 0 && <p class="note">{omitted} more of its causes or members not kept</p>}
        </div>
      ))}
    </>
  );
}

function Source({ source }: { source: SourceView }): VNode {
  const { file, line, firstLine, lines } = source;
  const indent = Math.min(...lines.filter((text) => text.trim()).map((text) => text.search(/\S/)));
  return (
    <figure class="source">
      <figcaption>
        {file}:{line}
      </figcaption>
      <div class="code">
        {lines.map((text, i) => {
          const Line = firstLine + i === line ? 'mark' : 'span';
          // The wrapped part of a long line is indented further than the line's start.
          const hang = `${Math.max(0, text.search(/\S/) - indent) + 4}ch`;
          return (
            <Line class="line">
              <span class="number">{firstLine + i}</span>
              <code style={{ paddingLeft: hang, textIndent: `-${hang}` }}>
                {text.slice(indent)}
              </code>
            </Line>
          );
        })}
      </div>
    </figure>
  );
}
