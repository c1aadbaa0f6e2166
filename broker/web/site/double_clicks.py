"""A form that is sent twice is acted on once.

At the second click a browser hangs up on its first request. So an action runs to its end whether
or not anybody waits, and the second request gets its reply.
"""

import asyncio
import contextvars
import copy
import weakref
from collections.abc import Callable, Coroutine
from functools import partial
from typing import NamedTuple

from aiohttp import web

from broker.search.core.budgets import BudgetedStore
from broker.search.core.limits import client_of
from broker.web.site.visits import PageRequest

_REMEMBERED = 10  # seconds after the action's end
_BUDGET = 16 << 20
_SUBMISSION = 4000  # bytes for its task, its timer and its reply's headers

Action = Callable[[PageRequest], Coroutine[None, None, web.Response]]


class _Submission(NamedTuple):
    content: int
    outcome: asyncio.Task[web.Response]


class Submissions:
    """The latest form submission of each browser, kept so that a repeat is not acted on."""

    def __init__(self) -> None:
        self._latest: BudgetedStore[str, _Submission] = BudgetedStore()  # by CSRF token
        self._running: set[asyncio.Task[web.Response]] = set()

    async def act_once(self, action: Action, visit: PageRequest) -> web.Response:
        browser, content = visit.csrf_token, await _content(visit)
        submission = self._latest.get(browser)
        if not submission or submission.content != content:
            submission = _Submission(content, asyncio.create_task(action(visit)))
            self._keep(browser, submission, client_of(visit.principal))
        return _copy(await asyncio.shield(submission.outcome))

    async def close(self) -> None:
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)

    def _keep(self, browser: str, submission: _Submission, client: str) -> None:
        self._latest.put(browser, submission, _SUBMISSION, client)
        self._running.add(submission.outcome)
        submission.outcome.add_done_callback(partial(self._ended, browser))

    def _ended(self, browser: str, task: asyncio.Task[web.Response]) -> None:
        self._running.remove(task)
        # Weakly, or the timer would keep a reply that has had to make room.
        forget = partial(self._forget, browser, weakref.ref(task))
        if task.cancelled() or task.exception():  # what has failed may be tried again
            forget()
        elif (latest := self._latest.get(browser)) and latest.outcome is task:
            self._latest.resize(browser, _SUBMISSION + (task.result().content_length or 0))
            self._latest.make_room(_BUDGET)
            task.get_loop().call_later(_REMEMBERED, forget, context=contextvars.Context())

    def _forget(self, browser: str, task: weakref.ref[asyncio.Task[web.Response]]) -> None:
        if (latest := self._latest.get(browser)) and latest.outcome is task():
            self._latest.pop(browser)


async def _content(visit: PageRequest) -> int:
    """With the form's `nonce`, so that the same from a page that was loaded anew is new."""
    http, parameters = visit.http, visit.parameters
    fields = [(name, *parameters.all(name)) for name in parameters.names()]
    parts = (await http.post()).values() if http.content_type == "multipart/form-data" else ()
    files = [part.filename for part in parts if isinstance(part, web.FileField)]
    return hash((http.path, http.content_length, *fields, *files))


def _copy(reply: web.Response) -> web.Response:
    """aiohttp can send a response only once."""
    own = web.Response(status=reply.status, headers=reply.headers.copy(), body=reply.body)
    own.cookies.update(copy.deepcopy(reply.cookies))
    return own
