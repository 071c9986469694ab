import { checkServerIdentity, type PeerCertificate } from "node:tls";
import { domainToUnicode } from "node:url";

/**
 * Checks that a certificate is for an XMPP domain. Besides a DNS name, it may name the domain by SRV-ID or XmppAddr
 * (RFC 6120 §13.7.1.2.1), which Node does not look at.
 */
export function checkXmppIdentity(domain: string, certificate: PeerCertificate): Error | undefined {
  const wanted = [
    `SRVName:_xmpp-client.${domain}`,
    `SRVName:_xmpps-client.${domain}`,
    `XmppAddr:${domain}`,
    `XmppAddr:${domainToUnicode(domain) || domain}`,
  ].map((name) => `othername:${name}`.toLowerCase());
  // Node writes a name with a comma or a quote in it as a JSON string with those escaped, so this split is safe.
  const names = (certificate.subjectaltname ?? "").split(", ").map(unquoted);
  return names.some((name) => wanted.includes(name.toLowerCase()))
    ? undefined
    : checkServerIdentity(domain, certificate);
}

function unquoted(name: string): string {
  return name.replace(/^othername:(".*")$/, (_, quoted: string) => `othername:${JSON.parse(quoted)}`);
}
