"""What the tests need inside Core: a record of the actions that automations run, and a door to the WebSocket API."""

import aiohttp
from homeassistant.components.hassio.services import SCHEMA_ADDON
from homeassistant.components.http import HomeAssistantView


class Calls(HomeAssistantView):
    url = "/api/witness/calls"
    name = "witness:calls"

    def __init__(self):
        self.calls = []

    async def record(self, call):
        self.calls.append({"action": f"{call.domain}.{call.service}", **call.data})

    async def get(self, request):
        return self.json(self.calls)


class Socket(HomeAssistantView):
    url = "/api/witness/socket"
    name = "witness:socket"

    async def post(self, request):
        async with aiohttp.ClientSession() as client, client.ws_connect("http://127.0.0.1:8123/api/websocket") as socket:
            await socket.receive_json()
            await socket.send_json({"type": "auth", "access_token": request.headers["Authorization"].split()[1]})
            await socket.receive_json()
            await socket.send_json({"id": 1, **await request.json()})
            answer = await socket.receive_json()
        return self.json(answer["result"]) if answer["success"] else self.json(answer, 400)


async def async_setup(hass, config):
    calls = Calls()
    hass.http.register_view(calls)
    hass.http.register_view(Socket())
    hass.services.async_register("witness", "note", calls.record)
    # No Supervisor runs here. The action has its real name and schema, and restarts nothing.
    hass.services.async_register("hassio", "addon_restart", calls.record, SCHEMA_ADDON)
    return True
