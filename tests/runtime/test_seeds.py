import numpy as np
import pytest

from gofreport.runtime.seeds import Seeds


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState])
def test_a_users_generator_decides_the_streams_and_is_not_advanced(make):
    generator = make(7)
    assert Seeds.from_state(generator) == Seeds.from_state(generator) != Seeds.from_state(make(8))
    assert generator.bytes(16) == make(7).bytes(16)


def test_a_stream_depends_on_its_labels_alone():
    seeds = Seeds.from_state(3)
    draws = [
        seeds.generator(*labels).random() for labels in [(), ("a",), ("b",), ("a", 0), (0, "a")]
    ]
    assert len(set(draws)) == 5
    assert Seeds.from_state(np.int64(3)).child("a").generator(0).random() == draws[3]


def test_none_gives_fresh_streams():
    assert len({Seeds.from_state(None) for _ in range(3)}) > 1


@pytest.mark.parametrize("value", [-1, 0.5, True, "0"])
def test_a_bad_state_is_named(value):
    with pytest.raises(ValueError, match=f"`random_state` must be .* got {value!r}"):
        Seeds.from_state(value)
