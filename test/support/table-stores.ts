import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { postgresStore } from "snatch-router/postgres";
import { localStore, redisStore } from "snatch-router/store";
import { describe, onTestFinished } from "vitest";
import { systemClock } from "../../src/support/clock.js";
import { MemoryStore } from "../../src/testing/harness/memory-store.js";
import { describeWith, serverForSuite } from "../servers/needs.js";
import { startPostgres } from "../servers/postgres.js";
import { startRedis } from "../servers/redis.js";
import { until } from "./until.js";

const newName = () => `t${randomBytes(4).toString("hex")}`;

/** A folder that is removed after the test's routers have stopped, if it is made before them. */
export function newFolder() {
  const path = mkdtempSync(join(tmpdir(), "snatch-tables-"));
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  return path;
}

export const newLocalStore = () => localStore({ path: newFolder() });

export const newClusterStore = ({ goneAfter = 10_000 } = {}) => new MemoryStore(systemClock, true, goneAfter);

/** Runs a suite on each kind of store that can hold tables. The suite gets a function that makes an empty store. */
export function describeOnTableStores(title, suite) {
  describe(`${title} the local store`, () => suite(newLocalStore));
  describeOnClusterStores(title, suite);
}

/** The same for the stores that several processes can share. The suite's function takes the store's options. */
export function describeOnClusterStores(title, suite) {
  describe(`${title} a shared store in memory`, () => suite(newClusterStore));
  describeWith(["redis"], `${title} Redis`, () => {
    const redis = serverForSuite(() => startRedis());
    suite((options) => redisStore({ url: redis.url, prefix: newName(), ...options }));
  });
  describeWith(["postgres"], `${title} PostgreSQL`, () => {
    const postgres = serverForSuite(() => startPostgres());
    suite((options) => postgresStore({ url: postgres.url, schema: newName(), ...options }));
  });
}

/** Waits until each of the routers owns the shards that it is going to keep. */
export const sharingShards = (...routers) =>
  until(() => {
    const all = routers.map(({ parts }) => parts.persistence.ownership.membership.shards);
    return (
      all.every(({ owned, moving }) => owned > 0 && !moving) && all.reduce((sum, { owned }) => sum + owned, 0) === 64
    );
  });
