import { generateKeyPairSync, verify } from "node:crypto";
import { webServer } from "../../support/http.js";

const { privateKey, publicKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
const json = (response, status, value, headers = {}) =>
  response.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify(value));

/** An error as the API's reference describes it. */
export function fcmError(
  response,
  code,
  status,
  errorCode = undefined,
  { message = status, headers = {}, more = [] } = {},
) {
  const details = errorCode ? [{ "@type": "type.googleapis.com/google.firebase.fcm.v1.FcmError", errorCode }] : [];
  json(response, code, { error: { code, status, message, details: [...details, ...more] } }, headers);
}

/** Google's token endpoint and FCM's `messages:send`. Each function in `script` answers one send; the rest succeed. */
export async function fcmStandIn(script = []) {
  const standIn = { messages: [], tokens: 0, keyRevoked: false, refusalFor: (_message) => undefined };
  const server = await webServer(({ url, headers, payload, at }, response) => {
    if (url === "/token") {
      const [head, claims, signature] = new URLSearchParams(String(payload)).get("assertion").split(".");
      const signed = verify("sha256", Buffer.from(`${head}.${claims}`), publicKey, Buffer.from(signature, "base64url"));
      const scoped = JSON.parse(Buffer.from(claims, "base64url")).scope.endsWith("/auth/firebase.messaging");
      if (!signed || !scoped || standIn.keyRevoked) return json(response, 400, { error: "invalid_grant" });
      return json(response, 200, {
        access_token: `access-${++standIn.tokens}`,
        expires_in: 3600,
        token_type: "Bearer",
      });
    }
    if (url !== "/v1/projects/desk-1/messages:send") return fcmError(response, 403, "PERMISSION_DENIED");
    if (!headers.authorization?.startsWith("Bearer access-")) return fcmError(response, 401, "UNAUTHENTICATED");
    const { message, validate_only: validateOnly } = JSON.parse(payload);
    if (validateOnly) return json(response, 200, { name: "projects/desk-1/messages/fake_message_id" });
    const refusal = standIn.refusalFor(message);
    if (refusal) return fcmError(response, ...refusal);
    standIn.messages.push({ ...message, at });
    (script.shift() ?? (() => json(response, 200, { name: "projects/desk-1/messages/1" })))(response);
  });
  const credentials = JSON.stringify({
    type: "service_account",
    project_id: "desk-1",
    client_email: "push@desk-1.example",
    private_key: privateKey.export({ type: "pkcs8", format: "pem" }),
    token_uri: `${server.url}/token`,
  });
  return Object.assign(standIn, { server, options: { url: server.url, credentials } });
}
