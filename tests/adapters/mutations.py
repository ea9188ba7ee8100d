"""Seeded damage to descriptors, for the tests of every reader."""

import json
import random

import yaml

from placement_service import InputError


def places(data):
    for key in data if isinstance(data, dict) else range(len(data)):
        yield data, key
        if isinstance(data[key], dict | list):
            yield from places(data[key])


def outcome(files):
    """Return the service, or None after a clean error."""
    try:
        return files.read()
    except InputError as error:
        assert error.problem.endswith((".", "?")), error
        return None


def count_refusals(files, junk, rounds, spared=()):
    """Count the rounds in which the files, with one value removed or replaced, are refused."""
    originals = {name: json.dumps(yaml.safe_load(text)) for name, text in files.items() if name not in spared}
    chance, num_refused = random.Random(1), 0
    for _ in range(rounds):
        [name] = chance.choices(list(originals), weights=map(len, originals.values()))
        document = json.loads(originals[name])
        (parent, key), (other, other_key) = chance.sample(list(places(document)), 2)
        if chance.random() < 0.2:
            del parent[key]
        else:
            parent[key] = chance.choice([chance.choice(junk), json.loads(json.dumps(other[other_key]))])
        files.update(originals | {name: json.dumps(document)})
        num_refused += outcome(files) is None
    return num_refused
