"""Uses a pubsub service through slixmpp's own plugins, and prints what it sees as JSON.

usage: slixmpp_pubsub.py write|read SERVICE JID PASSWORD PORT CA_FILE
"""

import asyncio
import json
import sys
from xml.etree import ElementTree

import slixmpp
from slixmpp_user import log_in


async def write(user: slixmpp.ClientXMPP, service: str) -> dict[str, object]:
    pubsub = user["xep_0060"]
    await pubsub.create_node(service, "news")
    form = (await pubsub.get_node_config(service, "news"))["pubsub_owner"]["configure"]["form"]
    form.reply()
    form.set_values({"pubsub#title": "Grüße", "pubsub#notify_config": True})
    await pubsub.set_node_config(service, "news", form)
    await pubsub.subscribe(service, "news")
    await pubsub.modify_affiliations(service, "news", [("omar@localhost", "publisher")])
    notified = asyncio.ensure_future(user.wait_until("pubsub_publish", 20))
    for name in ("one", "two", "three"):
        await pubsub.publish(service, "news", name, ElementTree.fromstring(f"<note xmlns='urn:test'>{name} é</note>"))
    await pubsub.retract(service, "news", "two")
    return {"notified": (await notified)["pubsub_event"]["items"]["item"]["payload"].text}


async def read(user: slixmpp.ClientXMPP, service: str) -> dict[str, object]:
    pubsub, disco = user["xep_0060"], user["xep_0030"]
    values = (await pubsub.get_node_config(service, "news"))["pubsub_owner"]["configure"]["form"].get_values()
    info = (await disco.get_info(service))["disco_info"]
    subscriptions = (await pubsub.get_subscriptions(service))["pubsub"]["subscriptions"]
    affiliations = (await pubsub.get_node_affiliations(service, "news"))["pubsub_owner"]["affiliations"]
    return {
        "settings": [values["pubsub#title"], values["pubsub#notify_config"]],
        "identities": [identity[:2] for identity in info["identities"]],
        "features": list(info["features"]),
        "nodes": list((await disco.get_items(service))["disco_items"]["items"]),
        "items": [item["payload"].text for item in (await pubsub.get_items(service, "news"))["pubsub"]["items"]],
        "subscriptions": [entry["node"] for entry in subscriptions],
        "affiliations": [entry["affiliation"] for entry in affiliations],
    }


async def main(task: str, service: str, *login: str) -> None:
    user = await log_in("xep_0060", *login)
    print(json.dumps(await {"write": write, "read": read}[task](user, service)))
    await user.disconnect()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
