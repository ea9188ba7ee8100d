"""Bearer tokens and their roles. No message here repeats a word of the file, as any may be a secret."""

import re
from hashlib import sha256

from placement_service.model.documents import parse_document, read_bytes
from placement_service.model.errors import InputError
from placement_service.server.calls import Caller, Role
from placement_service.wire.credentials import TOKEN

MIN_TOKEN_LENGTH = 16

_SHA256 = re.compile(r"[0-9a-fA-F]{64}")
_EXAMPLE = "{name: osm, role: place, token: ...}"


class Tokens:
    """The callers that a tokens file lists. An unusable file raises InputError."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._content = read_bytes(path)
        self._callers = _parse(self._content, path)

    def caller(self, token: str) -> Caller | None:
        """Return the holder of a token, or None if the token is unknown."""
        # The time of a look-up by hash tells nothing of the token.
        return self._callers.get(sha256(token.encode()).hexdigest())

    def reload(self) -> bool:
        """Read the file again, and tell whether it changed. A bad one raises InputError and is not used."""
        content = read_bytes(self._path)
        if content == self._content:
            return False
        self._callers, self._content = _parse(content, self._path), content
        return True


def _parse(content: bytes, source: str) -> dict[str, Caller]:
    try:
        document = parse_document(content, source)
    except InputError as error:
        if not (error.field or "duplicate" in error.problem):
            raise
        problem = "not valid YAML or JSON, or a key is repeated. Check there, and put each token in quotes."
        raise InputError(problem, source=source, field=error.field) from None
    if not (
        isinstance(document, dict) and list(document) == ["tokens"] and isinstance(document["tokens"], list)
    ):
        raise InputError(
            f"must have one key, `tokens`, with a list of entries like {_EXAMPLE}.", source=source
        )
    callers: dict[str, Caller] = {}
    for index, entry in enumerate(document["tokens"]):
        try:
            digest, caller = _parse_entry(entry)
            if digest in callers:
                raise InputError("has the same token as an earlier entry. Give each its own.")
        except InputError as error:
            field = f"tokens[{index}].{error.field}".removesuffix(".")
            raise InputError(error.problem, source=source, field=field) from None
        callers[digest] = caller
    return callers


def _parse_entry(entry: object) -> tuple[str, Caller]:
    if not isinstance(entry, dict) or entry.keys() - {"name", "role", "tenant", "token", "sha256"}:
        raise InputError(f"must be like {_EXAMPLE}. The only other keys are `tenant` and `sha256`.")
    values = {key: value.strip() for key, value in entry.items() if isinstance(value, str)}
    if (role := Role.__members__.get(values.get("role", "").upper())) is None:
        raise InputError("must be read, place or admin.", field="role")
    if not values.get("name"):
        raise InputError("is missing. Add one, for the log to call this caller by.", field="name")
    if ("token" in values) == ("sha256" in values):
        raise InputError("needs either `token` or `sha256`. Give one of the two.")
    # A tenant that was left blank must not pass for none, which would see everything.
    tenant = values.get("tenant", "")
    if "tenant" in entry and not (0 < len(tenant) <= 256 and tenant.isprintable()):
        raise InputError("must be a name of 1 to 256 printable characters. Give one.", field="tenant")
    caller = Caller(values["name"][:256], role, tenant)
    if "sha256" in values:
        if not _SHA256.fullmatch(values["sha256"]):
            raise InputError("must be 64 hexadecimal digits: `printf %s TOKEN | sha256sum`.", field="sha256")
        if (digest := values["sha256"].lower()) == sha256(b"").hexdigest():
            raise InputError("is that of an empty token. Set the token, and hash it again.", field="sha256")
        return digest, caller
    if len(values["token"]) < MIN_TOKEN_LENGTH or not TOKEN.fullmatch(values["token"]):
        raise InputError(
            f"must be {MIN_TOKEN_LENGTH} or more ASCII characters without spaces. Make one with "
            "`openssl rand -hex 32`.",
            field="token",
        )
    return sha256(values["token"].encode()).hexdigest(), caller
