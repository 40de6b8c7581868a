"""Takes ENDPOINT APP_ID LOGIN HUB_CERT, then WAY CERT KEY for each call of Login, and prints WAY=OUTCOME."""

import os
import sys
from datetime import datetime, timedelta, timezone

import xmlsec
import zeep
from lxml import etree
from zeep.wsa import WsAddressingPlugin
from zeep.wsse import signature, utils
from zeep.wsse.username import UsernameToken

endpoint, app, login, hub_cert = sys.argv[1:5]


class Secured:
    """Adds a Timestamp, which zeep leaves to its user, and verifies with the hub's certificate."""

    def __init__(self, inner):
        self.inner, self.covered = inner, []

    def apply(self, envelope, headers):
        now = datetime.now(timezone.utc)
        stamp = utils.WSU.Timestamp(utils.WSU.Created(now.isoformat()), utils.WSU.Expires((now + timedelta(minutes=1)).isoformat()))
        utils.get_security_header(envelope).append(stamp)
        return self.inner.apply(envelope, headers)

    def verify(self, envelope):
        if not isinstance(self.inner, UsernameToken):
            signature.verify_envelope(envelope, hub_cert)
            for uri in envelope.xpath("//*[local-name()='SignedInfo']/*/@URI"):
                self.covered.append(etree.QName(envelope.xpath("//*[@*[local-name()='Id']=$id]", id=uri[1:])[0]).localname)


for way, cert, key in zip(*[iter(sys.argv[5:])] * 3):
    if way.startswith("token"):
        inner = UsernameToken(app, os.environ["SIGNHUB_APP_SECRET"], use_digest=way == "token-digest")
    elif way == "sha1":
        inner = signature.Signature(key, cert)
    else:
        method = xmlsec.Transform.ECDSA_SHA256 if way == "ecdsa" else xmlsec.Transform.RSA_SHA256
        kind = signature.Signature if way == "x509data" else signature.BinarySignature
        inner = kind(key, cert, signature_method=method, digest_method=xmlsec.Transform.SHA256)
    secured = Secured(inner)
    wsdl = endpoint + ("?wsdl=soap12" if way == "soap12" else "?wsdl")
    client = zeep.Client(wsdl, wsse=secured, plugins=[WsAddressingPlugin()] if way == "addressed" else [])
    try:
        outcome = client.service.Login(login, "wrong" if way == "wrong" else os.environ["SIGNHUB_PASSWORD"]).User.User_Name
    except zeep.exceptions.Fault as fault:
        outcome = fault.detail.findtext(".//{urn:signhub:sso:v1}ErrorText")
    print(f"{way}=[{', '.join(sorted(secured.covered))}] {outcome}")
