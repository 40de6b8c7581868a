"""A SAML service provider on pysaml2. Arguments: port, hub URL, key, certificate, where to write its metadata."""
import html
import sys
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from saml2 import BINDING_HTTP_POST, BINDING_HTTP_REDIRECT
from saml2.client import Saml2Client
from saml2.config import SPConfig
from saml2.metadata import entity_descriptor
from saml2.sigver import verify_redirect_signature

port, hub, key, cert, metadata_file = sys.argv[1:]
base, idp = f"http://localhost:{port}", hub + "/saml/metadata"
config = SPConfig().load({
    "entityid": base + "/metadata",
    "key_file": key,
    "cert_file": cert,
    "encryption_keypairs": [{"key_file": key, "cert_file": cert}],
    "allow_unknown_attributes": True,
    "metadata": {"inline": [urllib.request.urlopen(idp).read().decode()]},
    "service": {"sp": {
        "allow_unsolicited": True,
        "want_assertions_signed": True,
        "want_response_signed": True,
        "endpoints": {
            "assertion_consumer_service": [(base + "/acs", BINDING_HTTP_POST)],
            "single_logout_service": [(base + "/slo", BINDING_HTTP_REDIRECT)],
        },
    }},
})
sp = Saml2Client(config)
with open(metadata_file, "w", encoding="utf-8") as file:
    file.write(str(entity_descriptor(config)))
current = None


def start(message, binding: str, path: str) -> dict:
    return sp.apply_binding(binding, str(message), hub + path, "/wanted?a=1&b", sign=False)


def answer(path: str, q: dict):
    global current
    if path == "/login":
        binding = BINDING_HTTP_POST if q.pop("post", None) else BINDING_HTTP_REDIRECT
        return start(sp.create_authn_request(hub + "/saml/sso", **q)[1], binding, "/saml/sso")
    if path == "/acs":
        current = sp.parse_authn_request_response(q["SAMLResponse"], BINDING_HTTP_POST)
        return f"saml greets {current.name_id.text} {current.ava} at {q.get('RelayState')}"
    if path == "/logout":
        index = current.session_info()["session_index"]
        request = sp.create_logout_request(hub + "/saml/logout", idp, name_id=current.name_id, session_indexes=[index])[1]
        return start(request, BINDING_HTTP_REDIRECT, "/saml/logout")
    if path == "/slo":
        assert any(verify_redirect_signature(q, sp.sec.sec_backend, c) for c in sp.metadata.certs(idp, "idpsso"))
        if "SAMLResponse" in q:
            return "logout " + sp.parse_logout_request_response(q["SAMLResponse"], BINDING_HTTP_REDIRECT).response.status.status_code.value
        request = sp.parse_logout_request(q["SAMLRequest"], BINDING_HTTP_REDIRECT).message
        if current and request.session_index[0].text == current.session_info()["session_index"]:
            current = None
    return "signed in" if current else "signed out"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        url = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        try:
            reply = answer(url.path, dict(parse_qsl(body or url.query)))
        except Exception as error:
            reply = f"refused: {type(error).__name__} {error}"
        if isinstance(reply, str):
            reply = {"headers": [], "data": html.escape(reply, quote=False)}
        location = dict(reply["headers"]).get("Location")
        self.send_response(303 if location else 200)
        self.send_header(*(("Location", location) if location else ("Content-Type", "text/html; charset=utf-8")))
        self.end_headers()
        self.wfile.write("".join(reply["data"]).encode())

    do_POST = do_GET


ThreadingHTTPServer(("127.0.0.1", int(port)), Handler).serve_forever()
