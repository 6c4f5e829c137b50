"""A stand-in for a bucket, which can fail, delay or lose the answer of any request.

It speaks as much of S3's XML protocol as bmtree uses. Google's is the same but for one header, and no
emulator of Google's speaks it. The objects are files, so a test reads the table from the folder.
"""

import copy
import os
import re
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit
from xml.sax.saxutils import escape

STAMP = {"ETag": '"1"', "Last-Modified": "Mon, 01 Jan 2024 00:00:00 GMT", "x-goog-generation": "1"}


class Bucket(ThreadingHTTPServer):
    """`meddle` gets the kind of each request and a function that carries it out, and gives the answer or None."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.meddle, self.parts, self.seen = lambda kind, serve: serve(), {}, []
        url = f"http://127.0.0.1:{self.server_port}"
        self.env = {
            "AWS_ENDPOINT_URL": url, "AWS_ACCESS_KEY_ID": "key", "AWS_SECRET_ACCESS_KEY": "secret", "AWS_REGION": "us-east-1",
            "GOOGLE_BASE_URL": url,
            "GOOGLE_SERVICE_ACCOUNT_KEY": '{"disable_oauth":true,"client_email":"","private_key":"","private_key_id":""}',
        }
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def handle_error(self, *_):
        """A client that has hung up is no fault of the test."""


class Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def log_message(self, *_):
        pass

    def answer(self):
        url = urlsplit(self.path)
        self.query = {key: values[0] for key, values in parse_qs(url.query, keep_blank_values=True).items()}
        self.file, self.body = Path(unquote(url.path)[1:]), self.rfile.read(int(self.headers.get("Content-Length", 0)))
        verbs = [("list-type", "LIST"), ("uploads", "BEGIN"), ("partNumber", "PART"), ("delete", "DELETE")]
        verb = next((verb for key, verb in verbs if key in self.query), self.command)
        verb = {"POST": "COMPLETE", "DELETE": "ABORT"}[verb] if "uploadId" in self.query and verb != "PART" else verb
        name = f"{self.file}/{self.query.get('prefix', '')}{self.body.decode() if 'delete' in self.query else ''}"
        places = [("_bmtree", "manifest"), ("checkpoint", "checkpoint"), ("_delta_log", "log"), ("bmtree-", "new")]
        kind = f"{verb} {next((place for part, place in places if part in name), 'old')}"
        self.server.seen.append(kind)
        # A request may be carried out late, when this handler has gone on to the next.
        own = copy.copy(self)
        answer = self.server.meddle(kind, lambda change=bytes: getattr(own, verb.lower())(change(own.body)))
        if answer is None:
            self.close_connection = True
            return
        status, body, headers = answer
        self.send_response(status)
        for key, value in {**STAMP, **headers, "Content-Length": len(body)}.items():
            self.send_header(key, str(value))
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = answer

    def get(self, _):
        try:
            whole = self.file.read_bytes()
        except OSError:
            return 404, b"", {}
        if not (asked := re.fullmatch(r"bytes=(\d*)-(\d*)", self.headers.get("Range", ""))):
            return 200, whole, {}
        first = int(asked[1]) if asked[1] else max(0, len(whole) - int(asked[2]))
        part = whole[first : int(asked[2]) + 1 if asked[1] and asked[2] else None]
        return 206, part, {"Content-Range": f"bytes {first}-{first + len(part) - 1}/{len(whole)}"}

    head = get

    def put(self, body):
        self.file.parent.mkdir(parents=True, exist_ok=True)
        staged = Path(f"{uuid.uuid4()}.staged")
        staged.write_bytes(body)
        is_new = self.headers.get("If-None-Match") == "*" or self.headers.get("x-goog-if-generation-match") == "0"
        try:
            (os.link if is_new else os.replace)(staged, self.file)
        except FileExistsError:
            return 412, b"", {}
        return 200, b"", {}

    def delete(self, body):
        keys = re.findall("<Key>(.*?)</Key>", body.decode())
        for file in [self.file / key for key in keys] or [self.file]:
            file.unlink(missing_ok=True)
        return 200, xml("DeleteResult", "".join(f"<Deleted><Key>{key}</Key></Deleted>" for key in keys)), {}

    def list(self, _):
        entries = []
        for file in sorted(Path(self.file, self.query.get("prefix", "")).rglob("*"), key=str):
            key = str(file.relative_to(self.file))
            if file.is_file() and key > self.query.get("start-after", ""):
                own = f"<Key>{escape(key)}</Key><Size>{file.stat().st_size}</Size>"
                entries.append(f"<Contents>{own}<LastModified>2024-01-01T00:00:00Z</LastModified></Contents>")
        return 200, xml("ListBucketResult", "".join(entries)), {}

    def begin(self, _):
        self.server.parts[upload := uuid.uuid4().hex] = {}
        return 200, xml("InitiateMultipartUploadResult", f"<UploadId>{upload}</UploadId>"), {}

    def part(self, body):
        self.server.parts[self.query["uploadId"]][int(self.query["partNumber"])] = body
        return 200, b"", {}

    def complete(self, _):
        if (parts := self.server.parts.pop(self.query["uploadId"], None)) is None:
            return 404, b"", {}
        self.put(b"".join(parts[number] for number in sorted(parts)))
        return 200, xml("CompleteMultipartUploadResult", "<ETag>1</ETag>"), {}

    def abort(self, _):
        self.server.parts.pop(self.query["uploadId"], None)
        return 204, b"", {}


def xml(tag, inner):
    return f"<{tag}>{inner}</{tag}>".encode()
