"""The one gate in front of every route: the token, the Host and the Origin.

Any web page that the user has open can send requests to 127.0.0.1, and so can any other user of
the computer. The token keeps both out. The Host stops a foreign name that was pointed at this
address, and the Origin stops a foreign page.

Scripts can't be loaded with a token, so the first page sets a cookie for them. A browser shows that
cookie to every port of this address. It is therefore a second secret, which opens no user's data.
"""

import hmac
import secrets
from collections.abc import Iterable
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.wrappers import Request, Response

API, TOKEN_HEADER = "/api/", "X-Flowbal-Token"
_POLICY = (
    "default-src 'none'; script-src 'self' {scripts}; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; font-src data:; connect-src 'self'; frame-ancestors 'none'; "
    "base-uri 'none'; form-action 'none'"
)


class Guard:
    """`scripts` are the hashes of the inline scripts that the page may run."""

    def __init__(self, inner: WSGIApplication, scripts: Iterable[str]) -> None:
        self._inner, self.token, self._cookie = (
            inner,
            secrets.token_urlsafe(32),
            secrets.token_hex(),
        )
        self._headers = [
            ("Content-Security-Policy", _POLICY.format(scripts=" ".join(scripts))),
            ("X-Content-Type-Options", "nosniff"),
            ("Referrer-Policy", "same-origin"),
            ("Cross-Origin-Resource-Policy", "same-origin"),
        ]

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        request, headers = Request(environ, shallow=True), list(self._headers)
        port = environ["SERVER_PORT"]
        cookie = f"flowbal-{port}"
        hosts = [name if port == "80" else f"{name}:{port}" for name in ("127.0.0.1", "localhost")]
        host, given = environ.get("HTTP_HOST"), request.headers.get(TOKEN_HEADER)
        has_token = _is_same(given or request.args.get("token"), self.token)
        has_cookie = _is_same(request.cookies.get(cookie), self._cookie)
        answer = self._inner
        if host not in hosts:
            answer = _refusal("This is not the workbench's address.")
        elif environ.get("HTTP_ORIGIN") not in (None, f"http://{host}"):
            answer = _refusal("Another page may not use the workbench.")
        elif not (has_token or (has_cookie and _is_for_cookie(request))):
            answer = _refusal("Open the whole address that 'flowbal app' printed, with its token.")
        elif "HTTP_UPGRADE" in environ:
            answer = _refusal("The workbench has no sockets.")
        elif has_token and request.path == "/":
            headers.append(("Set-Cookie", f"{cookie}={self._cookie}; HttpOnly; SameSite=Strict"))
        if request.path == "/" or request.path.startswith(API):
            headers.append(("Cache-Control", "no-store"))

        def with_headers(status: str, own: list[tuple[str, str]], *error: Any) -> Any:
            return start_response(status, [*own, *headers], *error)

        return answer(environ, with_headers)


def _is_for_cookie(request: Request) -> bool:
    return request.method in ("GET", "HEAD") and not request.path.startswith(API)


def _is_same(given: str | None, secret: str) -> bool:
    return hmac.compare_digest((given or "").encode(errors="replace"), secret.encode())


def _refusal(reason: str) -> Response:
    return Response(reason, status=403, mimetype="text/plain")
