"""Stands in for OSM: it stores what NBI does, and sends, saves and applies what LCM does.

The one difference is that it looks for the saved reply more often than every 5 s.
"""

import asyncio
import json
import threading
import time
from uuid import uuid4

import yaml
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from pymongo import MongoClient

from tests.adapters.osm_hook.servers import wait_for

PATIENCE_S = 55


class Failed(Exception):
    """The operation failed. The text is the reason in the saved reply."""


class Lcm:
    def __init__(self, broker, mongo, folder):
        self.broker, self.mongo, self.folder = broker, mongo, folder
        self.db = MongoClient(mongo.uri, w="majority", serverSelectionTimeoutMS=90_000)[uuid4().hex]
        self.db.admin.insert_one({"_id": "version", "status": "ENABLED"})
        self.db.projects.insert_one({"_id": "id-project", "name": "blue"})
        self.replies = []  # as they were on the wire
        self._kafka = {"bootstrap_servers": f"127.0.0.1:{broker.port}"}
        self.connect()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.disconnect()
        self.db.client.close()

    def connect(self):
        asyncio.run(self._create_topic())
        self._stopping = threading.Event()
        self._reader = threading.Thread(target=lambda: asyncio.run(self._save_replies()), daemon=True)
        self._reader.start()

    def disconnect(self):
        self._stopping.set()
        self._reader.join(60)

    def price(self, vnfs, links):
        for name, data in (("vnf", vnfs), ("pil", links)):
            (self.folder / "next").write_text(json.dumps(data))
            (self.folder / "next").replace(self.folder / f"{name}.yaml")

    def create(self, nsd, vims, parameters=None, vnfds=(), instance=None):
        """The records of an instantiation. Returns the operation's id. A VIM's id is `id-` and its name."""
        operation, nsd_id, accounts = str(uuid4()), str(uuid4()), [f"id-{vim}" for vim in vims]
        admin = {"projects_read": ["id-project"]}
        for id, vim in zip(accounts, vims, strict=True):
            self.db.vim_accounts.replace_one({"_id": id}, {"name": vim, "vim_password": "x"}, upsert=True)
        self.db.nsds.insert_one({**nsd, "_id": nsd_id, "_admin": admin})
        if instance is None:
            instance = str(uuid4())
            stored = [
                self.db.vnfds.insert_one({**one, "_id": str(uuid4()), "_admin": admin}) for one in vnfds
            ]
            self.db.nsrs.insert_one({"_id": instance, "vnfd-id": [one.inserted_id for one in stored]})
            for member in nsd.get("constituent-vnfd") or nsd["df"][0]["vnf-profile"]:
                index = str(member.get("member-vnf-index", member.get("id")))
                record = {"nsr-id-ref": instance, "member-vnf-index-ref": index, "vim-account-id": "default"}
                self.db.vnfrs.insert_one({"_id": str(uuid4()), **record})
        self.set_instance(instance, "INSTANTIATED")  # LCM says so before it asks
        given = {"nsdId": nsd_id, "nsName": "ns", "vimAccountId": "default", "placement-engine": "PLA"}
        self.db.nslcmops.insert_one(
            {
                "_id": operation,
                "_admin": admin,
                "nsInstanceId": instance,
                "lcmOperationType": "instantiate",
                "operationState": "PROCESSING",
                "startTime": time.time(),
                "operationParams": {**given, "validVimAccounts": accounts, **(parameters or {})},
            }
        )
        return operation

    def ask(self, *operations, **record):
        values = (yaml.safe_dump({"nslcmopId": one}, default_flow_style=True) for one in operations)
        self.send(*((b"get_placement", value.encode()) for value in values), **record)

    def send(self, *records, **record):
        async def send():
            async with AIOKafkaProducer(**self._kafka) as producer:
                for key, value in records:
                    await producer.send_and_wait("pla", value, key, **record)

        asyncio.run(send())

    def saved(self, operation):
        return self.db.nslcmops.find_one({"_id": operation})["_admin"].get("pla")

    def finish(self, operation):
        """Wait for the reply and apply it. Returns the name of each member's VIM, or raises Failed."""
        reply = wait_for(lambda: self.saved(operation), PATIENCE_S)
        of_instance = {"nsr-id-ref": self.instance_of(operation)}
        vnfrs = {one["member-vnf-index-ref"]: one["_id"] for one in self.db.vnfrs.find(of_instance)}
        try:
            for entry in reply["vnf"]:
                if (vnfr := vnfrs.get(entry["member-vnf-index"])) and entry.get("vimAccountId"):
                    self.db.vnfrs.update_one(
                        {"_id": vnfr}, {"$set": {"vim-account-id": entry["vimAccountId"]}}
                    )
        except KeyError:
            self.set_operation(operation, "FAILED")
            raise Failed(reply["vnf"][0]["error"]) from None
        self.set_operation(operation, "COMPLETED")
        records = self.db.vnfrs.find(of_instance)
        return {one["member-vnf-index-ref"]: one["vim-account-id"].removeprefix("id-") for one in records}

    def instantiate(self, *arguments, **keywords):
        self.last = self.create(*arguments, **keywords)
        self.ask(self.last)
        return self.finish(self.last)

    def terminate(self, instance, state="COMPLETED"):
        """A termination that fails leaves the instance as it was."""
        record = {"nsInstanceId": instance, "lcmOperationType": "terminate", "operationState": state}
        self.db.nslcmops.insert_one({"_id": str(uuid4()), "startTime": time.time(), **record})
        if state == "COMPLETED":
            self.set_instance(instance, "NOT_INSTANTIATED")

    def instance_of(self, operation):
        return self.db.nslcmops.find_one({"_id": operation})["nsInstanceId"]

    def set_operation(self, operation, state):
        self.db.nslcmops.update_one({"_id": operation}, {"$set": {"operationState": state}})

    def set_instance(self, instance, state):
        self.db.nsrs.update_one({"_id": instance}, {"$set": {"_admin.nsState": state}})

    def committed(self):
        """Where the hook's group would resume."""

        async def committed():
            async with AIOKafkaConsumer(**self._kafka, group_id="pla", enable_auto_commit=False) as consumer:
                return await consumer.committed(TopicPartition("pla", 0))

        return asyncio.run(committed())

    async def _create_topic(self):
        admin = AIOKafkaAdminClient(**self._kafka)
        await admin.start()
        await admin.create_topics([NewTopic("pla", num_partitions=1, replication_factor=1)])
        await admin.close()

    async def _save_replies(self):
        group = {"group_id": "lcm-server", "auto_offset_reset": "earliest", "fetch_max_wait_ms": 30}
        async with AIOKafkaConsumer("pla", **self._kafka, **group) as consumer:
            while not self._stopping.is_set():
                for records in (await consumer.getmany(timeout_ms=50)).values():
                    for record in (one for one in records if one.key == b"placement"):
                        self.replies.append(record.value)
                        placement = yaml.safe_load(record.value)["placement"]
                        change = {"$set": {"_admin.pla": placement}}
                        self.db.nslcmops.update_one({"_id": placement["nslcmopId"]}, change)
