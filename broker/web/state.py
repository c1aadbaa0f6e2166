"""What the daemon lays into the application for the front ends."""

from aiohttp import web

from broker.accounts import Accounts
from broker.search.core.dispatcher import Dispatcher
from broker.settings.reloading import CurrentSettings

ACCOUNTS = web.AppKey("accounts", Accounts)
DISPATCHER = web.AppKey("dispatcher", Dispatcher)
BROKER_ID = web.AppKey("broker_id", str)
SETTINGS = web.AppKey("settings", CurrentSettings)
