"""Reads OSM's MongoDB, and never writes to it. Every method may raise PyMongoError."""

import warnings
from collections.abc import Collection
from typing import Any

from pymongo import MongoClient, ReadPreference
from pymongo.errors import PyMongoError

from placement_adapters.osm._documents import value_of
from placement_adapters.osm._service import outline_of
from placement_adapters.osm.hook.records import Account, Instantiation, Operation, Record
from placement_adapters.osm.hook.settings import PlaSettings
from placement_service.model.errors import InputError, quoted

_TIMEOUT_MS = 2000
_OPERATION_FIELDS = ["nsInstanceId", "operationState", "startTime"]
# Other parameters may hold secrets, which could then show in an error.
_PARAMETERS = (
    "nsdId",
    "validVimAccounts",
    "placement-constraints",
    "vnf.member-vnf-index",
    "vnf.vimAccountId",
)


class UnusableDatabase(PyMongoError):
    """The database answers, but is empty or being upgraded, so a missing record proves nothing."""


class Database:
    """A read-only client of OSM's database."""

    def __init__(self, settings: PlaSettings) -> None:
        """Prepare to connect on first use. Raises InputError for a bad URI or name."""
        replica_set: dict[str, Any] = (
            {"replicaSet": settings.database_replicaset} if settings.database_replicaset else {}
        )
        try:
            with warnings.catch_warnings(action="ignore"):  # of a bad option, which it would quote
                client: MongoClient[dict[str, Any]] = MongoClient(
                    settings.mongo_uri,
                    connect=False,
                    serverSelectionTimeoutMS=_TIMEOUT_MS,
                    connectTimeoutMS=_TIMEOUT_MS,
                    socketTimeoutMS=5 * _TIMEOUT_MS,
                    **replica_set,
                )
            # A secondary may lag, and a record that is missing there would pass for deleted.
            self._osm = client.get_database(settings.database_name, read_preference=ReadPreference.PRIMARY)
        except (PyMongoError, ValueError, OSError):  # the message could quote a password
            raise InputError(
                "the database's URI or name is not valid. Write OSMPLA_DATABASE_URI like "
                "mongodb://HOST:27017/?replicaSet=rs0, with any password percent-encoded."
            ) from None

    def check(self) -> None:
        """Raise UnusableDatabase unless this is OSM's database and it is in service."""
        version = self._osm.admin.find_one({"_id": "version"}, ["status"])
        if version and version.get("status") != "ENABLED":
            raise UnusableDatabase(f"its status is {quoted(version.get('status'))}, not ENABLED")
        if not self._osm.projects.find_one({}, ["_id"]):
            raise UnusableDatabase(f"{quoted(self._osm.name)} has no project. Check OSMPLA_DATABASE_NAME")

    def operation(self, id: str) -> Operation | None:
        """Return the operation with this id, or None if there is none."""
        parameters = (f"operationParams.{name}" for name in _PARAMETERS)
        fields = [*_OPERATION_FIELDS, "_admin.pla", "_admin.projects_read", *parameters]
        record = self._osm.nslcmops.find_one({"_id": id}, fields)
        return None if record is None else _operation(record)

    def read_instantiation(self, operation: Operation, *, with_vnfds: bool) -> Instantiation:
        """Read the records that an operation refers to. Raises InputError if one is missing or bad."""
        parameters = value_of(operation.parameters, "", "operationParams")
        nsd = self._osm.nsds.find_one({"_id": parameters["nsdId"].text()}, {"_admin": False})
        if nsd is None:
            raise parameters["nsdId"].error("names no NSD in the database. Onboard it again.")
        valid = [one.text() for one in parameters["validVimAccounts"].elements()]
        records = self._osm.vim_accounts.find({"_id": {"$in": valid}}, ["name", "vim_url"]).sort("_id")
        accounts = [Account(one["_id"], one.get("name") or one["_id"], one.get("vim_url")) for one in records]
        project = self._osm.projects.find_one({"_id": operation.project}, ["name"]) or {}
        return Instantiation(
            parameters=operation.parameters or {},
            nsd=nsd,
            accounts=accounts,
            project=[name for name in (project.get("name"), operation.project) if name],
            vnfds=self._vnfds(operation, nsd) if with_vnfds else None,
        )

    def instantiate_operations(self, instances: Collection[str]) -> list[Operation]:
        """Return every instantiate operation of these NS instances."""
        query = {"nsInstanceId": {"$in": list(instances)}, "lcmOperationType": "instantiate"}
        return list(
            map(_operation, self._osm.nslcmops.find(query, [*_OPERATION_FIELDS, "_admin.pla.nslcmopId"]))
        )

    def terminations(self, instances: Collection[str]) -> dict[str, float]:
        """Return when the latest completed termination began, for each instance that has one."""
        query = {
            "nsInstanceId": {"$in": list(instances)},
            "lcmOperationType": "terminate",
            "operationState": "COMPLETED",
        }
        operations = map(_operation, self._osm.nslcmops.find(query, _OPERATION_FIELDS).sort("startTime"))
        return {one.instance: one.started_at for one in operations}

    def instance_states(self, instances: Collection[str]) -> dict[str, str | None]:
        """Return the `nsState` of each of these NS instances that exists."""
        records = self._osm.nsrs.find({"_id": {"$in": list(instances)}}, ["_admin.nsState"])
        return {one["_id"]: one.get("_admin", {}).get("nsState") for one in records}

    def _vnfds(self, operation: Operation, nsd: Record) -> dict[str, Record]:
        """Return the VNFDs that the instance was made from. Other projects may use the same ids."""
        instance = self._osm.nsrs.find_one({"_id": operation.instance}, ["vnfd-id"]) or {}
        query: dict[str, Any] = {"_id": {"$in": instance.get("vnfd-id")}}
        if not instance.get("vnfd-id"):
            functions = outline_of(value_of(nsd, "the NSD"), None, paths=False).functions
            ids = [function.model for function in functions.values()]
            query = {"id": {"$in": ids}, "_admin.projects_read": {"$in": [operation.project, "ANY"]}}
        found: dict[str, Record] = {}
        for vnfd in self._osm.vnfds.find(query, {"_admin": False}):
            if found.setdefault(str(vnfd.get("id")), vnfd) is not vnfd:
                raise InputError(f"the project has two VNFDs called {quoted(vnfd.get('id'))}. Remove one.")
        return found


def _operation(record: Record) -> Operation:
    admin = record.get("_admin") or {}
    return Operation(
        id=record["_id"],
        instance=record.get("nsInstanceId") or "",
        state=record.get("operationState"),
        started_at=record.get("startTime") or 0.0,
        is_answered=bool(admin.get("pla")),
        project=next(iter(admin.get("projects_read") or ()), None),
        parameters=record.get("operationParams"),
    )
