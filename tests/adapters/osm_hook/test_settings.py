import os
import subprocess
import sys

import pytest

from placement_adapters.osm.hook.database import Database
from placement_adapters.osm.hook.process import OsmHook
from placement_adapters.osm.hook.settings import Options, load_pla_settings
from placement_service import InputError
from placement_service.cli import main
from placement_service.runtime.settings import from_flags, parse_settings
from tests.adapters.osm_hook.samples import OPTIONS


def in_effect(one):
    database = one.mongo_uri, one.database_name, one.database_replicaset
    return one.log_level, one.broker, one.message_group_id, *database


def test_the_defaults_are_plas_and_its_unused_variables_are_tolerated():
    unused = {"OSMPLA_SQL_DATABASE_URI": "x", "OSMPLA_VCA_SECRET": "x", "OSMPLA_DATABASE_COMMONKEY": "x"}
    expected = ("info", "kafka:9092", "pla", "mongodb://mongo:27017", "osm", None)
    assert in_effect(load_pla_settings(unused, None)) == expected


def test_a_variable_overrides_the_file_and_a_uri_overrides_the_host(tmp_path):
    file = tmp_path / "pla.yaml"
    file.write_text("message: {host: a, port: 1, group_id: g}\ndatabase: {host: b, replicaset: rs0}\nvca: 1")
    variables = {
        "OSMPLA_MESSAGE_HOST": "::1",
        "OSMPLA_DATABASE_URI": "mongodb://c",
        "OSMPLA_GLOBAL_LOG_LEVEL": "WARN",
    }
    expected = ("warning", "[::1]:1", "g", "mongodb://c", "osm", "rs0")
    assert in_effect(load_pla_settings(variables, str(file))) == expected


@pytest.mark.parametrize(
    ("variable", "text", "cure"),
    [
        ("OSMPLA_MESSAGE_DRIVER", "local", "Only kafka"),
        ("OSMPLA_DATABASE_DRIVER", "memory", "Only mongo"),
        ("OSMPLA_MESSAGE_PORT", "65536", "Use a port"),
        ("OSMPLA_MESSAGE_HOST", "broker:9092", "no port"),
        ("OSMPLA_GLOBAL_LOGLEVEL", "loud", "Use DEBUG"),
    ],
)
def test_a_bad_setting_is_refused_by_name(variable, text, cure):
    with pytest.raises(InputError, match=f"{variable}: .*{cure}"):
        load_pla_settings({variable: text}, None)


@pytest.mark.parametrize("uri", ["mongodb://osm:hun@ter2@127.0.0.1:1", "mongodb://127.0.0.1:hunter2"])
def test_no_error_shows_the_databases_password(uri):
    settings = load_pla_settings({"OSMPLA_DATABASE_URI": uri}, None)
    with pytest.raises(InputError, match="URI") as error:
        Database(settings)
    assert "ter2" not in f"{error.value} {settings}"


@pytest.mark.parametrize(
    ("changes", "option"),
    [
        ({"timeout": 55}, "--timeout"),
        ({"budget": float("nan")}, "--budget"),
        ({"reserve_as": "osm"}, "--reserve-as"),
        ({"substrate": "vims", "reserve_as": "a/b"}, "--reserve-as"),
        ({"substrate": "vims", "multi_hop": True}, "--multi-hop"),
    ],
)
def test_options_that_cannot_work_are_refused(changes, option):
    with pytest.raises(InputError, match=option):
        parse_settings(Options, from_flags(OPTIONS | changes))


def test_the_reader_works_without_the_extra_and_the_command_says_how_to_install_it():
    script = (
        "import sys; sys.modules['aiokafka'] = sys.modules['pymongo'] = None\n"
        "import placement_adapters.osm, placement_service.cli as cli\n"
        "cli.main(['osm-hook', '--server', '127.0.0.1:1'])"
    )
    environment = os.environ | {"OSMPLA_MESSAGE_DRIVER": "local"}  # so it could never start
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)
    assert (done.returncode, " aiokafka pymongo" in done.stderr) == (2, True)


def test_an_empty_variable_restores_the_default_and_a_uri_hides_a_bad_port(tmp_path):
    (file := tmp_path / "pla.yaml").write_text("message: {host: a}\ndatabase: {uri: 'mongodb://c', port: x}")
    found = load_pla_settings({"OSMPLA_MESSAGE_HOST": ""}, str(file))
    assert (found.broker, found.mongo_uri) == ("kafka:9092", "mongodb://c")
    with pytest.raises(InputError, match=r"pla\.yaml: database\.port: cannot be 'x'"):
        load_pla_settings({"OSMPLA_DATABASE_URI": " "}, str(file))


def test_a_flag_overrides_its_variable_which_overrides_the_default(monkeypatch):
    hooks = []
    monkeypatch.setattr(OsmHook, "run", lambda hook, connect: hooks.append(hook))
    variables = {"BUDGET": "x", "TIMEOUT": "7\n", "RECONCILE": "", "MULTI_HOP": "Yes\n"}
    for key, value in (variables | {"HEALTH_LISTEN": "localhost:0"}).items():
        monkeypatch.setenv(f"VNFPLACE_OSM_{key}", value)
    with pytest.raises(SystemExit):
        main(["osm-hook", "--budget", "5"])
    found = hooks[0]._options
    assert (found.budget, found.timeout, found.reconcile, found.multi_hop) == (5, 7, 30, True)
    assert found.health_listen == ("127.0.0.1", 0)
