"""moto on loopback, behind a proxy that can delay, refuse or alter any request."""

import http.client
import itertools
import logging
import os
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest.mock import patch
from urllib.parse import unquote

_BUCKETS = itertools.count()


@dataclass
class Request:
    method: str
    path: str
    headers: Message
    lose_reply: bool = False

    @property
    def sender(self):
        """The access key, which each process of a test has one of its own."""
        return self.headers.get("Authorization", "").partition("Credential=")[2].partition("/")[0]

    def writes(self, name):
        return self.method == "PUT" and name in self.path


class Proxy(ThreadingHTTPServer):
    """`rule` sees each request first. It may wait, edit it, or return a status and a code to refuse it."""

    request_queue_size = 64

    def __init__(self, upstream_port):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream_port, self.rule, self.requests = upstream_port, lambda request: None, []
        self.closing = threading.Event()
        # moto checks a condition and writes in two steps, which S3 does in one.
        self.one_at_a_time = threading.Lock()
        self.bucket = f"bucket-{next(_BUCKETS)}"
        self.out = f"s3://{self.bucket}/a run"
        self.forward("PUT", f"/{self.bucket}", {}, b"")

    def forward(self, method, path, headers, body):
        connection = http.client.HTTPConnection("127.0.0.1", self.upstream_port)
        with self.one_at_a_time:
            connection.request(method, path, body, headers)
            reply = connection.getresponse()
            answer = reply.status, reply.getheaders(), reply.read()
        connection.close()
        return answer

    def filesystem(self):
        """For a plain Parquet reader, past the proxy."""
        from pyarrow import fs

        return fs.S3FileSystem(endpoint_override=f"http://127.0.0.1:{self.upstream_port}", region="us-east-1")

    def handle_error(self, request, client_address):
        """Clients are killed on purpose."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def serve(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = Request(self.command, unquote(self.path), self.headers)
        self.server.requests.append(request)
        if refusal := self.server.rule(request):
            status, headers = refusal[0], []
            content = f"<Error><Code>{refusal[1]}</Code><Message>On request.</Message></Error>".encode()
        else:
            passed = {name: value for name, value in self.headers.items() if name.lower() != "expect"}
            status, headers, content = self.server.forward(self.command, self.path, passed, body)
        if request.lose_reply:
            self.close_connection = True
            return
        self.send_response_only(status)
        for name, value in ({"Content-Length": len(content)} | dict(headers)).items():
            if name.lower() != "connection":
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else content)

    do_GET = do_PUT = do_POST = do_HEAD = do_DELETE = serve

    def log_message(self, *arguments):
        pass


def environment(port):
    """Made-up keys and no file or metadata address to ask, so that nothing leaves this machine."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    return kept | {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_REGION": "us-east-1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_EC2_METADATA_DISABLED": "true",
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }


@contextmanager
def object_store():
    """A proxy with a fresh bucket, to which this process's environment points."""
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    moto = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    moto.start()
    try:
        with Proxy(moto.get_host_and_port()[1]) as proxy:
            threading.Thread(target=proxy.serve_forever, args=(0.02,), daemon=True).start()
            try:
                with patch.dict(os.environ, environment(proxy.server_port), clear=True):
                    yield proxy
            finally:
                proxy.closing.set()
                proxy.shutdown()
    finally:
        with suppress(OSError):
            moto.stop()
