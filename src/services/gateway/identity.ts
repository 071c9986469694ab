import { iq } from "../../stanza/builders.js";
import { NS_RECEIPTS } from "../../stanza/namespaces.js";
import { type Element, xml } from "../../xml/element.js";
import { capsVersion, NS_CAPS } from "../caps.js";
import { NS_COMMANDS } from "../command-sessions.js";
import { answerInfo, answerItems, buildInfo, gatherInfo, NS_INFO, NS_ITEMS, nodeOf } from "../disco.js";
import type { DiscoInfo } from "../disco-types.js";
import type { Call, Handler } from "../handler.js";
import { type Directory, SELF } from "./directory.js";
import type { Contact } from "./options.js";

/** What each of a gateway's addresses says about itself, in discovery (XEP-0030) and in presence (XEP-0115). */
export class Identities {
  /** The mux's handlers, which together describe the gateway's own address. */
  neighbours: readonly Handler[] = [];
  readonly #directory: Directory;
  readonly #node: string;

  constructor(directory: Directory) {
    this.#directory = directory;
    this.#node = `xmpp:${encodeURI(directory.settings.domain)}`;
  }

  /** These handlers are more specific than those of `discovery`. They answer only for contacts and for capabilities. */
  handlers(): Handler[] {
    const { name, type } = this.#directory.settings;
    const query = { stanza: "iq", type: "get", name: "query" } as const;
    return [
      { ...query, namespace: NS_INFO, features: [NS_INFO, NS_CAPS], handle: (call) => this.#answerInfo(call) },
      { ...query, namespace: NS_ITEMS, handle: (call) => this.#answerItems(call) },
      {
        info: (node) => (node ? undefined : { identities: [{ category: "gateway", type, name }] }),
        items: (node) => (node ? undefined : []),
      },
    ];
  }

  /** Returns the `<c/>` for a contact's presence. */
  async caps(user: string, contact: string, details: Contact): Promise<Element> {
    const stanza = iq(
      { type: "get", from: user, to: this.#directory.settings.domain },
      xml("query", { xmlns: NS_INFO }),
    );
    const call = { stanza, payload: stanza.getChild("query"), via: { claw: "", jid: user }, handlers: this.neighbours };
    const info = contact === SELF ? await gatherInfo(call, undefined) : this.#describe(details);
    return xml("c", { xmlns: NS_CAPS, hash: "sha-1", node: this.#node, ver: capsVersion(info) });
  }

  async #answerInfo(call: Call): Promise<Element> {
    const node = nodeOf(call);
    if (node !== undefined && !node.startsWith(`${this.#node}#`)) return answerInfo(call);
    const directory = this.#directory;
    const info =
      directory.addresseeOf(call) === SELF
        ? await gatherInfo(call, undefined)
        : this.#describe((await directory.openFor(call)).details);
    // A version that is out of date is a node that no longer exists.
    return node === undefined || node === `${this.#node}#${capsVersion(info)}`
      ? buildInfo(info, node)
      : answerInfo(call);
  }

  async #answerItems(call: Call): Promise<Element> {
    if (nodeOf(call) || this.#directory.addresseeOf(call) === SELF) return answerItems(call);
    await this.#directory.openFor(call);
    return xml("query", { xmlns: NS_ITEMS });
  }

  #describe({ name, type = "pc", features = [] }: Contact): DiscoInfo {
    const commands = this.#directory.settings.contactCommands?.length ? [NS_COMMANDS] : [];
    return {
      identities: [{ category: "client", type, name }],
      features: [...new Set([NS_INFO, NS_ITEMS, NS_CAPS, NS_RECEIPTS, ...commands, ...features])],
      forms: [],
    };
  }
}
