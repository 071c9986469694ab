import { z } from "zod";
import type { Context } from "../../contract/behaviour.js";
import { jidPatternOption } from "../../stanza/jid-options.js";
import { anyJidOf } from "../../stanza/jid-pattern.js";
import { OptionsError, oneOrMore, parseOptions } from "../../support/parse-options.js";
import { sizeOption } from "../../support/units.js";
import { type FormValues, fillFields } from "../forms/build.js";
import type { Awaitable } from "../handler.js";
import { DEFAULT_CONFIGURATION, readConfiguration } from "./configuration.js";
import type { PubsubItem } from "./protocol.js";
import { memoryStore, type PubsubStore } from "./store.js";

const people = (fallback: string[]) => oneOrMore(jidPatternOption).prefault(fallback).transform(anyJidOf);

const serviceOptions = z.strictObject({
  /** Who may create nodes, as JID patterns. */
  creators: people(["*"]),
  /** Who counts as an owner of every node. */
  admins: people([]),
  maxItems: z.int().min(1).default(1000),
  maxPayloadSize: sizeOption.prefault("64KiB"),
});

interface Parts {
  /** By default, one in memory. */
  readonly store: PubsubStore;
  /** The settings of a new node, by field name. */
  readonly defaults: FormValues;
  /** Called for each item once it is stored. The publisher is answered when this has returned. */
  readonly onPublish?: (node: string, item: PubsubItem, ctx: Context) => Awaitable<void>;
}

export type PubsubServiceOptions = z.input<typeof serviceOptions> & Partial<Parts>;
export type ServiceSettings = z.output<typeof serviceOptions> & Parts;

export function resolveOptions({
  store = memoryStore(),
  defaults = {},
  onPublish,
  ...options
}: PubsubServiceOptions): ServiceSettings {
  const settings = parseOptions(serviceOptions, options, "pubsubService");
  const unknown = Object.keys(defaults).find((name) => !Object.hasOwn(DEFAULT_CONFIGURATION, name));
  if (unknown)
    throw new OptionsError(
      `pubsubService: defaults: "${unknown}" is none of ${Object.keys(DEFAULT_CONFIGURATION).join(", ")}`,
    );
  const given = readConfiguration({ type: "submit", fields: fillFields(defaults) }, settings.maxItems);
  return { ...settings, store, onPublish, defaults: { ...DEFAULT_CONFIGURATION, ...given } };
}
