import type { SrvRecord } from "node:dns";
import type { Resolver } from "node:dns/promises";
import type { SocketEndpoint } from "./endpoint.js";

/**
 * A domain's SRV records for STARTTLS and direct TLS, as one list (XEP-0368 §3). `undefined` if it has
 * none, and empty if they say that there is no service.
 */
export async function lookUpSrv(resolver: Resolver, domain: string): Promise<SocketEndpoint[] | undefined> {
  const ask = async (service: string, transport: SocketEndpoint["transport"]) =>
    (await resolver.resolveSrv(`_${service}._tcp.${domain}`).catch(() => [])).map((record) => ({
      ...record,
      transport,
    }));
  const [direct, upgraded] = await Promise.all([ask("xmpps-client", "tls"), ask("xmpp-client", "starttls")]);
  const offered = [...direct, ...upgraded].filter(({ name }) => name !== "" && name !== ".");
  if (offered.length === 0 && upgraded.length === 0) return undefined;
  return inSrvOrder(offered).map(({ transport, name, port }) => ({ transport, host: name, port }));
}

/** By priority, and within one at random in proportion to weight (RFC 2782). */
export function inSrvOrder<Entry extends Pick<SrvRecord, "priority" | "weight">>(
  records: readonly Entry[],
  random: () => number = Math.random,
): Entry[] {
  return records
    .map((record) => ({ record, draw: -Math.log(1 - random()) / (record.weight || 0.001) }))
    .sort((a, b) => a.record.priority - b.record.priority || a.draw - b.draw)
    .map(({ record }) => record);
}
