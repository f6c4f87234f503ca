/** This is far below the depth at which `JSON.stringify` overflows the stack. */
const MAX_DEPTH = 200;

/**
 * Says why `value` would not survive a round trip through JSON, or would be larger than `maxBytes`.
 * The text names the place and the kind of value, never the value itself. A property that is
 * `undefined` passes.
 */
export function jsonProblem(value: object, maxBytes: number): string | undefined {
  const ancestors: object[] = [];
  const path: (string | number)[] = [];
  let characters = 0;
  let values = 0;

  const visit = (each: unknown): string | undefined => {
    values++;
    if (typeof each === 'string') characters += each.length;
    else if (typeof each === 'number') return Number.isFinite(each) ? undefined : String(each);
    else if (typeof each === 'object') return each ? visitObject(each) : undefined;
    else if (each === undefined) return 'undefined';
    else if (typeof each !== 'boolean') return `a ${typeof each}`;
    return undefined;
  };

  const visitObject = (object: object): string | undefined => {
    if (ancestors.includes(object)) return 'a circular reference';
    if (ancestors.push(object) > MAX_DEPTH) return `nested more than ${MAX_DEPTH} deep`;
    const array = Array.isArray(object);
    if (!array && !isPlain(object))
      return `an instance of ${object.constructor?.name || 'a class'}`;
    for (const key of array ? object.keys() : Object.keys(object)) {
      // Stopping here keeps the time proportional to the limit, however large the value is.
      if (characters + values > maxBytes) break;
      const member = (object as Record<string, unknown>)[key];
      if (typeof key === 'string') {
        if (member === undefined) continue;
        characters += key.length;
      }
      const problem = visit(member);
      if (problem) {
        path.unshift(key);
        return problem;
      }
    }
    ancestors.pop();
    return undefined;
  };

  const problem = visit(value);
  if (problem) return `${format(path)} is ${problem}, which does not survive JSON`;
  // A character takes 1 to 6 bytes, and the rest of a value at most 32. These bounds settle most
  // cases, so the JSON seldom has to be measured.
  const fits =
    6 * characters + 32 * values <= maxBytes ||
    (characters + values <= maxBytes &&
      new TextEncoder().encode(JSON.stringify(value)).length <= maxBytes);
  return fits ? undefined : `the job's data is larger than maxBytes (${maxBytes})`;
}

/** Comparing with Object.prototype alone would miss plain objects of another realm. */
function isPlain(object: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(object);
  return (
    prototype === Object.prototype ||
    prototype === null ||
    (Object.getPrototypeOf(prototype) === null && Object.keys(prototype as object).length === 0)
  );
}

function format(path: readonly (string | number)[]): string {
  const steps = path.map((key) => (typeof key === 'number' ? `[${key}]` : `.${key}`));
  return steps.join('').slice(1, 200);
}
