"""Settings from flags, the environment and a file."""

import inspect
from pathlib import Path

import pytest

from placement_service import InputError
from placement_service.cli import main
from placement_service.cli.serve import serve
from placement_service.server import lifecycle
from placement_service.server.settings import Settings, load_settings

VALUES = {  # none is a default
    "substrate": "/a/substrate.yaml",
    "db": "postgresql://user:hunter2@127.0.0.1/ledger",
    "listen": "127.0.0.1:0",
    "metrics_listen": "[::1]:0",
    "tokens": "/a/tokens.yaml",
    "tls_cert": "/a/cert.pem",
    "tls_key": "/a/key.pem",
    "tls_client_ca": "/a/ca.pem",
    "allow_unauthenticated": True,
    "allow_open_metrics": True,
    "workers": 64,
    "worker_memory": 123,
    "queue": 0,
    "max_budget": 0.5,
    "drain": 0,
    "max_connection_age": 30,
    "auto_heal": True,
    "log_level": "error",
}


@pytest.fixture
def config(tmp_path):
    def config(text, encoding="utf-8"):
        (path := tmp_path / "config.yaml").write_bytes(text.encode(encoding))
        return str(path)

    return config


@pytest.fixture
def settings_of(monkeypatch):
    """The settings that `vnfplace serve` would start a server with."""

    def settings_of(*arguments):
        found = []

        def stop(settings, **rest):
            found.append(settings)
            raise InputError("far enough")

        monkeypatch.setattr(lifecycle, "Server", stop)
        with pytest.raises(SystemExit):
            main(["serve", *arguments])
        return found[0]

    return settings_of


def test_every_flag_is_a_setting_and_the_reverse():
    flags = inspect.signature(serve).parameters.keys() - {"context", "config"}
    assert flags == Settings.model_fields.keys() == VALUES.keys()


def test_every_flag_reaches_the_server(settings_of, tmp_path):
    (substrate := tmp_path / "substrate.yaml").write_text("hosts: {a: {}}")
    values = VALUES | {"substrate": str(substrate)}
    flags = [f"--{key.replace('_', '-')}{'' if one is True else f'={one}'}" for key, one in values.items()]
    assert dict(settings_of(*flags)) == values


def test_every_setting_may_be_a_variable_or_a_key_in_either_spelling(config):
    environment = {f"VNFPLACE_{key.upper()}": str(value) for key, value in VALUES.items()}
    assert dict(load_settings({}, environment, None)) == VALUES
    for joint in "_-":
        text = "".join(f"{key.replace('_', joint)}: '{value}'\n" for key, value in VALUES.items())
        assert dict(load_settings({}, {}, config(text))) == VALUES


def test_a_flag_overrides_a_variable_which_overrides_the_file(settings_of, config, monkeypatch):
    file = config("{workers: 11, queue: 11, drain: 11, allow_open_metrics: yes, allow_unauthenticated: yes}")
    for key, value in {"WORKERS": "12", "QUEUE": "12", "DRAIN": "", "ALLOW_UNAUTHENTICATED": "false"}.items():
        monkeypatch.setenv(f"VNFPLACE_{key}", value)
    found = settings_of("--config", file, "--workers", "13", "--listen", "127.0.0.1:0")
    assert (found.workers, found.queue, found.drain, found.max_budget) == (13, 12, 11, 600)
    assert (found.allow_open_metrics, found.allow_unauthenticated) == (True, False)


def test_a_variable_may_name_the_file_and_the_flag_overrides_it(config):
    file = config("queue: 3\r\n", "utf-16")
    assert load_settings({}, {"VNFPLACE_CONFIG": file}, None).queue == 3
    assert load_settings({}, {"VNFPLACE_CONFIG": "absent.yaml"}, file).queue == 3


def test_only_the_paths_in_the_file_are_relative_to_it(config, tmp_path):
    file = config("{db: a.db, tokens: ~/tokens, substrate: ~nobody-at-all/a, tls_key: a.key, tls_cert: b}")
    found = load_settings({"tls_key": "flag.key"}, {"VNFPLACE_TLS_CERT": "variable.pem"}, file)
    assert (found.db, found.substrate) == (f"{tmp_path}/a.db", f"{tmp_path}/~nobody-at-all/a")
    assert found.tokens == str(Path.home() / "tokens")
    assert (found.tls_key, found.tls_cert) == ("flag.key", "variable.pem")


def test_a_variable_that_is_filled_from_a_file_loses_its_newline():
    assert load_settings({}, {"VNFPLACE_DB": VALUES["db"] + "\n"}, None).db == VALUES["db"]


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("workers", "65", "from 1 to 64"),
        ("workers", "1.5", "whole number"),
        ("worker_memory", "2GiB", "with no unit"),
        ("queue", "-1", "negative"),
        ("max_budget", "0", "from 0.001"),
        ("drain", "10s", "with no unit"),
        ("metrics_listen", "9464", "not HOST:PORT"),
        ("log_level", "warn", "Did you mean 'warning'?"),
        ("allow_open_metrics", "maybe", "true or false"),
        ("tokens", " ", "is empty"),
    ],
)
def test_an_error_names_the_flag_the_variable_or_the_file(config, key, value, words):
    variable, file = f"VNFPLACE_{key.upper()}", config(f"{key}: '{value}'")
    for arguments, start in (
        (({key: value}, {}, None), f"--{key.replace('_', '-')}: "),
        (({}, {variable: value}, None), f"{variable}: "),
        (({}, {}, file), f"{file}: {key}: "),
    ):
        with pytest.raises(InputError) as caught:
            load_settings(*arguments)
        assert str(caught.value).startswith(start)
        assert words in str(caught.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("wokers: 2", "Did you mean 'workers'?"),
        ("{max-budget: 1, max_budget: 2}", "'max-budget' is given in both spellings"),
        ("hunter2", "must be a map"),
        ("db: {password: hunter2}", "db: must be one line"),
        ("db: 'postgresql://user:hunter2@127.0.0.1", "not valid YAML"),
        ("tokens: [{token: hunter2}]", "tokens: must be one line"),
        ("tls_key: |\n  -----BEGIN PRIVATE KEY-----\n  hunter2\n", "not the content of a file"),
    ],
)
def test_a_bad_file_is_explained_without_its_secrets(config, text, words):
    with pytest.raises(InputError) as caught:
        load_settings({}, {}, file := config(text))
    assert caught.value.source == file
    assert words in str(caught.value)
    assert "hunter2" not in str(caught.value)


def test_printed_settings_hide_the_password():
    assert "hunter2" not in repr(Settings(**VALUES))
