"""An XMPP user for tests, on slixmpp. It prints each stanza that arrives as a line of JSON.

Each line on standard input is a JSON string holding XML to send.
usage: slixmpp_user.py JID PASSWORD PORT CA_FILE
"""

import asyncio
import json
import sys

import slixmpp
from slixmpp.xmlstream import StanzaBase


def report(value: object) -> None:
    print(json.dumps(value), flush=True)


def report_stanza(stanza: StanzaBase) -> StanzaBase:
    if stanza.name in ("message", "presence", "iq"):
        report({"xml": str(stanza)})
    return stanza


async def log_in(plugin: str, jid: str, password: str, port: str, ca_file: str) -> slixmpp.ClientXMPP:
    user = slixmpp.ClientXMPP(jid, password)
    user.ca_certs = ca_file
    user.register_plugin(plugin)
    user.connect(("127.0.0.1", int(port)))
    await user.wait_until("session_start", 30)
    user.send_presence()
    await user.get_roster()
    return user


async def main() -> None:
    user = await log_in("xep_0199", *sys.argv[1:])
    user.add_filter("in", report_stanza)
    report({"jid": str(user.boundjid)})
    commands = asyncio.StreamReader(limit=2**24)
    await asyncio.get_running_loop().connect_read_pipe(lambda: asyncio.StreamReaderProtocol(commands), sys.stdin)
    while line := await commands.readline():
        user.send_raw(json.loads(line))
    await user.disconnect()


if __name__ == "__main__":
    asyncio.run(main())
