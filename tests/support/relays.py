"""What can stand between a client and one of the tests' servers: a slow line, or TLS."""

import math
import select
import socket
import socketserver
import ssl
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

import psycopg


class Relay(socketserver.ThreadingTCPServer):
    """A port that leads to one of the tests' servers: slowly, or with TLS in front."""

    daemon_threads = True
    bytes_a_second = math.inf
    """From the client."""

    def __init__(self, address, tls=None):
        super().__init__(("127.0.0.1", 0), None)
        self.address, self.tls, self.port = address, tls, self.server_address[1]
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def finish_request(self, client, _):
        family = socket.AF_UNIX if isinstance(self.address, str) else socket.AF_INET
        with suppress(OSError), socket.socket(family) as server:
            client = self.tls.wrap_socket(client, server_side=True) if self.tls else client
            server.connect(self.address)
            with client:
                while data := (source := select.select([client, server], [], [])[0][0]).recv(2**14):
                    (server if source is client else client).sendall(data)
                    time.sleep(len(data) / self.bytes_a_second if source is client else 0)

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


def relay_to(postgres_url):
    with psycopg.connect(postgres_url) as connection:
        info = connection.info
        relay = Relay(f"{info.host}/.s.PGSQL.{info.port}" if info.host.startswith("/") else (info.host, info.port))
        relay.database = info.dbname
    return relay


def certificate_for(name, folder):
    """A server's TLS context, and the file with its self-signed certificate."""
    key, certificate = Path(folder) / "key.pem", Path(folder) / "certificate.pem"
    subject = ["-subj", f"/CN={name}", "-addext", f"subjectAltName=DNS:{name}"]
    make = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", *subject]
    subprocess.run([*make, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    return tls, certificate
