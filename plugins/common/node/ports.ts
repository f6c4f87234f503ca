// A reloaded module calls start() again without a shutdown, and must not fail on its own port. So
// the latest call that asks for an address has it, and an earlier call gets it back afterwards.
import { inBullmqSandbox, processWide, warn } from '../index.js';

export interface Server {
  readonly url: string | undefined;
  close(): Promise<void>;
}

export interface Claim {
  /** A claim gives way to a later one of the same kind. */
  readonly kind: 'metrics' | 'cluster' | 'inspector';
  readonly host: string;
  readonly port: number;
  /** Whether this claim gives way to every other one. */
  readonly standby?: boolean;
  /** What the server shows. */
  readonly content?: object;
  open(): Promise<Server>;
}

interface Ports {
  /** A claim gives way to those after it. */
  readonly claims: Claim[];
  readonly servers: Map<Claim, Server>;
  /** Changes are made one at a time. This is the last one. */
  changing: Promise<unknown>;
}

const ALL_INTERFACES = ['0.0.0.0', '::'];

/** Whether `a` must give way to `b`, which comes after it. */
function clash(a: Claim, b: Claim): boolean {
  if (a.port !== b.port || a.port === 0) return false;
  if (a.standby || a.kind !== b.kind) return !!a.standby;
  return a.host === b.host || [a.host, b.host].some((host) => ALL_INTERFACES.includes(host));
}

/**
 * Opens the claim's server. If that fails, it rejects and leaves the other servers as they were.
 * In a BullMQ sandbox a taken port only warns, because the sandbox before it runs the same file.
 * `hides` says whether the server has replaced one that showed other content.
 */
export async function claimPort(claim: Claim): Promise<Server & { hides: boolean }> {
  const ports = processWide<Ports>('ports.1', () => ({
    claims: [],
    servers: new Map(),
    changing: Promise.resolve(),
  }));
  const { claims, servers } = ports;
  const givesWay = (each: Claim): boolean =>
    claims.slice(claims.indexOf(each) + 1).some((later) => clash(each, later));

  function inTurn<T>(change: () => Promise<T>): Promise<T> {
    const changed = ports.changing.then(change);
    ports.changing = changed.catch(() => {});
    return changed;
  }

  async function close(each: Claim): Promise<void> {
    const server = servers.get(each);
    servers.delete(each);
    await server?.close();
  }

  async function withdraw(): Promise<void> {
    if (!claims.includes(claim)) return;
    claims.splice(claims.indexOf(claim), 1);
    await close(claim);
    for (const each of claims.filter((each) => !servers.has(each) && !givesWay(each))) {
      await each.open().then(
        (server) => servers.set(each, server),
        (error: Error) => warn(error.message),
      );
    }
  }

  await inTurn(async () => {
    claims.splice(claim.standby ? 0 : claims.length, 0, claim);
    try {
      for (const each of claims.filter(givesWay)) await close(each);
      if (!givesWay(claim)) servers.set(claim, await claim.open());
    } catch (error) {
      await withdraw();
      if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE' || !inBullmqSandbox()) throw error;
      const remedy =
        claim.kind !== 'inspector'
          ? 'Set metricsPort: false and push: true, so that every sandbox pushes its metrics.'
          : 'Give the inspector port 0.';
      warn(
        `This BullMQ sandbox serves no ${claim.kind}, because port ${claim.port} is in use, probably by its worker or another sandbox. Its jobs and traces are not affected. ${remedy}`,
      );
    }
  });
  const hides = claims.some(
    (each) => !each.standby && each.content !== claim.content && clash(each, claim),
  );
  return {
    url: servers.get(claim)?.url,
    hides: hides && !claim.standby,
    close: () => inTurn(withdraw),
  };
}
