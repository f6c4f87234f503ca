/**
 * The same text in memory of its own. V8 keeps a slice as a view of the string that it was cut from,
 * and so keeps all of that string alive. Slicing a joined string makes V8 write the join out first.
 */
export function copyText(text: string): string {
  return ` ${text}`.slice(1);
}

/** A copy of the first `max` UTF-16 units, or of one fewer if the cut would split a character. */
export function cutText(text: string, max: number): string {
  const splits = text.length > max && text.codePointAt(max - 1)! > 0xffff;
  return copyText(text.slice(0, splits ? max - 1 : max));
}
