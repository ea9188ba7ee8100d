"""A real PostgreSQL for tests. It listens on a Unix socket in a folder of its own, and on no port."""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import psutil
import psycopg

from tests.programs import required


class Postgres:
    """Started at once. `is_durable` keeps fsync on, for tests that crash it."""

    def __init__(self, *, is_durable=False):
        debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: float(path.parent.name))
        self._bin = Path(required("initdb", *reversed(debian))).resolve().parent
        self._user = "postgres" if os.geteuid() == 0 else None  # initdb refuses root
        self._numbers = count()
        self.folder = Path(tempfile.mkdtemp(prefix="pg"))
        if self._user:
            shutil.chown(self.folder, self._user)
        self._options = f"-c listen_addresses='' -k {self.folder} -c fsync={'on' if is_durable else 'off'}"
        self._run("initdb", "-A", "trust", "-U", "postgres", "-E", "UTF8", "--no-locale", "--no-sync")
        self.start()

    def start(self):
        self._run("pg_ctl", "-l", str(self.folder / "log"), "-w", "-o", self._options, "start")

    def stop(self, mode="fast"):
        """The mode `immediate` is a crash: the next start has to recover."""
        self._run("pg_ctl", "-m", mode, "-w", "stop")

    @contextmanager
    def stopped(self, mode="fast"):
        self.stop(mode)
        try:
            yield
        finally:
            self.start()

    @contextmanager
    def frozen(self):
        """Its sockets stay open, and it says nothing."""
        postmaster = psutil.Process(int((self.folder / "data" / "postmaster.pid").read_text().split()[0]))
        postmaster.suspend()
        children = postmaster.children()
        try:
            for child in children:
                with suppress(psutil.NoSuchProcess):
                    child.suspend()
            yield
        finally:
            for process in (*children, postmaster):
                with suppress(psutil.NoSuchProcess):
                    process.resume()

    def close(self):
        if (self.folder / "data" / "postmaster.pid").exists():
            self.stop("immediate")
        shutil.rmtree(self.folder)

    def connect(self, database="postgres"):
        return psycopg.connect(host=str(self.folder), user="postgres", dbname=database, autocommit=True)

    def new_database(self):
        """The URL of an empty one."""
        name = f"test{next(self._numbers)}"
        with self.connect() as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"postgresql://postgres@/{name}?host={self.folder}"

    def as_its_user(self, command):
        """subprocess's own `user` needs a full fork, in which gRPC's fork handlers can crash the child."""
        if user := self._user:
            return [required("setpriv"), f"--reuid={user}", f"--regid={user}", "--clear-groups", *command]
        return command

    def _run(self, program, *arguments):
        command = self.as_its_user([self._bin / program, "-D", self.folder / "data", *arguments])
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True, timeout=120)


@contextmanager
def pooled(postgres, url):
    """Yields the URL of the same database through a real PgBouncer in transaction mode, on a Unix socket."""
    folder = Path(tempfile.mkdtemp(prefix="pool", dir=postgres.folder))
    if postgres._user:
        shutil.chown(folder, postgres._user)
    (folder / "users.txt").write_text('"postgres" ""\n')
    (folder / "pgbouncer.ini").write_text(
        f"""
[databases]
* = host={postgres.folder}
[pgbouncer]
unix_socket_dir = {folder}
listen_port = 5432
auth_type = trust
auth_file = {folder / "users.txt"}
pool_mode = transaction
default_pool_size = 3
server_round_robin = 1
server_login_retry = 1
"""
    )
    command = postgres.as_its_user([required("pgbouncer", "/usr/sbin"), folder / "pgbouncer.ini"])
    with (folder / "log").open("w") as log, subprocess.Popen(command, stderr=log) as process:
        try:
            while not (folder / ".s.PGSQL.5432").exists():
                assert process.poll() is None, (folder / "log").read_text()
                time.sleep(0.02)
            yield url.replace(str(postgres.folder), str(folder))
        finally:
            process.kill()
