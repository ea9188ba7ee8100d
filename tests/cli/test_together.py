"""`batch`, `modify`, `heal`, `defragment`, `apply`, and `substrate mark` and `affected`."""

import json
import shutil

import pytest

from placement_service.client import Client
from placement_service.model.documents import _YamlReader
from tests.ledger.served import fresh_client
from tests.ledger.support import job, pair
from tests.server.support import running_server
from tests.server.watching import held, used

BATCH = """
requests:
  - {id: big, service: ../6.json, hosts: {job: a}}
  - {id: 0, service: ../4.json, weight: 2, hosts: {job: [a]}}
  - {id: inline, service: {vnfs: {job: {hosts: [a], demand: {cpu: 5}}}}, weight: 2}
"""


@pytest.fixture(autouse=True)
def files(folder):
    for cpu in (4, 6, 7, 11):
        (folder / f"{cpu}.json").write_text(json.dumps(job(cpu).to_dict()))
    (folder / "pair.json").write_text(json.dumps(pair().to_dict()))
    (folder / "in").mkdir()
    (folder / "in/batch.yaml").write_text(BATCH)


@pytest.fixture(scope="module")
def address():
    with running_server() as address:
        yield address


@pytest.fixture
def client(address):
    with fresh_client(address) as client:
        yield client


@pytest.fixture
def ask(run, address, client):
    """Runs a command against a server that has the pair, and gives its output with single spaces."""

    def ask(command, code=0):
        done = run(f"{command} --server {address}")
        assert done.code == code, done
        assert not (done.out if code > 1 else done.err)
        return json.loads(done.out) if "--json" in command else " ".join((done.out + done.err).split())

    return ask


def test_a_batch_file_gives_the_same_here_and_on_a_server(run, ask, client):
    here = run("batch in/batch.yaml --substrate pair.json --budget 60 --json")
    data = ask("batch in/batch.yaml --budget 60 --json", 1)
    assert (here.code, json.loads(here.out), held(client)) == (1, data, {})
    statuses = [(one["id"], one["status"]) for one in data["results"]]
    assert statuses == [("big", "not_found"), ("0", "optimal"), ("inline", "optimal")]
    assert (data["accepted"], data["bottlenecks"][0]["host"]) == (4, "a")


def test_each_path_may_be_a_service(run):
    code, out, _ = run("batch 4.json 7.json --substrate pair.json --budget 60")
    assert (code, "7.json" in out, "Accepted 2 of 2." in out) == (0, True, True)


def test_an_archive_may_be_the_only_service(run, folder):
    for kind in ("zip", "tar", "gztar"):
        archive = shutil.make_archive("packed", kind, folder, "4.json")
        assert run(["batch", archive, "--substrate", "pair.json"]).code == 0


def test_a_file_with_a_syntax_error_is_parsed_once(run, folder, monkeypatch):
    (folder / "bad.yaml").write_text("requests: [")
    parsed, read = [], _YamlReader.read
    monkeypatch.setattr(_YamlReader, "read", lambda self, text: parsed.append(text) or read(self, text))
    code, _, err = run("batch bad.yaml --substrate pair.json")
    assert (code, parsed) == (2, ["requests: ["])
    assert "bad.yaml: line 2, column 1: not valid YAML" in err


def test_a_batch_is_reserved_under_its_ids(ask, client):
    assert "Reserved 0 of 3" in ask("batch in/batch.yaml --reserve --all-or-nothing --budget 60", 1)
    text = ask("batch in/batch.yaml --reserve --lease 600 --budget 60", 1)
    assert "Reserved 2 of 3, of weight 4." in text
    assert "a, cpu 10" in text
    assert [one.id for one in client.list_placements() if one.expires_at] == ["0", "inline"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("requests: [{service: 4.json}]", "needs an `id` for each"),
        ("requests: [{id: a, service: 4.json}", "not valid YAML"),
        ("request: []", "Did you mean 'requests'?"),
        ("requests: [{id: a, service: 5.json}]", "requests[0].service: 5.json: cannot be read"),
        ("requests: [{id: a, service: {vnfs: 1}}]", "requests[0].service: vnfs"),
        ("requests: [{id: a, service: 4.json, weight: 0}]", "requests[0].weight: must be a number from"),
        ("requests: [{id: a, service: 4.json, hosts: {jobs: a}}]", "requests[0].hosts: unknown VNF 'jobs'"),
        ("requests: [{id: a, service: 4.json}, {id: a, service: 4.json}]", "requests[1].id: 'a' is there"),
    ],
)
def test_a_bad_batch_file_is_named_with_its_field(ask, folder, content, message):
    (folder / "bad.yaml").write_text(content)
    error = ask("batch bad.yaml --reserve", 2)
    assert error.startswith("error: bad.yaml")
    assert message in error


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("batch 4.json --reserve", "needs a batch file"),
        ("batch in/batch.yaml --all-or-nothing", "Add --reserve"),
        ("modify nobody 4.json", "holds nothing"),
        ("heal --substrate-name nowhere", "no substrate 'nowhere'"),
        ("defragment 4.json --max-moves 1", "--id"),
        ("defragment --max-moves -1", "from 0 to 10,000"),
        ("apply 123", "no plan '123'"),
        ("substrate mark default failed", "--host NAME"),
        ("substrate mark default failed --link a-b", "Write it as FROM,TO"),
        ("substrate mark default failed --host aa", "Did you mean 'a'?"),
    ],
)
def test_a_mistake_exits_with_2_and_names_the_cure(ask, command, message):
    assert message in ask(command, 2)


