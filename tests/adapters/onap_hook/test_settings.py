"""The command's flags and variables."""

import pytest

from placement_adapters.onap.process import OnapHook
from placement_service.cli import main


@pytest.fixture
def command(monkeypatch):
    """Run the command up to the hook's start, and return its exit code and the hook's settings."""

    def command(*flags, **variables):
        found = []
        monkeypatch.setattr(OnapHook, "run", lambda hook, connect: found.append(hook._settings))
        for key, value in variables.items():
            monkeypatch.setenv(f"VNFPLACE_ONAP_{key}", value)
        with pytest.raises(SystemExit) as end:
            main(["onap-hook", "--substrate", "regions", *flags])
        return end.value.code, *found

    return command


def test_a_flag_overrides_its_variable_which_overrides_the_default(command):
    variables = {"CALLBACK_TO": "http://a.test http://b.test", "SUBSTRATE": "other", "RESERVE": "true"}
    _, found = command(LEASE="90", BUDGET="", **variables)
    assert found.callback_to == ("http://a.test", "http://b.test")
    assert (found.substrate, found.reserve, found.lease, found.budget) == ("regions", True, 90, 10)
    assert command("--callback-to", "http://c.test")[1].callback_to == ("http://c.test",)


def test_a_file_of_credentials_overrides_their_variable(command, tmp_path):
    (file := tmp_path / "auth").write_text("so:from-file\n")
    _, found = command(CALLBACK_TO="http://a.test", AUTH_FILE=str(file), AUTH="bad", AAI_AUTH="aai:word")
    assert (found.auth, found.callback_auth, found.aai_auth) == (("so", "from-file"), None, ("aai", "word"))
    assert "from-file" not in repr(found)


@pytest.mark.parametrize(("key", "value"), [("BUDGET", "10s"), ("RESERVE", "maybe"), ("LISTEN", "8698")])
def test_an_error_names_the_variable(command, capsys, key, value):
    assert command(CALLBACK_TO="http://a.test", **{key: value}) == (2,)
    assert f"VNFPLACE_ONAP_{key}: " in capsys.readouterr().err
