import {
  backoff,
  type Claw,
  type ClawHost,
  HttpClient,
  isTransient,
  type Link,
  messageOf,
  type Outgoing,
  PermanentError,
  parseOptions,
  retryError,
  STATUS_HEADER,
  settingsOf,
  toError,
} from "../../src/claw-kit/index.js";
import { Account, loadGoogleAuth } from "./account.js";
import { messageFor, refusalOf } from "./messages.js";
import { type FcmOptions, fcmOptions, type ResolvedFcmOptions } from "./options.js";

/**
 * A claw that sends pushes through Firebase Cloud Messaging (HTTP v1). It needs `google-auth-library`.
 * @example ctx.send(stanza, { claw: "push", key: deviceToken }) // with push: fcm({ credentials: "key.json" })
 */
export function fcm(input: FcmOptions): Claw {
  const options = parseOptions(fcmOptions, input, "fcm");
  loadGoogleAuth();
  return {
    type: "fcm",
    guarantees: { redelivers: false, confirms: true, ordered: false },
    format: options.format,
    settings: settingsOf(options),
    open: (host) => openFcm(host, options),
  };
}

async function openFcm(host: ClawHost, options: ResolvedFcmOptions): Promise<Link> {
  const { attempts, retryDelay } = options;
  const account = new Account(options.credentials, host.signal, options.timeout);
  const client = new HttpClient(host, options);
  const path = `/v1/projects/${encodeURIComponent(options.project ?? account.project)}/messages:send`;
  await account.token();

  function lose(reason: unknown): never {
    host.lost(toError(reason));
    throw reason;
  }

  async function send(outgoing: Outgoing): Promise<void> {
    const message = messageFor(outgoing, options);
    const mayRetry = outgoing.failures + 1 < attempts;
    // The jitter only lengthens a wait, since Google states the shortest.
    const waitFrom = (least: number): number => backoff(outgoing.failures + 1, { min: least * 2, max: least * 60 });
    const headers = {
      authorization: `Bearer ${await account.token().catch(lose)}`,
      "content-type": "application/json",
    };
    const answer = await client
      .request({ method: "POST", path, headers, body: JSON.stringify({ message }) })
      .catch((error) => {
        const outcome = `FCM gave no response (${messageOf(error)})`;
        throw mayRetry ? retryError(outcome, { headers: {} }, waitFrom(retryDelay)) : new PermanentError(outcome);
      });
    const { status } = answer;
    if (status < 300) return;

    const { code, text, deadToken } = refusalOf(answer.body);
    const outcome = `FCM answered with status ${status}, ${code}: ${text}`;
    if (isTransient(status) && mayRetry)
      throw retryError(outcome, answer, waitFrom(retryDelay * (status === 429 ? 6 : 1)));
    // The next link fetches a new access token.
    if (code === "UNAUTHENTICATED") lose(new Error(outcome));
    if (code === "PERMISSION_DENIED")
      lose(new PermanentError(`${outcome}; enable the API, and check the account's role`));
    if (deadToken && message.token !== undefined) {
      const payload = JSON.stringify({ error: code, token: message.token, to: outgoing.to });
      host.receive({ payload, format: "raw", id: outgoing.id, headers: { [STATUS_HEADER]: String(status) } });
    }
    throw new PermanentError(outcome);
  }

  return { window: options.connections, send, pause() {}, resume() {}, async close() {} };
}
