// Writes the protobuf wire format. A tag is given as its one byte: (field number << 3) | wire type.

/** Up to this length, a loop copies ASCII faster than a call into Node does. */
const SHORT_TEXT = 48;
/** A longer text is measured first, to avoid reserving three bytes for each character. */
const LONG_TEXT = 16_384;
/** The size of a tag and the longest varint. */
const HEAD_BYTES = 11;

export const TOO_LARGE = 'it is larger than half of maxBufferedBytes';

function varintSize(value: number): number {
  return value < 128 ? 1 : value < 16_384 ? 2 : Math.ceil((32 - Math.clz32(value)) / 7);
}

export class Writer {
  bytes: Buffer;
  view: DataView;
  at = 0;

  /**
   * `room` is a size, or a buffer to overwrite. The writer grows as needed, and throws if it would
   * have to grow past `limit`.
   */
  constructor(
    room: number | Buffer,
    private readonly limit = Infinity,
  ) {
    this.bytes = typeof room === 'number' ? Buffer.allocUnsafeSlow(room) : room;
    this.view = new DataView(this.bytes.buffer, this.bytes.byteOffset);
  }

  /** Makes room for `count` more bytes, which may replace `bytes` and `view`. */
  reserve(count: number): void {
    if (this.at + count > this.bytes.length) this.#grow(this.at + count);
  }

  put(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.at);
    this.at += bytes.length;
  }

  /** Writes any whole number that an int64 holds. */
  integer(tag: number, value: number): void {
    this.reserve(HEAD_BYTES);
    const { bytes } = this;
    bytes[this.at++] = tag;
    if (value >= 0 && value <= 0x7fffffff) return this.#varint(value);
    let low = value >>> 0;
    let high = Math.floor(value / 2 ** 32) >>> 0;
    while (high > 0 || low > 127) {
      bytes[this.at++] = low | 128;
      low = ((low >>> 7) | (high << 25)) >>> 0;
      high >>>= 7;
    }
    bytes[this.at++] = low;
  }

  double(tag: number, value: number): void {
    this.reserve(9);
    this.bytes[this.at] = tag;
    this.view.setFloat64(this.at + 1, value, true);
    this.at += 9;
  }

  /** Writes nanoseconds since the epoch, as a fixed64. A time before the epoch becomes 0. */
  time(tag: number, seconds: number, nanos: number): void {
    // The product is exact until the year 2116, because 2^9 divides 10^9. Adding `nanos` to it
    // would not be exact, so they are added to the low word.
    const whole = seconds >= 0 ? seconds * 1e9 : 0;
    const high = Math.floor(whole / 2 ** 32);
    this.#fixed64(tag, high, whole - high * 2 ** 32 + (seconds >= 0 ? nanos : 0));
  }

  /** Like `time`, but takes whole microseconds since the epoch. */
  micros(tag: number, micros: number): void {
    const whole = micros > 0 ? micros : 0;
    const high = Math.floor(whole / 2 ** 32);
    this.#fixed64(tag, high * 1000, (whole - high * 2 ** 32) * 1000);
  }

  /** Writes a string, always as valid UTF-8: Node writes U+FFFD for half a surrogate pair. */
  text(tag: number, text: string): void {
    const { length } = text;
    if (length <= SHORT_TEXT) {
      this.reserve(length + 2);
      const { bytes } = this;
      const from = this.at + 2;
      let seen = 0;
      for (let i = 0; i < length; i++) {
        const code = text.charCodeAt(i);
        bytes[from + i] = code;
        seen |= code;
      }
      if (seen < 128) {
        bytes[from - 2] = tag;
        bytes[from - 1] = length;
        this.at = from + length;
        return;
      }
    }
    const from = this.open(tag, length);
    this.reserve(length > LONG_TEXT ? Buffer.byteLength(text) : 3 * length);
    this.at += this.bytes.write(text, from);
    this.close(from);
  }

  /** Starts a length-delimited field. Pass the result to `close` when the content is written. */
  open(tag: number, expectedLength = 0): number {
    this.reserve(HEAD_BYTES);
    const width = varintSize(expectedLength);
    this.bytes[this.at] = tag;
    // Until `close`, the length's last byte says how many bytes were reserved for the length.
    this.bytes[this.at + width] = width;
    return (this.at += 1 + width);
  }

  close(from: number): void {
    const length = this.at - from;
    const width = this.bytes[from - 1]!;
    if (width === 1 && length < 128) {
      this.bytes[from - 1] = length;
      return;
    }
    const shift = varintSize(length) - width;
    if (shift !== 0) {
      this.reserve(shift);
      this.bytes.copyWithin(from + shift, from, this.at);
    }
    this.at = from - width;
    this.#varint(length);
    this.at += length;
  }

  /** Writes `high * 2 ** 32 + low`. `low` need not fit 32 bits. */
  #fixed64(tag: number, high: number, low: number): void {
    this.reserve(9);
    const carry = Math.floor(low / 2 ** 32);
    this.bytes[this.at] = tag;
    this.view.setUint32(this.at + 1, low - carry * 2 ** 32, true);
    this.view.setUint32(this.at + 5, high + carry, true);
    this.at += 9;
  }

  #varint(value: number): void {
    for (; value > 127; value >>>= 7) this.bytes[this.at++] = value | 128;
    this.bytes[this.at++] = value;
  }

  #grow(needed: number): void {
    if (needed > this.limit) throw new RangeError(TOO_LARGE);
    const bytes = Buffer.allocUnsafeSlow(Math.max(needed + 4096, 2 * this.bytes.length));
    this.bytes.copy(bytes, 0, 0, this.at);
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer);
  }
}
