import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { join } from "node:path";

const NEW_KEY = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2"];

/** Makes an authority in the folder, and a certificate from it for localhost and 127.0.0.1. Needs openssl. */
export function makeCertificates(folder: string) {
  mkdirSync(folder, { recursive: true });
  const openssl = (...args: string[]) => execFileSync("openssl", [...NEW_KEY, ...args], { cwd: folder, stdio: "pipe" });
  openssl("-subj", "/CN=Test authority", "-keyout", "ca.key", "-out", "ca.crt");
  const ca = join(folder, "ca.crt");

  /** `altNames` is in openssl's form, such as `DNS:example.org`. The result serves as a claw's `tls` option. */
  function issue(name: string, altNames: string) {
    openssl(
      ...["-subj", `/CN=${name}`, "-keyout", `${name}.key`, "-out", `${name}.crt`, "-CA", "ca.crt", "-CAkey", "ca.key"],
      ...["-addext", `subjectAltName=${altNames}`, "-addext", "basicConstraints=CA:FALSE"],
    );
    return { ca, cert: join(folder, `${name}.crt`), key: join(folder, `${name}.key`) };
  }
  return { ...issue("localhost", "DNS:localhost,DNS:guest.localhost,IP:127.0.0.1"), issue };
}
