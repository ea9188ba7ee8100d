"""Tokens and certificates in files. Any test folder may import these."""

import json
import time

TOKENS = {role: f"{role}-secret-0123456789" for role in ("read", "place", "admin")}


def save(path, content):
    """All at once, so that a server never reads half of it."""
    draft = path.with_suffix(".draft")
    draft.write_bytes(content.encode() if isinstance(content, str) else content)
    draft.replace(path)
    return str(path)


def save_tokens(path, tokens=TOKENS):
    """The caller with the role `read` is named `the-read-caller`, and so on."""
    entries = [{"name": f"the-{role}-caller", "role": role, "token": token} for role, token in tokens.items()]
    return save(path, json.dumps({"tokens": entries}))


def save_identity(path, authority, host="127.0.0.1"):
    """The paths of a new certificate from a trustme authority, and of its key."""
    issued = authority.issue_cert(host)
    chain = b"".join(pem.bytes() for pem in issued.cert_chain_pems)
    key = issued.private_key_pem.bytes()
    return save(path.with_suffix(".crt"), chain), save(path.with_suffix(".key"), key)


def logged(log, event):
    return [line for line in map(json.loads, log.getvalue().split("\n")[:-1]) if line["event"] == event]


def wait_until(condition):
    gives_up = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < gives_up
        time.sleep(0.02)
