"""moto's S3 server on loopback. It prints its port, and ends when its input closes.

A PUT of a name to /fail-from makes it drop every request from the first write of that name on, as
a store that has died. An empty name brings it back, with the objects that it had.
"""

import logging
import socket
import sys
import threading

from moto.server import create_backend_app
from werkzeug.serving import make_server


class Store:
    def __init__(self):
        self._s3 = create_backend_app("s3")
        self._fatal_name = ""
        self._is_dead = False

    def __call__(self, request, respond):
        path = request["PATH_INFO"]
        if path == "/fail-from":
            self._fatal_name = request["wsgi.input"].read(int(request["CONTENT_LENGTH"])).decode()
            self._is_dead = False
            respond("200 OK", [])
            return []
        if self._fatal_name and request["REQUEST_METHOD"] == "PUT":
            self._is_dead |= path.endswith(self._fatal_name)
        if self._is_dead:
            request["werkzeug.socket"].shutdown(socket.SHUT_RDWR)
            raise ConnectionError
        return self._s3(request, respond)


if __name__ == "__main__":
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    # With one request at a time, moto's conditional writes are atomic, as those of S3 are.
    server = make_server("127.0.0.1", 0, Store(), threaded=False)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    print(server.port, flush=True)
    sys.stdin.read()
