"""An HTTP server that a test plays by hand, so that it decides when each byte is sent and sees each one that arrives."""

import http.client
import select
import socket

# Only so that a test which would hang fails.
PATIENCE = 120


class Exchange:
    """One request, of which only the head has been read."""

    def __init__(self, wire, connection, reader, start):
        self.wire, self.connection, self.reader = wire, connection, reader
        self.method, self.path, _ = start.decode().split()
        self.headers = http.client.parse_headers(reader)
        self.trailers = None

    def body(self):
        return self.reader.read(int(self.headers.get("content-length", 0)))

    def read_chunk(self):
        """Empty at the end of the body, and then `trailers` is set."""
        size = int(self.reader.readline(), 16)
        if size == 0:
            self.trailers = http.client.parse_headers(self.reader)
            return b""
        chunk = self.reader.read(size)
        assert self.reader.read(2) == b"\r\n", chunk
        return chunk

    def begin(self, status=200, headers=(), length=None):
        """Without a length, the body follows in chunks."""
        framing = ("transfer-encoding", "chunked") if length is None else ("content-length", length)
        lines = [f"HTTP/1.1 {status} Status", *(f"{name}: {value}" for name, value in [*headers, framing])]
        self.connection.sendall("\r\n".join([*lines, "", ""]).encode())

    def send_chunk(self, chunk):
        """An empty one ends the body."""
        self.connection.sendall(b"%x\r\n%b\r\n" % (len(chunk), chunk))

    def answer(self, status=200, headers=(), body=b""):
        self.begin(status, headers, len(body))
        self.connection.sendall(body)

    def hang_up(self):
        self.wire.drop(self.connection)


class Wire:
    def __init__(self, port=0):
        self.server = socket.create_server(("127.0.0.1", port))
        self.address = "{}:{}".format(*self.server.getsockname())
        self.url = f"http://{self.address}"
        self.readers = {}

    def accept(self, within=PATIENCE):
        """The next request, on a new connection or a kept one."""
        while ready := select.select([self.server, *self.readers], [], [], within)[0]:
            connection = ready[0]
            if connection is self.server:
                connection, _ = self.server.accept()
                connection.settimeout(PATIENCE)
                self.readers[connection] = connection.makefile("rb")
            elif start := self.first_line(connection):
                return Exchange(self, connection, self.readers[connection], start)
            else:
                self.drop(connection)
        raise TimeoutError(f"no request came to {self.url}")

    def first_line(self, connection):
        try:
            return self.readers[connection].readline()
        except ConnectionResetError:
            return b""

    def drop(self, connection):
        self.readers.pop(connection).close()
        connection.close()

    def close(self):
        for connection in list(self.readers):
            self.drop(connection)
        self.server.close()
