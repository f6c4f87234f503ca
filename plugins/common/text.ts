/**
 * Copies text into memory of its own. V8 keeps a slice as a view of the string that it was cut
 * from, and so keeps all of that string alive. Slicing a concatenation makes V8 flatten it into a
 * new string first.
 */
export function copyText(text: string): string {
  return ` ${text}`.slice(1);
}

/** A copy of the first `max` UTF-16 units, or of one fewer if the cut would split a character. */
export function cutText(text: string, max: number): string {
  const splits = text.length > max && text.codePointAt(max - 1)! > 0xffff;
  return copyText(text.slice(0, splits ? max - 1 : max));
}

/** Cuts as `cutText` does, and adds an ellipsis if anything was cut. */
export function cutEnd(text: string, max: number): string {
  return cutText(text, max) + (text.length > max ? '…' : '');
}

/** Matches the lone surrogate that a cut can leave of an emoji. UTF-8 cannot encode one. */
const HALF_A_CHARACTER = /^\p{Surrogate}/u;

/** Keeps both ends of a text that is too long. That suits a stack, whose frames come last. */
export function cutMiddle(text: string, max: number): string {
  if (text.length <= max) return text;
  const tail = text.slice(-max / 2).replace(HALF_A_CHARACTER, '');
  return copyText(`${cutText(text, max / 2)}[…]${tail}`);
}
