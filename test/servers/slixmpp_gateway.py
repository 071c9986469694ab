"""Uses a gateway through slixmpp's own plugins, and prints each thing that it sees as a line of JSON.

usage: slixmpp_gateway.py GATEWAY JID PASSWORD PORT CA_FILE
"""

import asyncio
import sys
from collections.abc import Callable

import slixmpp
from slixmpp.exceptions import IqError
from slixmpp_user import log_in, report

NUMBER = "+15550199"


async def until(condition: Callable[[], object]) -> None:
    while not condition():
        await asyncio.sleep(0.01)


async def register(user: slixmpp.ClientXMPP, gateway: str, phone: str) -> str:
    form = (await user["xep_0077"].get_registration(gateway))["register"]["form"]
    form.reply()
    form.set_values({"phone": phone})
    request = user.make_iq_set(ito=gateway)
    request["register"].append(form)
    try:
        return (await request.send())["type"]
    except IqError as error:
        return error.condition


async def run_command(user: slixmpp.ClientXMPP, gateway: str) -> dict[str, object]:
    commands = user["xep_0050"]
    [(_, node, name)] = (await commands.get_commands(gateway))["disco_items"]["items"]
    step = (await commands.send_command(gateway, node))["command"]
    for values in ({"text": "Hello"}, {"abroad": True}):
        form = step["form"]
        form.reply()
        form.set_values(values)
        step = (await commands.send_command(gateway, node, action="next", payload=form, sessionid=step["sessionid"]))["command"]
    return {"name": name, "status": step["status"], "notes": step["notes"]}


async def verified_capabilities(user: slixmpp.ClientXMPP, jid: str) -> dict[str, object]:
    """slixmpp keeps capabilities only if they hash to the version in the presence."""
    while not (info := await user["xep_0115"].get_caps(jid)):
        await asyncio.sleep(0.01)
    [(category, kind, _, name)] = info["identities"]
    return {"identity": [category, kind, name], "features": sorted(info["features"])}


async def main(gateway: str, *login: str) -> None:
    user = await log_in("xep_0077", *login)
    for plugin in ("xep_0050", "xep_0115", "xep_0184"):
        user.register_plugin(plugin)
        user[plugin].post_init()
    user["xep_0115"].broadcast = False
    contact = f"{NUMBER}@{gateway}"
    roster = user.client_roster

    report({"registration": [await register(user, gateway, phone) for phone in ("mine", "+15550100")]})
    user.send_presence_subscription(contact)
    await until(lambda: all(roster[jid].resources and roster[jid]["subscription"] == "both" for jid in (gateway, contact)))
    [resource] = roster[contact].resources
    report({"contact": await verified_capabilities(user, f"{contact}/{resource}")})
    report({"gateway": await verified_capabilities(user, gateway)})
    report({"command": await run_command(user, gateway)})

    user.add_event_handler("receipt_received", lambda stanza: report({"receipt": stanza["receipt"]}))
    user.add_event_handler("message", lambda stanza: report({"from": stanza["from"].bare, "text": stanza["body"]}))
    text = user.make_message(contact, "Grüße & <bye>", mtype="chat")
    text["id"] = "first"
    text["request_receipt"] = True
    text.send()

    while True:
        for online in (False, True):
            await until(lambda: bool(roster[contact].resources) == online)
            report({"online": online})


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
