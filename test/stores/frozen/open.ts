// Turns the frozen files into stores. Each call makes a new copy, which lasts until the end of the test.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import { localStore, redisStore } from "snatch-router/store";
import { onTestFinished, vi } from "vitest";
import { restoreBackup } from "../../../src/backup/restore.js";
import { LineFile } from "../../../src/files/line-file.js";
import { sqlOn } from "../../servers/postgres.js";
import { folderWith } from "../../support/cli.js";

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;

/** What the routers' clock showed when they began to write each file. It is a Monday. */
export const WRITTEN = Date.parse("2026-01-05T08:00:00Z");

const pathOf = (name) => fileURLToPath(new URL(`files/${name}`, import.meta.url));

export const readJson = (name) => JSON.parse(readFileSync(pathOf(name), "utf8"));

/** Sets `Date` to this many milliseconds after the writing, until the end of the test. The time runs on from there. */
export function setClock(later) {
  vi.useFakeTimers({ toFake: ["Date"], now: WRITTEN + later, shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
}

export function localFrom(name) {
  return localStore({ path: folderWith({ "data.mdb": gunzipSync(readFileSync(pathOf(name))) }) });
}

export async function restoredFrom(name) {
  const store = localStore({ path: folderWith() });
  const file = await LineFile.open(pathOf(name));
  await restoreBackup(store, file).finally(() => file.close());
  return store;
}

export async function redisFrom(name, redis) {
  await redis.call("FLUSHALL");
  for (const command of readJson(name)) await redis.call(...command);
  return redisStore({ url: redis.url });
}

/** Returns the database's URL. */
export async function databaseFrom(name, postgres) {
  await postgres.sql("drop schema if exists snatch cascade");
  await sqlOn(postgres.url, readFileSync(pathOf(name), "utf8"));
  return postgres.url;
}
