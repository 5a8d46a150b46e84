"""What the stand-ins share: the HTTPS server, the record of requests, and the test's controls."""

import socket
import ssl
import threading
import traceback
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer

from tests.support.services import tls
from tests.support.services.messages import Refused, Reply, Request, Violation
from validation.flights import NOW


@dataclass
class _Planned:
    reply: Reply
    times: int
    after: int
    path: str


class StandIn:
    """A subclass gives `answer`, `error` and `too_many`.

    requests       Every request, with the status that it got.
    violations     A sentence for each breach of the description. A test must end with none.
    now            The service's present, which stands still until the test sets it.
    fleet          The catalog numbers that the account owns.
    uploads        The ephemerides that were accepted, oldest first.
    rejected       The ephemerides that were not accepted.
    cdms_allowed   False takes away the account's permission to read CDMs.
    on_request     A function that is called with each request before it is answered.
    """

    mutual_tls = False

    def __init__(self):
        self.requests, self.violations, self.failed_handshakes = [], [], []
        self.uploads, self.rejected, self.cdms = [], [], []
        self.now = NOW + timedelta(minutes=5)
        self.fleet = range(43000, 44000)
        self.cdms_allowed = True
        self.on_request = None
        self.ca_file = tls.ca_file()
        self._planned, self._rejections, self._counted = [], {}, []
        self._quota = None
        self._lock = threading.RLock()

    def __enter__(self):
        self._server = _Server(self)
        self.url = f"https://127.0.0.1:{self._server.server_address[1]}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._server.stop()

    def answer_next(self, reply, times=1, after=0, path=""):
        """Let `after` requests whose path contains `path` pass, then give this reply."""
        self._planned.append(_Planned(reply, times, after, path))

    def rate_limit(self, times=1, after=0, path=""):
        self.answer_next(self.too_many(), times, after, path)

    def limit_rate(self, requests, seconds=60):
        """Allow only so many requests in any such span of `now`."""
        self._quota = requests, timedelta(seconds=seconds)

    def reject(self, catalog_number, reason="The file could not be processed."):
        """Reject this object's files, even sound ones, until `accept` is called."""
        self._rejections[int(catalog_number)] = reason

    def accept(self, catalog_number):
        del self._rejections[int(catalog_number)]

    def requests_to(self, path, method=None):
        return [r for r in self.requests if path in r.path and method in (None, r.method)]

    def judge(self, upload):
        """Record an upload. Faults in its file are violations, and a chosen rejection is not."""
        self.violations += [f"{upload.name}: {problem}" for problem in upload.problems]
        if upload.catalog_number in self._rejections:
            upload.problems.append(self._rejections[upload.catalog_number])
        (self.rejected if upload.problems else self.uploads).append(upload)
        return not upload.problems

    def receive(self, request):
        with self._lock:
            self.requests.append(request)
            try:
                if self.on_request:
                    self.on_request(request)
                reply = self._interruption(request) or self.answer(request)
            except Refused as refusal:
                if isinstance(refusal, Violation):
                    self.violations.append(f"{request.method} {request.path}: {refusal}")
                reply = self.error(refusal.status, str(refusal), request)
            except Exception:
                # A fault in this thread must fail the test, and not pass for the service's own.
                self.violations.append(f"The stand-in failed.\n{traceback.format_exc()}")
                reply = Reply(500, "The stand-in failed.")
            request.status = reply.status
            return reply

    def _interruption(self, request):
        for planned in self._planned:
            if planned.times and planned.path in request.path:
                if not planned.after:
                    planned.times -= 1
                    return planned.reply
                planned.after -= 1
        if self._quota:
            most, span = self._quota
            self._counted = [moment for moment in self._counted if moment > self.now - span]
            if len(self._counted) >= most:
                return self.too_many()
            self._counted.append(self.now)
        return None


class _Server(ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, stand_in):
        self.stand_in = stand_in
        self.context = tls.server_context(stand_in.mutual_tls)
        self.connections = set()
        super().__init__(("127.0.0.1", 0), _Handler)

    def finish_request(self, request, client_address):
        secure = self.context.wrap_socket(request, server_side=True, do_handshake_on_connect=False)
        self.connections.add(secure)
        with secure, suppress(OSError):
            try:
                secure.do_handshake()
            except ssl.SSLError as error:
                self.stand_in.failed_handshakes.append(error.reason)
                # Unread bytes would turn the close into a reset, which hides the TLS alert.
                secure.shutdown(socket.SHUT_WR)
                while secure.recv(65536):
                    pass
            else:
                super().finish_request(secure, client_address)
        self.connections.discard(secure)

    def stop(self):
        self.shutdown()
        for connection in list(self.connections):
            with suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RDWR)
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def serve(self):
        request = Request(self.command, self.path, self.headers, self.read_body())
        reply = self.server.stand_in.receive(request)
        body = reply.body.encode() if isinstance(reply.body, str) else reply.body
        self.send_response_only(reply.status)
        headers = {"Content-Type": reply.content_type, "Content-Length": len(body)}
        for name, value in (headers | reply.headers).items():
            self.send_header(name, value)
        self.end_headers()
        if reply.cut_short:
            body, self.close_connection = body[: len(body) // 2], True
        if self.command != "HEAD":
            self.wfile.write(body)

    do_GET = do_HEAD = do_POST = do_PUT = do_PATCH = do_DELETE = serve

    def read_body(self):
        if self.headers.get("Transfer-Encoding") != "chunked":
            return self.rfile.read(int(self.headers.get("Content-Length", 0)))
        chunks = []
        while size := int(self.rfile.readline(), 16):
            chunks.append(self.rfile.read(size + 2)[:-2])
        self.rfile.readline()
        return b"".join(chunks)

    def log_message(self, *arguments):
        pass