def test_a_failure_is_marked_healed_and_applied(ask, client):
    client.place_batch([job(4), job(1, "a")], reserve_as=["x", "pinned"], budget_s=60)
    client.modify("x", job(4, "a")), client.modify("x", job(4))
    assert "x host 'a' has failed 2 placements to heal" in ask("substrate mark default failed --host a")
    assert ask("substrate affected --json")["placements"][1] == {"id": "x", "causes": ["host 'a' has failed"]}
    assert [one["id"] for one in ask("heal --budget 60 --json", 1)["unplaced"]] == ["pinned"]
    text = ask("heal --budget 60", 1)
    assert "'pinned' has no place" in text
    assert "x job-2 on b job-1 on a" in text
    id = text.split()[-1]
    assert ask(f"apply {id}") == f"Applied the plan {id}."
    assert ask(f"apply {id} --json") == {"id": id, "applied": False}
    assert ask("substrate mark default up --host a --link b,a --json") == {"placements": []}
    assert "no steps" in ask("heal")


def test_defragmenting_admits_a_service_unless_its_room_has_gone(ask, client):
    for id in "xy":
        client.place(job(4), reserve_as=id, budget_s=60)
    admit = "defragment 7.json --id new --budget 60 --max-moves"
    assert "[no_plan]" in ask(f"{admit} 0", 1)
    assert "2 steps with 1 move." in (text := ask(f"{admit} 1"))
    client.place(job(4), reserve_as="z", budget_s=60)
    assert "Plan again" in ask(f"apply {text.split()[-1]}", 2)
    client.release("z")
    ask(f"apply {ask(f'{admit} 1 --json')['id']}")
    assert sorted(used(client).values()) == [7, 8]


def test_modifying_says_whether_it_has_changed_anything(ask, client):
    client.place(job(4), reserve_as="x", budget_s=60)
    assert ask("modify x 7.json --dry-run --budget 60").endswith("'x' stays as it was.")
    assert ask("modify x 11.json --budget 60", 1).endswith("'x' stays as it was.")
    assert list(used(client).values()) == [4]
    assert ask("modify x 7.json --budget 60").endswith("Changed 'x'.")
    step = ask("modify x 6.json --budget 60 --json")
    assert (step["id"], step["started"], list(used(client).values())) == ("x", [], [6])


def test_heal_applies_its_plan_and_plans_again_if_the_room_has_gone(ask, client, monkeypatch):
    def after_a_rival(self, plan_id):
        client.place(job(9, "b"), reserve_as="rival")
        return apply_plan(self, plan_id)

    client.update_substrate("default", {"hosts": {"b": {"state": "failed"}}})
    client.place(job(4), reserve_as="x")
    hosts = {"a": {"state": "failed"}, "b": {"state": "up"}, "c": {"capacity": {"cpu": 5}}}
    client.update_substrate("default", {"hosts": hosts})
    assert ask("heal --json")["steps"][0]["started"][0]["host"] == "b"
    apply_plan = Client.apply_plan
    monkeypatch.setattr(Client, "apply_plan", after_a_rival)
    plan = ask("heal --apply --json")
    assert (plan["applied"], plan["steps"][0]["started"][0]["host"]) == (True, "c")
    assert used(client) == {"b": 9, "c": 4}
    assert "no steps" in ask("heal --apply")
