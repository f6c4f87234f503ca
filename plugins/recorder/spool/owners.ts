// Each spool file has one owner, which its name gives: `<time>-<id>.<owner>.v<version>.spool`.
// Only the owner writes to the file or sends it. A file changes hands by being renamed, and of
// several processes that try, only one succeeds.
//
// Node has no file locks, and a pid means nothing in another container. So an owner shows that it
// lives by touching one of its files every `HEARTBEAT_MS`. If a living owner is taken for dead,
// some spans are sent twice, but none is lost: see `append` in thread.ts.
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { groupBy, realNow } from '../../common/index.js';

export const VERSION = 1;
export const FILE_NAME = /^(\d{13})-[\w-]+\.([\w-]+)\.v1\.spool$/;
const ANY_VERSION = /\.v(\d+)\.spool$/;
/** The owner of the files that a recorder has left at its end. */
export const NOBODY = 'free';
export const HEARTBEAT_MS = 200;
/** An owner that has touched no file for this long is dead. It is less than a shutdown may take. */
const LEASE_MS = 2000;

/** A file in the folder. `changedAt` is its ctime, which a write, a touch and a rename all set. */
export interface Listed {
  readonly name: string;
  readonly size: number;
  readonly changedAt: number;
}

interface Sighting {
  readonly changedAt: number;
  /** When `changedAt` was first seen, on the clock of `realNow()`. */
  readonly since: number;
  readonly state: 'alive' | 'dead' | 'unknown';
}

export const isNewer = (name: string): boolean => Number(ANY_VERSION.exec(name)?.[1]) > VERSION;
const ownerOf = (name: string): string => FILE_NAME.exec(name)![2]!;

/** Names this recorder's files, and tells which other owners are dead. */
export class Owners {
  readonly #id = crypto.randomUUID().replaceAll('-', '').slice(0, 12);
  readonly #place = placeOfProcess();
  readonly self = `${this.#place}-${process.pid}-${this.#id}`;
  #named = 0;
  #others = new Map<string, Sighting>();

  /** Whether some owner has been seen too briefly to tell if it lives. */
  get inDoubt(): boolean {
    return [...this.#others.values()].some(({ state }) => state === 'unknown');
  }

  /** Names sort by age. A file that is taken over keeps the time of its `former` name. */
  newName(former?: string): string {
    const time = former?.slice(0, 13) ?? String(Date.now()).padStart(13, '0');
    const serial = (this.#named++).toString(36).padStart(6, '0');
    return `${time}-${this.#id}-${serial}.${this.self}.v${VERSION}.spool`;
  }

  hasLivingOwner(name: string): boolean {
    return this.#others.get(ownerOf(name))?.state === 'alive';
  }

  /** Takes note of a listing, and returns the files of dead owners, oldest first. */
  orphans(files: readonly Listed[]): string[] {
    const others = new Map<string, Sighting>();
    for (const [owner, owned] of groupBy(files, ({ name }) => ownerOf(name))) {
      const changedAt = owned.reduce((last, file) => Math.max(last, file.changedAt), 0);
      if (owner !== this.self) others.set(owner, this.#sighting(owner, changedAt));
    }
    this.#others = others;
    const names = files.map(({ name }) => name);
    return names.filter((name) => others.get(ownerOf(name))?.state === 'dead').sort();
  }

  #sighting(owner: string, changedAt: number): Sighting {
    const last = this.#others.get(owner);
    const since = last?.changedAt === changedAt ? last.since : realNow();
    // The second measure serves when the file system's clock is ahead of ours.
    const silentMs = Math.max(Date.now() - changedAt, realNow() - since);
    if (owner === NOBODY || silentMs > LEASE_MS || this.#hasExited(owner))
      return { changedAt, since, state: 'dead' };
    const beats = last && (last.state === 'alive' || changedAt > last.changedAt);
    return { changedAt, since, state: beats ? 'alive' : 'unknown' };
  }

  /** A pid that is in use proves nothing, because pids are reused. One that is not in use does. */
  #hasExited(owner: string): boolean {
    const [place, pid] = owner.split('-');
    if (place !== this.#place || !(Number(pid) > 0)) return false;
    try {
      // Signal 0 is not delivered. It only asks whether the process exists.
      process.kill(Number(pid), 0);
      return false;
    } catch (error) {
      return (error as NodeJS.ErrnoException).code === 'ESRCH';
    }
  }
}

/** Returns a word that is the same for processes that see the same pids. */
function placeOfProcess(): string {
  let parts: string[];
  try {
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'latin1');
    parts = [boot.slice(0, 8), readlinkSync('/proc/self/ns/pid')];
  } catch {
    parts = [hostname().slice(0, 64)];
  }
  return parts.join('').replace(/\W/g, '');
}
