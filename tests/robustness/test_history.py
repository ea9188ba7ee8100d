"""The model must notice each kind of breach, or the crash tests would prove nothing."""

import pytest

from tests.robustness.history import Audit, Life, Move, breaches

ON_H3 = {"instances": [{"host": "h3"}], "links": []}
ON_H0 = {"instances": [{"host": "h0"}], "links": []}


def life(start, end, *answers):
    return Life("0.7", "0.1", "h3", start, end, end + 1, list(answers or [ON_H3]))


def test_room_may_be_used_again_after_a_release():
    audits = [Audit(2, {"a": ON_H3}, 3), Audit(4, {}, 7), Audit(12, {"b": ON_H3}, 13)]
    assert list(breaches({"a": life(1, 5), "b": life(11, 15)}, audits)) == []


@pytest.mark.parametrize(
    ("lives", "audited", "breach"),
    [
        ({"a": life(1, 9)}, {}, "lost"),
        ({"a": life(1, 9)}, {"a": ON_H0}, "changed"),
        ({"a": life(1, 2)}, {"a": ON_H3}, "still held"),
        ({"a": life(1, 2, ON_H3, ON_H0)}, {}, "another answer"),
        ({"a": life(7, 12), "b": life(8, 10)}, {}, "overbooked in the replies"),
        ({"a": life(1, 7), "b": life(9, 10)}, {"a": ON_H3, "b": ON_H3}, "overbooked in the audit"),
    ],
)
def test_a_breach_is_noticed(lives, audited, breach):
    [found] = breaches(lives, [Audit(5, audited, 6)])
    assert breach in found


@pytest.mark.parametrize(
    ("asked", "acknowledged", "allowed"), [(2, 3, [ON_H0]), (2, 7, [ON_H3, ON_H0]), (7, 8, [ON_H3])]
)
def test_an_audit_must_show_a_plan_once_it_is_applied_and_not_before_it_is_asked_for(
    asked, acknowledged, allowed
):
    (moved := life(1, 9)).moves.append(Move(ON_H0, asked, acknowledged))
    assert [
        one for one in (ON_H3, ON_H0) if not any(breaches({"a": moved}, [Audit(5, {"a": one}, 6)]))
    ] == allowed
