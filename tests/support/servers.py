"""Other people's servers, on loopback."""

import asyncio
import socket
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import asyncssh
from aiosmtpd.controller import Controller
from aiosmtpd.handlers import Message


@dataclass
class Seen:
    method: str
    path: str
    headers: dict
    body: bytes


@contextmanager
def web_server(answer):
    """`answer` takes a request and gives a status, a body and perhaps headers."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            requests.append(Seen(self.command, self.path, dict(self.headers), body))
            status, content, *headers = answer(requests[-1])
            self.send_response(status)
            for name, value in {"Content-Length": len(content), **dict(*headers)}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(content)

        def do_POST(self):
            self.do_GET()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        server.url, server.requests = f"http://127.0.0.1:{server.server_port}", requests
        try:
            yield server
        finally:
            server.shutdown()


@dataclass
class Sftp:
    port: int
    host_key: str
    private_key: str
    passwords_tried: list


@contextmanager
def sftp_server(folder):
    """The server is asyncssh, which shares no code with our client. Log in with `open sesame`."""
    host_key, client_key = (asyncssh.generate_private_key("ssh-ed25519") for _ in range(2))
    tried, loop = [], asyncio.new_event_loop()

    class Server(asyncssh.SSHServer):
        def password_auth_supported(self):
            return True

        def validate_password(self, username, password):
            tried.append(password)
            return password == "open sesame"

    async def listen():
        return await asyncssh.listen(
            "127.0.0.1",
            0,
            config=None,
            gss_host=None,
            server_factory=Server,
            server_host_keys=[host_key],
            authorized_client_keys=asyncssh.import_authorized_keys(
                client_key.export_public_key().decode()
            ),
            sftp_factory=lambda channel: asyncssh.SFTPServer(channel, chroot=str(folder)),
        )

    async def close():
        server.close()
        await server.wait_closed()

    threading.Thread(target=loop.run_forever, daemon=True).start()
    server = asyncio.run_coroutine_threadsafe(listen(), loop).result()
    try:
        public, private = host_key.export_public_key(), client_key.export_private_key()
        yield Sftp(server.get_port(), public.decode().strip(), private.decode(), tried)
    finally:
        asyncio.run_coroutine_threadsafe(close(), loop).result()
        loop.call_soon_threadsafe(loop.stop)


@contextmanager
def mail_server():
    """Yields the server's address, and the list that receives each message."""
    messages = []

    class Handler(Message):
        def handle_message(self, message):
            messages.append(message)

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = Controller(Handler(), "127.0.0.1", port, server_hostname="localhost")
    server.start()
    try:
        yield f"smtp://127.0.0.1:{port}", messages
    finally:
        server.stop()
