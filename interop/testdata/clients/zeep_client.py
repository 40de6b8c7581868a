"""Arguments: WSDL_URL ENDPOINT APP_ID LOGIN. Prints what it reads, for clients_test.go to judge."""

import os
import sys
from typing import Any

import zeep


def show(key: str, value: object) -> None:
    print(f"{key}={str(value).lower() if isinstance(value, bool) else value}")


def show_user(step: str, user: Any) -> None:
    show(f"{step}.login", user.User_LoginName)
    show(f"{step}.name", user.User_Name)
    show(f"{step}.system", user.System_ID)
    show(f"{step}.account", user.Account)
    show(f"{step}.roles", "|".join(user.Role))
    show(f"{step}.pollSeconds", user.PollSeconds)
    show(f"{step}.expires", int(user.ExpiresAt.timestamp()))


def show_status(step: str, status: Any) -> None:
    show(f"{step}.valid", status.Valid)
    if status.Reason is not None:
        show(f"{step}.reason", status.Reason)
    if status.User is not None:
        show_user(step, status.User)


def main(wsdl_url: str, endpoint: str, app_id: str, login: str) -> None:
    password = os.environ["SIGNHUB_PASSWORD"]
    soap = zeep.Client(wsdl_url)
    soap.transport.session.auth = (app_id, os.environ["SIGNHUB_APP_SECRET"])
    (binding,) = soap.wsdl.bindings
    hub = soap.create_service(binding, endpoint)
    client = {"IP": "192.0.2.10", "UserAgent": "zeep", "IdleSeconds": 1}

    issued = hub.Login(login, password, Client=client)
    show("sign", issued.Sign)
    show_user("login", issued.User)
    show_status("validate", hub.ValidateSign(issued.Sign, client))
    show_status("poll", hub.Get_SSOCacheUser(issued.Sign, client))
    show("logout", hub.Logout(issued.Sign))
    show_status("after", hub.Get_SSOCacheUser(issued.Sign, client))
    try:
        hub.Login(login, "not " + password, Client=client)
    except zeep.exceptions.Fault as fault:
        name = "{urn:signhub:sso:v1}HubFaultDetail"
        detail = soap.get_element(name).parse(fault.detail.find(name), soap.wsdl.types)
        show("fault.code", detail.ErrorCode)
        show("fault.text", detail.ErrorText)


if __name__ == "__main__":
    main(*sys.argv[1:])
