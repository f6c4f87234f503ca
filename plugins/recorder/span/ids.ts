// Ids are kept as 32-bit words, and are turned into text only on demand.

const state = Int32Array.from({ length: 4 }, () => Math.random() * 2 ** 32);

/**
 * Returns 32 random bits from the SFC32 algorithm. Like the SDK's ids, ours are unique but not
 * secret. `Math.random` is not used, because each call would allocate a number.
 */
export function randomWord(): number {
  const b = state[1]!;
  const c = state[2]!;
  const word = (state[0]! + b + state[3]!++) | 0;
  state[0] = b ^ (b >>> 9);
  state[1] = c + (c << 3);
  state[2] = ((c << 21) | (c >>> 11)) + word;
  return word;
}

const scratch = Buffer.alloc(16);

export function spanIdOf(high: number, low: number): string {
  scratch.writeInt32BE(high, 0);
  scratch.writeInt32BE(low, 4);
  return scratch.toString('hex', 0, 8);
}

export function traceIdOf(first: number, second: number, third: number, fourth: number): string {
  scratch.writeInt32BE(first, 0);
  scratch.writeInt32BE(second, 4);
  scratch.writeInt32BE(third, 8);
  scratch.writeInt32BE(fourth, 12);
  return scratch.toString('hex');
}

/**
 * The value of the `index`th group of eight hex digits, or 0 if the group has another character.
 */
export function hexToWord(hex: string, index: number): number {
  let word = 0;
  for (let at = index * 8; at < index * 8 + 8; at++) {
    const code = hex.charCodeAt(at);
    const letter = code | 32;
    if (code >= 48 && code <= 57) word = (word << 4) | (code - 48);
    else if (letter >= 97 && letter <= 102) word = (word << 4) | (letter - 87);
    else return 0;
  }
  return word;
}
