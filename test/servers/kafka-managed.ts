import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import kafkajs from "kafkajs";
import { until } from "../support/until.js";
import { tempFolder } from "./daemon.js";
import { startKafka } from "./kafka.js";
import { KAFKA_JARS } from "./needs.js";

const { AclOperationTypes, AclPermissionTypes, AclResourceTypes, ResourcePatternTypes } = kafkajs;

export const LARGEST_RECORD = 8 * 1024 * 1024;

const SIZE_POLICY = `
import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

public class SizePolicy implements CreateTopicPolicy {
  public void validate(RequestMetadata request) {
    String size = request.configs().get("max.message.bytes");
    if (size != null && Integer.parseInt(size) > ${LARGEST_RECORD}) throw new PolicyViolationException("too large");
    if (request.topic().startsWith("reserved")) throw new PolicyViolationException("that name is reserved");
  }
  public void configure(Map<String, ?> settings) {}
  public void close() {}
}`;

/** An unsigned JWT, which Kafka's built-in validator takes until it expires. */
export function tokenFor(user, seconds = 3600) {
  const parts = [{ alg: "none" }, { sub: user, exp: Date.now() / 1000 + seconds }];
  return `${parts.map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".")}.`;
}

/** A node as a provider runs it: with ACLs, tokens that expire, and a cap on records. The plain port may do anything. */
export async function startManagedKafka() {
  const folder = tempFolder("kafka");
  writeFileSync(join(folder, "SizePolicy.java"), SIZE_POLICY);
  await promisify(execFile)("javac", ["-proc:none", "-cp", `${KAFKA_JARS}/*`, "SizePolicy.java"], { cwd: folder });
  const module = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule";
  const settings = {
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "super.users": "User:ANONYMOUS;User:root",
    "create.topic.policy.class.name": "SizePolicy",
    "sasl.enabled.mechanisms": "OAUTHBEARER",
    "listener.name.secure.oauthbearer.sasl.jaas.config": `${module} required unsecuredLoginStringClaim_sub="broker";`,
    "connections.max.reauth.ms": 3_600_000,
  };
  const broker = await startKafka({ folder, settings });

  /** A right is written as on the claw's page: "Read topic orders". */
  const aclOf = (user, right) => {
    const [operation, resource, resourceName] = right.split(" ");
    return {
      resourceType: AclResourceTypes[resource.toUpperCase()],
      resourceName,
      resourcePatternType: ResourcePatternTypes.LITERAL,
      principal: `User:${user}`,
      host: "*",
      operation: AclOperationTypes[operation.toUpperCase()],
      permissionType: AclPermissionTypes.ALLOW,
    };
  };
  const change = (user, rights, isGranted) =>
    broker.admin(async (admin) => {
      const acl = rights.map((right) => aclOf(user, right));
      await (isGranted ? admin.createAcls({ acl }) : admin.deleteAcls({ filters: acl }));
      await until(async () => (await admin.describeAcls(acl.at(-1))).resources.length === Number(isGranted));
    });

  return Object.assign(broker, {
    grant: (user, ...rights) => change(user, rights, true),
    revoke: (user, ...rights) => change(user, rights, false),
    /** The options that log a claw in as this user. */
    as: (user, oauth = { token: tokenFor(user) }) => ({
      url: `127.0.0.1:${broker.securePort}`,
      tls: { ca: broker.certificates.ca },
      oauth,
    }),
  });
}
