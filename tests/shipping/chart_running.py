"""Runs a rendered pod as a process, with its paths moved to a folder and its addresses to loopback."""

import os
import re
import ssl
import sys
from base64 import b64decode
from contextlib import closing
from http.client import HTTPConnection, HTTPSConnection
from uuid import uuid4

from tests.adapters.osm_hook.servers import Process, free_port, wait_for
from tests.shipping.chart_rendering import container_of, ports_of


def project(folder, files):
    """As the kubelet writes a Secret or a ConfigMap: links into a hidden folder, which an update swaps."""
    (version := folder / f"..{uuid4().hex}").mkdir()
    for name, text in files.items():
        (version / name).write_text(text, "utf-8")
        if not (folder / name).is_symlink():
            (folder / name).symlink_to(f"..data/{name}")
    (folder / "..next").symlink_to(version.name)
    (folder / "..next").replace(folder / "..data")


class Node:
    """`existing` has the files of the user's own Secrets and ConfigMaps, by name."""

    def __init__(self, release, folder, stack, existing):
        self.release, self._folder, self._stack = release, folder, stack
        self.data = dict(existing)
        for one in release.all("ConfigMap"):
            self.data[one["metadata"]["name"]] = one["data"]
        for one in release.all("Secret"):
            decoded = {key: b64decode(text).decode() for key, text in one["data"].items()}
            self.data[one["metadata"]["name"]] = decoded
        self.pods = {}  # the last of each component

    def start(self, component):
        self.pods[component] = pod = Pod(self, self.release.pods[component], self._folder / uuid4().hex)
        self._stack.enter_context(pod.process)
        return pod

    def update(self, name, files):
        self.data[name] = self.data[name] | files
        for pod in self.pods.values():
            pod.mount()

    def claim(self, name):
        return self._folder / name

    def resolve(self, name, port):
        """Through the Service's selector and its target port."""
        service = self.release.get("Service", name)["spec"]
        [component] = self.release.selected(service["selector"])
        [target] = [one["targetPort"] for one in service["ports"] if one["port"] == int(port)]
        return self.pods[component].address(target)


class Pod:
    def __init__(self, node, pod, folder):
        self._node, self._container, self._named_ports = node, container_of(pod), ports_of(pod)
        self._ports = {number: free_port() for number in self._named_ports.values()}
        self._volumes = {one["name"]: one for one in pod["spec"]["volumes"]}
        self._folders = {
            name: node.claim(claim["claimName"])
            if (claim := one.get("persistentVolumeClaim"))
            else folder / name
            for name, one in self._volumes.items()
        }
        self._mounts = {
            one["mountPath"]: self._folders[one["name"]] for one in self._container["volumeMounts"]
        }
        self.mount()
        environment = {"PATH": os.environ["PATH"], "TMPDIR": str(self._mounts["/tmp"])}
        environment |= {key: text for key, text in os.environ.items() if key.startswith("NUMBA_")}
        for variable in self._container.get("env") or ():
            if "value" in variable:
                environment[variable["name"]] = self._moved(variable["value"])
                continue
            source = variable["valueFrom"]["secretKeyRef"]
            if source["key"] in node.data[source["name"]] or not source.get("optional"):
                environment[variable["name"]] = node.data[source["name"]][source["key"]]
        command = [sys.executable, "-m", "placement_service", *map(self._moved, self._container["args"])]
        self.process = Process(command, folder / "log", environment)

    def mount(self):
        for name, volume in self._volumes.items():
            self._folders[name].mkdir(parents=True, exist_ok=True)
            if source := volume.get("secret") or volume.get("configMap"):
                files = self._node.data[source.get("secretName") or source["name"]]
                if "items" in source:
                    files = {one["path"]: files[one["key"]] for one in source["items"]}
                project(self._folders[name], files)

    def address(self, port):
        return f"127.0.0.1:{self._ports[self._named_ports[port]]}"

    @property
    def log(self):
        return self.process.log.read_text()

    def exit_code(self):
        return self.process.process.wait(120)

    def probe(self, kind):
        """Like the kubelet, it checks no certificate."""
        assert self.process.process.poll() is None, self.log
        get = self._container[f"{kind}Probe"]["httpGet"]
        if get.get("scheme") == "HTTPS":
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
            connection = HTTPSConnection(self.address(get["port"]), timeout=30, context=context)
        else:
            connection = HTTPConnection(self.address(get["port"]), timeout=30)
        with closing(connection):
            try:
                connection.request("GET", get["path"])
                return connection.getresponse().status == 200
            except OSError:
                return False

    def ready(self):
        for kind in ("startup", "readiness", "liveness"):
            wait_for(lambda kind=kind: self.probe(kind), 300)
        return self

    def _moved(self, text):
        flag, value = re.fullmatch(r"(--[\w-]+=|)(.*)", text).groups()
        if value.startswith("/"):
            [mount] = [one for one in self._mounts if f"{value}/".startswith(f"{one}/")]
            value = f"{self._mounts[mount]}{value.removeprefix(mount)}"
        elif value.startswith("0.0.0.0:"):
            value = f"127.0.0.1:{self._ports[int(value.partition(':')[2])]}"
        elif flag == "--server=":
            value = self._node.resolve(*re.fullmatch(r"([\w-]+)\.nfv\.svc:(\d+)", value).groups())
        return flag + value
