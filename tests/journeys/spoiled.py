"""Wrong answers that are easy to give. Each is a world's truth with one thing changed, or None if it does not arise."""

import copy

import numpy as np

from tests.journeys.travel import OTHER_SIDE


def _with(world, **methods):
    spoiled = copy.copy(world)
    vars(spoiled).update(methods)
    return spoiled


def even_mix(world):
    return _with(world, whom=lambda: world.whom().assign(weight=1.0)) if world.averaged == ["wealth"] else None


def mean_age(world):
    if world.averaged != ["age"]:
        return None
    return _with(world, whom=lambda: world.whom()[:1].assign(age=world.survey.age.mean()))


def first_instant(world):
    if not isinstance(world.time.step, int):
        return None
    return _with(world, instants=lambda number: world.instants(number)[:1])


def ground_for_people(world):
    return _with(world, weights=lambda: np.ones_like(world.people)) if world.question.people else None


def wrong_side(world):
    return _with(world, share=lambda rows, side: world.share(rows, OTHER_SIDE[side])) if world.question.share else None


def change_reversed(world):
    if not world.question.change:
        return None
    return _with(world, map=lambda number, side=None: world.map(len(world.time.bins) - 1 - number, side))


def too_little_chance(world):
    if not world.question.new_observation:
        return None
    means = world.mean(world.points)[:, None]
    return _with(world, new_observations=lambda count: (world.new_observations(count) + means) / 2)


SPOILS = [even_mix, mean_age, first_instant, ground_for_people, wrong_side, change_reversed, too_little_chance]


def spoiled_truths(world):
    return {spoil.__name__: spoiled for spoil in SPOILS if (spoiled := spoil(world))}
