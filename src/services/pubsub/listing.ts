import { bareOf } from "../../stanza/jid.js";
import { NS_COMMANDS } from "../command-sessions.js";
import { shortened } from "../fit.js";
import type { Field } from "../forms/form.js";
import type { Call, Handler } from "../handler.js";
import { showConfiguration } from "./configuration.js";
import { PubsubNode } from "./node.js";
import type { ServiceSettings } from "./options.js";
import { NS_PUBSUB } from "./protocol.js";

const SHOWN = /^pubsub#(?:title|description|type|access_model|publish_model|max_items)$/;

const LONGEST_TITLE = 250;
const MOST_OWNERS = 50;

const userOf = ({ via }: Call): string => bareOf(via.jid ?? "");

/** What discovery shows of the service (XEP-0060 §5). A node that the asker cannot subscribe to is not listed. */
export function listing(settings: ServiceSettings): Pick<Handler, "info" | "items"> {
  const { store } = settings;
  return {
    async info(name, call) {
      if (name === undefined) return { identities: [{ category: "pubsub", type: "service" }] };
      const node = await PubsubNode.read(name, settings);
      if (!node) return undefined;
      const forms = node.isBarred(userOf(call))
        ? []
        : [{ type: "result", namespace: `${NS_PUBSUB}#meta-data`, fields: metadataOf(node, settings) } as const];
      return { identities: [{ category: "pubsub", type: "leaf" }], features: [NS_PUBSUB], forms };
    },
    async items(name, call) {
      if (name === undefined) {
        return (await store.nodes())
          .map((stored) => new PubsubNode(stored, settings))
          .filter((node) => !node.isBarred(userOf(call)))
          .sort((a, b) => a.name.localeCompare(b.name))
          .map((node) => ({
            node: node.name,
            name: shortened(String(node.setting("title")), LONGEST_TITLE) || undefined,
          }));
      }
      // A node of that name must not add to the list of commands, or hide it.
      const node = name === NS_COMMANDS ? undefined : await PubsubNode.read(name, settings);
      const bar = node?.readingBarFor(userOf(call));
      if (bar) throw bar;
      return node && (await store.itemIds(name)).map((id) => ({ name: id }));
    },
  };
}

function metadataOf({ stored, configuration, owners }: PubsubNode, settings: ServiceSettings): Field[] {
  return [
    ...showConfiguration(configuration, settings).filter(({ name = "" }) => SHOWN.test(name)),
    { name: "pubsub#creator", type: "jid-single", value: stored.creator },
    { name: "pubsub#creation_date", type: "text-single", value: stored.created },
    { name: "pubsub#owner", type: "jid-multi", value: owners.slice(0, MOST_OWNERS) },
  ];
}
